"""Moves media time along with the clock, as far as there is something to play."""

import math

from player.engine.journal import PlayedSpan
from player.engine.position import PlaybackState, Position

# Clock times are sums of floats: an event planned for the limit may fall a hair short of it.
_SAME_INSTANT_S = 1e-9


class Playhead:
    """The media time being played, and whether it moves. Only the engine's thread touches it."""

    def __init__(self, end_s: float, played_spans: list[PlayedSpan] | None) -> None:
        self.media_s = 0.0
        self.limit_s = 0.0
        self.state = PlaybackState.STARTING
        """Never PAUSED: a pause holds the playhead in whatever state it is."""
        self.paused = False
        self.seeks = 0
        self.rate = 1.0
        """Media seconds played in one second of the clock."""
        self._end_s = end_s
        self._clock_s = 0.0
        self._played_spans = played_spans
        self._span_start = (0.0, 0.0)

    @property
    def moving(self) -> bool:
        return self.state is PlaybackState.PLAYING and not self.paused

    @property
    def waiting(self) -> bool:
        return self.state is PlaybackState.STARTING or self.state is PlaybackState.STALLED

    @property
    def position(self) -> Position:
        state = PlaybackState.PAUSED if self.paused and self.state is not PlaybackState.ENDED else self.state
        return Position(
            state, self.media_s, self._clock_s, min(self.limit_s, self._end_s), self.seeks, self.rate
        )

    @property
    def stops_at_clock_s(self) -> float:
        if not self.moving:
            return math.inf
        return self._clock_s + (min(self.limit_s, self._end_s) - self.media_s) / self.rate

    def advance(self, clock_s: float) -> None:
        elapsed_s, self._clock_s = clock_s - self._clock_s, clock_s
        if not self.moving:
            return
        stop_s = min(self.limit_s, self._end_s)
        self.media_s += elapsed_s * self.rate
        if self.media_s >= stop_s - _SAME_INSTANT_S:
            self.media_s = stop_s
            self._halt(PlaybackState.ENDED if stop_s >= self._end_s else PlaybackState.STALLED)

    def allow(self, limit_s: float) -> None:
        """Set how far playback can go."""
        self.limit_s = max(limit_s, self.media_s)
        if self.state is PlaybackState.PLAYING and limit_s <= self.media_s:
            self._halt(PlaybackState.STALLED)

    def start(self) -> None:
        self.state = PlaybackState.PLAYING
        self._span_start = (self._clock_s, self.media_s)

    def pause(self, paused: bool) -> None:
        self._close_span()
        self.paused = paused

    def end_at(self, end_s: float) -> None:
        """The end of a live stream becomes known only as it comes."""
        self._end_s = end_s
        if self.media_s >= end_s - _SAME_INSTANT_S:
            self.stop()

    def set_rate(self, rate: float) -> None:
        self._close_span()
        self.rate = rate

    def seek(self, media_s: float) -> None:
        self._halt(PlaybackState.STARTING)
        self.media_s = self.limit_s = media_s
        self.seeks += 1

    def nudge(self, by_s: float) -> None:
        """Move a little, to stay in step with the audio device's clock."""
        if self.moving:
            self.media_s = min(max(0.0, self.media_s + by_s), self.limit_s, self._end_s)

    def stop(self) -> None:
        self._halt(PlaybackState.ENDED)

    def _halt(self, state: PlaybackState) -> None:
        self._close_span()
        self.state = state

    def _close_span(self) -> None:
        if self._played_spans is not None and self.moving and self.media_s > self._span_start[1]:
            self._played_spans.append(PlayedSpan(*self._span_start, self.media_s, self.rate))
        self._span_start = (self._clock_s, self.media_s)
