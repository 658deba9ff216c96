"""Drives the engine with the real clock and a real transport, on a thread of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.foresight import Future
from adaptation.strategy import Download, Plan, Situation, Traffic
from player.decode.picture import Decoder, DecoderEvents
from player.decode.tiled.decoder import TileDecoder
from player.engine.engine import Engine, EngineSettings
from player.engine.journal import Journal
from player.engine.pose_history import PoseHistory
from player.engine.position import PlaybackState, Position
from player.engine.segment_cache import SegmentCache
from player.engine.strategy_loader import Planner, StrategyChoice
from player.engine.strategy_process import StrategyProcess
from player.media.track_kind import TrackKind, is_video
from player.network.transport import Delivery
from player.package.quality_index import without_waiting
from player.push.delivery import Push
from player.push.engine import PushedEngine
from player.source.source import Source, UntiledStream

log = logging.getLogger(__name__)

_THROUGHPUT_PLANS = 20


@dataclass(frozen=True)
class SessionSettings:
    strategy: StrategyChoice = field(default_factory=StrategyChoice)
    engine: EngineSettings = field(default_factory=EngineSettings)
    decode: bool = True
    sound: bool = False
    """Fetch the sound too, and wait for it."""
    start_paused: bool = False
    """Buffer and show the first frame, and wait there for `Session.set_paused(False)`."""
    plan_apart: bool = False
    """Run the strategy in a process of its own."""
    journal: Journal | None = None
    future: Future | None = None
    """A recorded viewer's trace, for the oracle."""


class RealtimeDriver:
    """Other threads read its attributes, but touch `engine` only in what they `post`."""

    def __init__(self, source: Source, settings: SessionSettings, poses: PoseHistory) -> None:
        self._source, self._settings, self.poses = source, settings, poses
        self.buffer = SegmentCache()
        self.tile_prepare_s: list[float] = []
        self.traffic: deque[Traffic] = deque([Traffic(0, 0.0)], maxlen=_THROUGHPUT_PLANS)
        self.drawn_frame: int | None = None
        """Of the last picture that the render loop has had time to draw."""
        self.failure: Exception | None = None
        self._inbox: SimpleQueue[Delivery | Callable[[], None]] = SimpleQueue()
        self._closing = self._warned = False
        with ExitStack() as parts:
            self._began_s = time.perf_counter()
            kind = PushedEngine if settings.strategy.server_driven else Engine
            engine = replace(settings.engine, paused=settings.start_paused)
            if settings.sound and source.audio:
                engine = replace(engine, tracks={TrackKind.AUDIO: source.audio.timeline})
            self.engine = kind(source.catalog, self._planner(parts), engine, settings.journal)
            self.position: Position = self.engine.playhead.position
            self._transport = source.transport(self.clock_s, self._inbox.put)
            parts.callback(self._transport.close)
            self.decoder = self._open_decoder() if settings.decode else None
            if self.decoder:
                parts.callback(self.decoder.close)
            self._parts = parts.pop_all()
        self._thread = threading.Thread(target=self._run, name="adaptation", daemon=True)
        self._thread.start()

    def clock_s(self) -> float:
        return time.perf_counter() - self._began_s

    def post(self, action: Callable[[], None]) -> None:
        self._inbox.put(action)

    def close(self) -> None:
        self._closing = True
        self.post(lambda: None)
        # A strategy that is still computing must not hold up the exit.
        self._thread.join(0.5)
        self._parts.close()

    def _open_decoder(self) -> Decoder:
        events = DecoderEvents(self._joined, self._corrupt)
        if self._settings.strategy.server_driven and isinstance(self._source, UntiledStream):
            # Pushed frames come with their places in the order of display, not with timestamps.
            return TileDecoder(self._source.catalog, self.buffer, events, realtime=True)
        return self._source.decoder(self.buffer, events, realtime=True)

    def _planner(self, parts: ExitStack) -> Callable[[Situation], Plan]:
        choice, catalog = self._settings.strategy, without_waiting(self._source.catalog)
        # Built here in any case, so that a bad choice is refused at once.
        planner: Callable[[Situation], Plan] = Planner(choice, catalog, self._settings.future)
        if choice.server_driven:
            planner = self._connect(parts)
        elif self._settings.plan_apart:
            planner = process = StrategyProcess(choice, catalog)
            parts.callback(process.close)

        def plan(situation: Situation) -> Plan:
            if situation.traffic != self.traffic[-1]:
                self.traffic.append(situation.traffic)
            return planner(situation)

        return plan

    def _connect(self, parts: ExitStack) -> Callable[[Situation], Plan]:
        from player.push.client import PushClient, SessionHooks

        def take(push: Push) -> None:
            if isinstance(self.engine, PushedEngine) and self.engine.take_push(push):
                self._keep(push.deliveries)

        player = SessionHooks(
            clock=self.clock_s,
            paused=lambda: self.engine.playhead.paused,
            take=lambda push: self.post(lambda: take(push)),
            restart=lambda: self.post(lambda: self.engine.seek(self.engine.playhead.media_s)),
            fail=lambda error: setattr(self, "failure", error),
        )
        client = PushClient(self._source, self._settings.strategy, player)
        parts.callback(client.close)
        return client.receiver.plan

    def _joined(self, chunk: Chunk) -> None:
        delivery = self.buffer.get(chunk)
        if delivery and self._settings.journal and self.position.state is PlaybackState.PLAYING:
            self.tile_prepare_s.append(self.clock_s() - delivery.download.requested_s)

    def _corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        if not self._warned:
            self._warned = True
            log.warning("Part of %s; playing on without it.", error.cause)
        self.post(lambda: self.engine.mark_corrupt(chunk, error))

    def _run(self) -> None:
        try:
            while not self._closing:
                self._act()
                self._listen()
            self._wind_up()
        except Exception as error:  # Raised again on the render loop's thread.
            self.failure = error

    def _act(self) -> None:
        engine, decoder = self.engine, self.decoder
        if engine.plan_due and engine.playhead.state is not PlaybackState.ENDED:
            observations = self.poses.observations(decoder.decodable_share if decoder else 1.0)
            engine.replan(observations, self._transport.progress())
            engine.advance(self.clock_s())
        actions = engine.actions(picture_ready=self._first_picture_ready())
        self.position = engine.playhead.position
        for chunk in actions.cancel:
            self._transport.cancel(chunk)
        for chunk in actions.start:
            self._transport.start(chunk)
        for chunk in actions.forget:
            self.buffer.forget(chunk)

    def _first_picture_ready(self) -> bool:
        playhead = self.engine.playhead
        if self.decoder is None or playhead.state is not PlaybackState.STARTING:
            return True
        return self.drawn_frame == self._source.catalog.timeline.frame_at(playhead.media_s)

    def _listen(self) -> None:
        ended = self.engine.playhead.state is PlaybackState.ENDED
        messages = []
        try:
            messages.append(
                self._inbox.get(timeout=1.0 if ended else max(0.0, self.engine.wake_s - self.clock_s()))
            )
            while True:
                messages.append(self._inbox.get_nowait())
        except Empty:
            pass
        deliveries = [message for message in messages if isinstance(message, Delivery)]
        self._keep(deliveries)
        self.engine.advance(self.clock_s(), deliveries)
        for message in messages:
            if not isinstance(message, Delivery):
                message()

    def _keep(self, deliveries: Iterable[Delivery]) -> None:
        done = [delivery for delivery in deliveries if delivery.download.outcome == "done"]
        for delivery in done:
            self.buffer.put(delivery)
        for delivery in done:
            if self.decoder and is_video(delivery.download.chunk):
                self.decoder.arrived(delivery.download.chunk)

    def _wind_up(self) -> None:
        """Account for what is still on its way."""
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
