"""Drives the engine in real time: gives it the time and the deliveries, and carries out its actions."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.strategy import Download, Traffic
from player.clocks import fine_timers
from player.decode.picture import Decoder, DecoderEvents
from player.engine.pose_history import PoseHistory
from player.engine.position import PlaybackState, Position
from player.engine.segment_cache import SegmentCache
from player.engine.status import LiveStatus
from player.media.track_kind import is_video
from player.network.transport import Clock, Delivery
from player.playback.clock import READ_EVERY_S, SessionClock
from player.playback.delivery import DriverServices, delivery_mode
from player.playback.live_updates import LiveUpdates
from player.playback.settings import SessionSettings
from player.source.source import LiveSource, Source

# The throughput shown to the user is the mean over so many plans.
_THROUGHPUT_PLANS = 20
# A strategy that is still computing must not hold up the exit.
_CLOSING_S = 0.5
_NEAR_EDGE_S = 10.0

_Message = Delivery | Callable[[], None]


class RealtimeDriver:
    """Owns the engine, the cache, and the transport and decoder that the source provides.

    `start` runs it on a thread of its own; without that, the caller repeats `step`. Other threads may read
    its attributes, but touch `engine` only in a function that they `post`.
    """

    def __init__(self, source: Source, settings: SessionSettings, poses: PoseHistory, clock: Clock) -> None:
        self._timeline, self._settings, self._poses = source.catalog.timeline, settings, poses
        self.clock_s = SessionClock(clock)
        self.buffer = SegmentCache()
        self.tile_prepare_s: list[float] = []
        self.traffic: deque[Traffic] = deque([Traffic(0, 0.0)], maxlen=_THROUGHPUT_PLANS)
        self.drawn_frame: int | None = None
        """The frame of the last picture that the render loop has had time to draw."""
        self.failure: Exception | None = None
        self.decoder: Decoder | None = None
        self._inbox: SimpleQueue[_Message] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._closing = False
        mode = delivery_mode(settings.strategy)
        with ExitStack() as resources:
            resources.enter_context(fine_timers())
            services = DriverServices(self.clock_s, self.post, self._store, self._fail, resources)
            self.engine = mode.engine(source, settings, services)
            self.position: Position = self.engine.playhead.position
            self._transport = source.transport(self.clock_s, self._inbox.put)
            resources.callback(self._transport.close)
            if settings.decode:
                self.decoder = mode.decoder(source, self.buffer, DecoderEvents(self._joined, self._corrupt))
                resources.callback(self.decoder.close)
            self.live: LiveStatus | None = self._live_status()
            self._updates: LiveUpdates | None = None
            if isinstance(source, LiveSource) and source.feed:
                self._updates = LiveUpdates(source.feed, self.engine, lambda: self._timeline.live, services)
                resources.callback(self._updates.close)
            self._resources = resources.pop_all()

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, name="adaptation", daemon=True)
        self._thread.start()
        if self._updates:
            self._updates.start()

    def post(self, action: Callable[[], None]) -> None:
        """From any thread: have the next step call `action`."""
        self._inbox.put(action)

    def step(self, wait_s: float = 0.0) -> None:
        """Wait up to `wait_s` for a message. Then bring the engine up to date, and do as it says."""
        if self._updates and not self._thread:
            self._updates.step()
        messages = self._take_messages(wait_s)
        deliveries = [message for message in messages if isinstance(message, Delivery)]
        self._store(deliveries)
        self.engine.advance(self.clock_s(), deliveries)
        for message in messages:
            if not isinstance(message, Delivery):
                message()
        if not self._closing:
            self._act()

    def close(self) -> None:
        """Stop, and free frames and chunks now: a playlist cannot wait for the garbage collector."""
        self._closing = True
        self.post(lambda: None)
        if self._thread:
            self._thread.join(_CLOSING_S)
        self._resources.close()
        self.decoder = None
        self._take_messages(0.0)
        self.buffer.clear()

    def _run(self) -> None:
        try:
            self.step()
            while not self._closing:
                ended = self.engine.playhead.state is PlaybackState.ENDED
                self.step(READ_EVERY_S if ended else min(self.engine.wake_s - self.clock_s(), READ_EVERY_S))
            self._record_unfinished()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        """The session raises it on the render loop's thread."""
        self.failure = error

    def _take_messages(self, wait_s: float) -> list[_Message]:
        messages = []
        with suppress(Empty):
            messages.append(self._inbox.get(timeout=max(0.0, wait_s)))
            while True:
                messages.append(self._inbox.get_nowait())
        return messages

    def _act(self) -> None:
        engine, decoder = self.engine, self.decoder
        if engine.plan_due and engine.playhead.state is not PlaybackState.ENDED:
            observations = self._poses.observations(decoder.decodable_share if decoder else 1.0)
            engine.replan(observations, self._transport.progress())
            engine.advance(self.clock_s())
            if engine.traffic != self.traffic[-1]:
                self.traffic.append(engine.traffic)
        actions = engine.actions(picture_ready=self._first_picture_ready())
        self.position, self.live = engine.playhead.position, self._live_status()
        for chunk in actions.cancel:
            self._transport.cancel(chunk)
        for chunk in actions.start:
            self._transport.start(chunk)
        for chunk in actions.forget:
            self.buffer.forget(chunk)

    def _live_status(self) -> LiveStatus | None:
        timeline, position = self._timeline, self.engine.playhead.position
        if live := self.engine.live:
            return live.status(position.media_s, position.clock_s)
        if not (timeline.window and timeline.live):
            return None
        # With no target delay, the viewer stays wherever the server began.
        start_s, end_s = timeline.start_s(timeline.window.segments.start), timeline.duration_s
        return LiveStatus(start_s, end_s, end_s - position.media_s, end_s - position.media_s < _NEAR_EDGE_S)

    def _first_picture_ready(self) -> bool:
        playhead = self.engine.playhead
        if self.decoder is None or playhead.state is not PlaybackState.STARTING:
            return True
        return self.drawn_frame == self._timeline.frame_at(playhead.media_s)

    def _store(self, deliveries: Iterable[Delivery]) -> None:
        done = [delivery for delivery in deliveries if delivery.download.outcome == "done"]
        for delivery in done:
            self.buffer.put(delivery)
        decoder = self.decoder
        for delivery in done:
            if decoder and is_video(delivery.download.chunk):
                decoder.arrived(delivery.download.chunk)

    def _joined(self, chunk: Chunk) -> None:
        delivery = self.buffer.get(chunk)
        if delivery and self._settings.journal and self.position.state is PlaybackState.PLAYING:
            self.tile_prepare_s.append(self.clock_s() - delivery.download.requested_s)

    def _corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        self.post(lambda: self.engine.mark_corrupt(chunk, error))

    def _record_unfinished(self) -> None:
        """End playback, and enter the transfers still under way in the journal as cancelled."""
        self.engine.playhead.stop()
        if self._settings.journal:
            self._settings.journal.downloads += [
                Download(
                    chunk,
                    transfer.requested_s,
                    transfer.first_byte_s,
                    self.clock_s(),
                    transfer.received_bytes,
                    "cancelled",
                )
                for chunk, transfer in self._transport.progress().items()
            ]
