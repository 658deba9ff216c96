"""What the controls and the tile map show."""

from dataclasses import dataclass

from player.engine.position import PlaybackState


@dataclass(frozen=True)
class LiveStatus:
    """Where playback stands in a live stream. Times are on the same scale as `Status.position_s`."""

    start_s: float
    """The earliest time that can be sought."""
    end_s: float
    """The latest: the live point, where playback normally runs. A seek to any later time goes there."""
    delay_s: float
    """How far playback is behind the newest media that the server has."""
    at_edge: bool
    """Playback keeps to the live point. False after a pause or a seek back."""


@dataclass(frozen=True)
class Status:
    """A summary of playback for the user interface."""

    state: PlaybackState
    position_s: float
    """Within the video, however often it has looped."""
    duration_s: float
    buffered_s: float
    """How far ahead playback could go with what is buffered."""
    throughput_bps: float
    live: LiveStatus | None = None
    """Set while the stream is live. `duration_s` then grows with it."""
