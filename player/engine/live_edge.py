"""Keeps playback at a steady delay behind the edge of a live stream."""

from collections import deque

from adaptation.catalog import Chunk
from adaptation.timeline import AvailabilityWindow, Timeline
from player.engine.playhead import Playhead
from player.engine.position import PlaybackState
from player.engine.status import LiveStatus

# The edge's pace is taken from the promptest of so many last segments.
_REMEMBERED_ARRIVALS = 8
# Playback may be this far from the target delay and count as on it.
_TOLERANCE_S = 0.4
# Without a stall the delay grows only as clocks drift, and it is measured only to within a segment.
_DRIFT_S = 1.0
# From this far behind, playback jumps to the edge without first downloading its way there.
_FAR_BEHIND_S = 10.0
_NOT_YET_RETRY_S, _NOT_YET_PATIENCE_S = 0.15, 1.5
_NEAR_EDGE_SEGMENTS = 4
# The edge stops when no segment has come for so many times a segment's length.
_OVERDUE = 1.5


class LiveEdge:
    """Estimates where the live edge is, and says when playback must jump to stay behind it.

    The window's end moves a segment at a time. The edge is that end, moved on smoothly with the clock.
    """

    def __init__(self, timeline: Timeline, window: AvailabilityWindow) -> None:
        self._timeline, self._window = timeline, window
        self.following = True
        """Whether to hold the delay. A viewer who pauses or seeks back has chosen a longer one."""
        self._leads_s = deque([timeline.duration_s], maxlen=_REMEMBERED_ARRIVALS)
        """For each recent segment: its end in media time, less the clock time of its publication."""
        self.has_played = False
        """A session that begins paused joins the live point whenever it is resumed."""
        self._stalled = self._paused = False
        self._jump_cost_s: float | None = 0.0
        """The delay that the last jump itself took, which another would not win back. None until known."""
        self._refused_s: dict[Chunk, float] = {}

    @property
    def _segment_s(self) -> float:
        last = self._timeline.segment_count - 1
        return max(self._timeline.length_s(last), self._timeline.length_s(max(0, last - 1)))

    def published(self, clock_s: float) -> None:
        """The window's last segment came out at this time."""
        lead_s = self._timeline.duration_s - clock_s
        if lead_s < max(self._leads_s) - self._segment_s:  # The encoder has paused.
            self._leads_s.clear()
        self._leads_s.append(lead_s)

    def edge_s(self, now_s: float) -> float:
        return min(now_s + max(self._leads_s), self._timeline.duration_s + _OVERDUE * self._segment_s)

    def live_point_s(self, now_s: float) -> float:
        """Where playback should be: the target delay behind the edge, or else the window's start."""
        return max(self.edge_s(now_s) - self._window.delay_s, self.earliest_s)

    @property
    def earliest_s(self) -> float:
        return self._timeline.start_s(self._window.segments.start)

    def seek_target_s(self, media_s: float, now_s: float) -> float:
        """Where a viewer's seek lands. The window's first segment may be about to go, so it is avoided."""
        first, live_s = self._window.segments.start, self.live_point_s(now_s)
        self.following = media_s >= live_s - _TOLERANCE_S
        return min(max(media_s, self._timeline.end_s(first) if first else 0.0), live_s)

    def status(self, media_s: float, now_s: float) -> LiveStatus:
        end_s = max(self.live_point_s(now_s), media_s)
        return LiveStatus(self.earliest_s, end_s, self.edge_s(now_s) - media_s, self.following)

    def may_start(self, media_s: float, now_s: float) -> bool:
        """Starting too near the edge would only stall again at the next segment."""
        return self.edge_s(now_s) - media_s >= self._window.delay_s - _TOLERANCE_S

    def has_fallen_out(self, playhead: Playhead) -> bool:
        """Whether playback resumes before the window's start, or waits for a segment that has left it."""
        resumed, self._paused = self._paused and not playhead.paused, playhead.paused
        waits = playhead.waiting and playhead.limit_s <= playhead.media_s and not playhead.paused
        return (resumed or waits) and playhead.media_s < self.earliest_s - 1e-6

    def is_behind(self, playhead: Playhead, now_s: float) -> bool:
        """Whether to jump to the live point now.

        The jump waits until its target is buffered, so that it is brief, and a slow link still plays.
        """
        self.has_played |= playhead.moving
        if (playhead.paused and self.has_played) or playhead.rate < 1:
            self.following = False
        self._stalled |= playhead.state is PlaybackState.STALLED or playhead.paused
        if not (self.following and playhead.moving):
            return False
        live_s = self.live_point_s(now_s)
        excess_s = live_s - playhead.media_s
        if self._jump_cost_s is None:
            self._jump_cost_s = max(0.0, excess_s)
        if excess_s - self._jump_cost_s <= (_TOLERANCE_S if self._stalled else self._segment_s + _DRIFT_S):
            self._stalled = False
            return False
        if playhead.limit_s > live_s + _TOLERANCE_S:
            self._stalled, self._jump_cost_s = False, None
            return True
        return excess_s > _FAR_BEHIND_S + 2 * self._segment_s

    def retry_at_s(self, chunk: Chunk, start_s: float, now_s: float) -> float | None:
        """When to ask again for a chunk that was refused. Near the edge, "not found" means "not yet"."""
        patience_s = _NOT_YET_PATIENCE_S * max(1.0, self._segment_s)
        self._refused_s = {
            each: at_s for each, at_s in self._refused_s.items() if at_s > now_s - 20 * patience_s
        }
        near_edge = start_s >= self._timeline.duration_s - _NEAR_EDGE_SEGMENTS * self._segment_s
        if near_edge and now_s - self._refused_s.setdefault(chunk, now_s) < patience_s:
            return now_s + _NOT_YET_RETRY_S
        return None
