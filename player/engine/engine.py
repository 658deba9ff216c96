"""The one engine, for `play` and for `replay`. It reads no clock, does no I/O and starts no thread.

Its driver repeats three steps, whenever a download ends and at `wake_s` at the latest: `advance`, then
`replan` if `plan_due`, then carry out `actions`.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from adaptation.catalog import Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from adaptation.strategy import Plan, Situation, Traffic, Transfer
from adaptation.timeline import Timeline
from adaptation.view import FieldOfView
from player.clocks import work_time_s
from player.engine.buffer_state import BufferState
from player.engine.downloads import DownloadTracker
from player.engine.error_policy import RetryPolicy
from player.engine.every_tile import EveryTile
from player.engine.journal import Decision, Journal
from player.engine.listener import EngineListener
from player.engine.live_edge import LiveEdge
from player.engine.playhead import Playhead
from player.engine.position import PlaybackState
from player.media.track_kind import TrackKind, kind_of
from player.network.transport import CONNECTIONS, Delivery

# Whatever its plan says, a strategy is asked again no sooner and no later than this.
_REVIEW_RANGE_S = (0.001, 1.0)
# How long playback waits for a strategy that requests nothing.
_IDLE_PATIENCE_S = 60.0
# A live stream's first position is corrected if the first reload shows that it is further behind than this.
_JOINING_TOLERANCE_S = 0.25
# What the event log gives as the reason for a request that no strategy made.
_TRACK_REASONS = {TrackKind.AUDIO: "sound", TrackKind.TEXT: "subtitles"}


@dataclass(frozen=True, kw_only=True)
class EngineSettings:
    """What to play, and how to deal with failures."""

    start_s: float = 0.0
    """Playback begins at this media time, or as near to it as the availability window allows."""
    paused: bool = False
    """Begin paused: buffer and show the first frame, but hold the playhead there."""
    stop_at_s: float = math.inf
    """The viewer leaves at this media time. The strategy is not told."""
    tracks: Mapping[TrackKind, Timeline] = field(default_factory=dict)
    """The segments of the audio and text tracks that are to be fetched."""
    retries: RetryPolicy = field(default_factory=RetryPolicy)
    listener: EngineListener = field(default_factory=EngineListener)


class Observations(NamedTuple):
    """What the driver knows of the viewer and the machine; the fields are those of `Situation`."""

    fov: FieldOfView
    pose_clock_s: Floats
    poses: Floats
    eye_gaze: Floats | None = None
    decodable_share: float = 1.0


class Actions(NamedTuple):
    """What the driver must do: transfers to cancel and to start, and chunks to evict from its cache."""

    cancel: list[Chunk]
    start: list[Chunk]
    forget: list[Chunk]


class Engine:
    """Turns a strategy's plans into downloads, and moves the playhead as far as the buffer allows."""

    def __init__(
        self,
        catalog: Catalog,
        planner: Callable[[Situation], Plan],
        settings: EngineSettings,
        journal: Journal | None = None,
    ) -> None:
        self._tile_count = len(catalog.tiling)
        self._timeline = timeline = catalog.timeline
        self._planner = EveryTile(catalog, planner) if catalog.merged else planner
        self._tracks = dict(settings.tracks)
        self._journal = journal
        self._listener = settings.listener
        self.traffic = Traffic(0, 0.0)
        """All bytes received and the time that they took, as of the last plan."""
        self._stop_at_s = settings.stop_at_s
        played_spans = journal.played_spans if journal else None
        self.playhead = Playhead(min(settings.stop_at_s, timeline.ends_at_s), played_spans)
        self.playhead.paused = settings.paused
        self._buffer_state = BufferState(catalog, settings.retries, settings.tracks)
        self._transfers = DownloadTracker(journal)
        self._plan, self._most_transfers = Plan(), CONNECTIONS
        self._queue: deque[Chunk] = deque()
        self._now_s = self._review_s = self._active_s = 0.0
        window = timeline.window
        self._live = LiveEdge(timeline, window) if window and math.isfinite(window.delay_s) else None
        self._joined = False
        start_s = (
            self._live.seek_target_s(settings.start_s or math.inf, 0.0) if self._live else settings.start_s
        )
        self.playhead.media_s = self.playhead.limit_s = timeline.seekable_frame(start_s) / timeline.fps
        self._enter_segment(jumped=True)

    @property
    def live(self) -> LiveEdge | None:
        """The edge of a stream that is still live."""
        return self._live if self._timeline.live else None

    @property
    def plan_due(self) -> bool:
        return self._now_s >= self._review_s

    @property
    def wake_s(self) -> float:
        """The clock time by which the driver must call `advance` again."""
        retries_s = [due_s for due_s in self._buffer_state.errors.due_s.values() if due_s > self._now_s]
        return min(self._review_s, self.playhead.stops_at_clock_s, *retries_s)

    def advance(self, now_s: float, deliveries: Iterable[Delivery] = ()) -> None:
        """Let time pass, and take in the transfers that have ended."""
        playhead, transfers = self.playhead, self._transfers
        if transfers.active:
            transfers.busy_s += now_s - self._now_s
            self._active_s = now_s
        self._now_s = now_s
        was_moving = playhead.moving
        playhead.advance(now_s)
        if was_moving and not playhead.moving:
            self._review_s = self._active_s = now_s
        for delivery in deliveries:
            transfers.end(delivery.download)
            if self._is_early(delivery):
                continue
            self._listener.transfer_ended(delivery)
            if self._buffer_state.take(delivery):
                self._give_up(delivery.download.chunk)
            if not transfers.active and not any(map(self._buffer_state.lacks, self._queue)):
                self._review_s = now_s
        if playhead.media_s >= self._segment_end_s - 1e-6:
            self._enter_segment(jumped=False)
        self._update_limit()

    def relay(self, now_s: float, delivery: Delivery) -> list[Chunk] | None:
        """A short cut for the commonest event: before `wake_s`, a chunk comes that only frees a connection.

        Returns the chunks to request. With None nothing was done, and the delivery must go to `advance`.
        A replay has dozens of these for each segment, and would spend most of its time on them.
        """
        buffer_state, transfers, download = self._buffer_state, self._transfers, delivery.download
        media_s = self.playhead.media_s + (now_s - self._now_s) * self.playhead.rate
        in_segment = media_s < self._segment_end_s - 1e-6 or not self.playhead.moving
        if self._live or len(transfers.active) == 1 or not (in_segment and buffer_state.is_routine(download)):
            return None
        transfers.end(download)
        self._listener.transfer_ended(delivery)
        buffer_state.errors.served(download)
        buffer_state.held.add(download.chunk)
        self._start_queued(now_s)
        started, transfers.to_start = transfers.to_start, []
        return started

    def replan(self, observations: Observations, progress: Mapping[Chunk, Transfer]) -> None:
        """Ask the strategy for a new plan."""
        playhead, buffer_state, transfers = self.playhead, self._buffer_state, self._transfers
        for chunk in buffer_state.errors.left_behind(progress, self._now_s):
            transfers.cancel([chunk])
            self._give_up(chunk)
        self.traffic = transfers.traffic(progress)
        situation = Situation(
            clock_s=self._now_s,
            playhead_s=playhead.media_s,
            playing=playhead.moving,
            held=buffer_state.held.chunks,
            held_levels=buffer_state.held.levels,
            in_flight=transfers.in_flight(progress, self._now_s),
            downloads=transfers.ended,
            traffic=self.traffic,
            tile_count=self._tile_count,
            unavailable=buffer_state.errors.unavailable,
            seeks=playhead.seeks,
            rate=playhead.rate,
            **observations._asdict(),
        )
        began_s = work_time_s()
        plan = self._plan = self._planner(situation)
        took_s = work_time_s() - began_s
        transfers.ended = []
        self._most_transfers = min(plan.max_transfers or CONNECTIONS, CONNECTIONS)
        self._review_s = self._now_s + min(max(plan.review_in_s, _REVIEW_RANGE_S[0]), _REVIEW_RANGE_S[1])
        self._queue = deque(
            [*buffer_state.other_tracks_wanted(playhead.media_s, self._video_until_s()), *plan.wanted]
        )
        transfers.cancel(plan.cancel)
        for segment, chunks in plan.required.items():
            buffer_state.require(segment, chunks)
        self._update_limit()
        if self._journal is not None:
            self._record_plan(self._journal, took_s)

    def actions(self, *, picture_ready: bool = True) -> Actions:
        """What to do now. Playback starts only once the driver has the first picture ready."""
        playhead, buffer_state, transfers = self.playhead, self._buffer_state, self._transfers
        self._follow_live_edge()
        self._fill_connections()
        if playhead.waiting and (self.live is None or self.live.may_start(playhead.media_s, self._now_s)):
            enough_s = min(playhead.media_s + self._plan.start_buffer_s - 1e-6, self._timeline.ends_at_s)
            if self._timeline.live:
                enough_s = min(enough_s, self._timeline.duration_s)
            buffered = playhead.limit_s > playhead.media_s and playhead.limit_s >= enough_s
            if buffered and (picture_ready or playhead.state is PlaybackState.STALLED):
                playhead.start()
            elif not buffered:
                self._raise_if_stuck()
        if buffer_state.errors.unavailable and playhead.moving:
            for chunk in buffer_state.missing_at_playhead():
                self._listener.playing_without(chunk, buffer_state.errors.stand_in(chunk))
        self._listener.stepped(playhead, self._now_s)
        actions = Actions(transfers.to_cancel, transfers.to_start, buffer_state.to_forget)
        transfers.to_cancel, transfers.to_start, buffer_state.to_forget = [], [], []
        return actions

    def seek(self, media_s: float) -> None:
        """Go to the start of the frame at a time. In a live stream, go no further than the live point."""
        self._jump(self.live.seek_target_s(media_s, self._now_s) if self.live else media_s)

    def _jump(self, media_s: float) -> None:
        if not self._timeline.loop:
            media_s = min(media_s, self._timeline.duration_s)
        self.playhead.seek(self._timeline.seekable_frame(media_s) / self._timeline.fps)
        self._queue.clear()
        self._enter_segment(jumped=True)
        self._transfers.cancel(
            chunk for chunk in self._transfers.active if chunk.segment != self._buffer_state.segment
        )
        self._review_s = self._active_s = self._now_s

    def window_moved(self, published_s: float | None = None) -> None:
        """The timeline's availability window has changed: there is more to fetch, or the stream has ended.

        `published_s` is the clock time at which its last segment came out, if that segment is new.
        """
        if published_s is not None:
            self._active_s = self._now_s
        if (live := self.live) and published_s is not None:
            live.published(published_s)
            # The source may have been opened long before the session began.
            behind_s = live.live_point_s(self._now_s) - self.playhead.media_s
            if (
                not self._joined
                and live.following
                and behind_s > _JOINING_TOLERANCE_S
                and self.playhead.waiting
            ):
                self.seek(math.inf)
            self._joined = True
        self.playhead.end_at(min(self._stop_at_s, self._timeline.ends_at_s))
        self._review_s = self._now_s

    def set_rate(self, rate: float) -> None:
        """Change the playback speed. The strategy is asked again, as its deadlines have moved."""
        self.playhead.set_rate(rate)
        self._review_s = self._now_s

    def view_jumped(self) -> None:
        """The strategy is asked again now, as the viewer would otherwise wait for its next review."""
        self._review_s = self._now_s

    def switch_track(self, kind: TrackKind, track: Timeline, number: int) -> None:
        """Fetch another track of a kind from here on. The video's buffer is kept."""
        self._tracks[kind] = track
        self._buffer_state.switch_track(kind, track, number, self.playhead.media_s)
        self._transfers.cancel(filter(self._buffer_state.is_past, self._transfers.active))
        self._review_s = self._active_s = self._now_s
        self._update_limit()

    def mark_corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        """A chunk came whole but cannot be decoded."""
        self._listener.corrupt(chunk, error)
        if chunk in self._buffer_state.held.chunks:
            self._buffer_state.mark_corrupt(chunk, error)
            self._give_up(chunk)

    def _is_early(self, delivery: Delivery) -> bool:
        """Whether a refused chunk may just not be published yet. If so, it is asked for again."""
        chunk, live = delivery.download.chunk, self.live
        if not (live and delivery.permanent) or chunk in self._buffer_state.errors.unavailable:
            return False
        start_s = self._tracks.get(kind_of(chunk), self._timeline).start_s(chunk.segment)
        if (due_s := live.retry_at_s(chunk, start_s, self._now_s)) is not None:
            self._buffer_state.errors.due_s[chunk] = due_s
        return due_s is not None

    def _follow_live_edge(self) -> None:
        playhead, live = self.playhead, self.live
        if live is None:
            # A stream that ended during a pause has still dropped its older segments.
            if (
                (window := self._timeline.window)
                and playhead.waiting
                and playhead.limit_s <= playhead.media_s
                and self._buffer_state.segment < window.segments.start
            ):
                self._jump(playhead.media_s)
            return
        live_s = live.live_point_s(self._now_s)
        if playhead.rate > 1 and playhead.media_s >= live_s:
            self.set_rate(1.0)
        fell_out = live.has_fallen_out(playhead)
        if fell_out or live.is_behind(playhead, self._now_s):
            self._listener.rejoined(live_s - playhead.media_s, fell_out=fell_out and live.has_played)
            self.seek(math.inf)

    def _give_up(self, chunk: Chunk) -> None:
        self._listener.gave_up(chunk)
        self._buffer_state.give_up(chunk, self._now_s)
        self._review_s = self._now_s

    def _enter_segment(self, *, jumped: bool) -> None:
        self._buffer_state.move_to(self.playhead.media_s, jumped=jumped)
        self._segment_end_s = self._timeline.end_s(self._buffer_state.segment)
        self._transfers.cancel(filter(self._buffer_state.is_past, self._transfers.active))

    def _video_until_s(self) -> float:
        return self._buffer_state.video_until_s()

    def _update_limit(self) -> None:
        self.playhead.allow(self._buffer_state.playable_until_s(self.playhead.media_s, self._video_until_s()))

    def _fill_connections(self) -> None:
        buffer_state, transfers, most = self._buffer_state, self._transfers, self._most_transfers
        due = buffer_state.errors.due_s
        for chunk in sorted(due, key=due.__getitem__):
            if due[chunk] <= self._now_s and len(transfers.active) < most and chunk not in transfers.active:
                del due[chunk]
                self._retry(chunk)
        while len(transfers.active) < most and (
            lost := buffer_state.take_lost_chunk(self.playhead, self._now_s, transfers.active)
        ):
            self._retry(lost)
        self._start_queued(self._now_s)

    def _start_queued(self, now_s: float) -> None:
        buffer_state, transfers, queue = self._buffer_state, self._transfers, self._queue
        while queue and len(transfers.active) < self._most_transfers:
            chunk = queue.popleft()
            if chunk not in transfers.active and buffer_state.lacks(chunk):
                reason = (
                    _TRACK_REASONS.get(kind_of(chunk), self._plan.reason)
                    if self._tracks
                    else self._plan.reason
                )
                transfers.start(buffer_state.checked(chunk), now_s, reason)

    def _retry(self, chunk: Chunk) -> None:
        self._listener.retrying(chunk)
        self._transfers.start(chunk, self._now_s, "recovery")

    def _raise_if_stuck(self) -> None:
        media_s = self.playhead.media_s
        self._buffer_state.raise_if_stuck(media_s, self._now_s)
        if not self._transfers.active and self._now_s - self._active_s > _IDLE_PATIENCE_S:
            raise OrbplayError(
                f"Playback waits at {media_s:.1f} s for segment {self._buffer_state.frontier}, "
                "but the strategy asks for nothing",
                "Make its plan name that segment in `required`, and list those chunks in `wanted`",
            )

    def _record_plan(self, journal: Journal, took_s: float) -> None:
        journal.predicted.update(self._plan.predicted)
        media_s = self.playhead.media_s
        buffer_s = self.playhead.limit_s - media_s
        journal.decisions.append(Decision(self._now_s, media_s, buffer_s, took_s, self._plan.reason))
