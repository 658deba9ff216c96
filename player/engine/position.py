"""The playhead, as other threads see it."""

from enum import Enum
from typing import NamedTuple


class PlaybackState(Enum):
    """Whether the playhead moves, and if not, why."""

    STARTING = "starting"
    """Waiting for the first picture, at the start or after a seek."""
    PLAYING = "playing"
    STALLED = "stalled"
    PAUSED = "paused"
    ENDED = "ended"


class Position(NamedTuple):
    """A snapshot of the playhead, from which any thread can work out the present media time."""

    state: PlaybackState
    media_s: float
    clock_s: float
    """When the playhead stood at `media_s`."""
    limit_s: float
    """How far playback can go with what is buffered."""
    seeks: int = 0
    rate: float = 1.0
    """Media seconds played in one second of the clock."""

    def at(self, clock_s: float) -> float:
        """The media time at a nearby clock time."""
        if self.state is not PlaybackState.PLAYING:
            return self.media_s
        return min(self.media_s + (clock_s - self.clock_s) * self.rate, self.limit_s)
