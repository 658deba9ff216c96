"""The two ways in which video reaches a session: the client asks for chunks, or the server pushes frames."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

from adaptation.errors import UsageError
from adaptation.strategy import Plan, Situation
from player.decode.picture import Decoder, DecoderEvents
from player.decode.tiled.decoder import TileDecoder
from player.engine.engine import Engine
from player.engine.segment_cache import SegmentCache
from player.engine.strategy_loader import Planner, StrategyChoice
from player.engine.strategy_process import StrategyProcess
from player.network.transport import Clock, Delivery
from player.package.quality_index import without_waiting
from player.playback.settings import SessionSettings
from player.playback.speed import check_speed
from player.push.delivery import Push
from player.push.engine import PushedEngine
from player.source.source import Source, UntiledStream


@dataclass(frozen=True)
class DriverServices:
    """What the real-time driver offers to a delivery mode."""

    clock: Clock
    post: Callable[[Callable[[], None]], None]
    """Run a function on the driver's thread, the only one that may touch the engine."""
    store: Callable[[Iterable[Delivery]], None]
    """On the driver's thread: put chunks in the cache, and tell the decoder."""
    fail: Callable[[Exception], None]
    resources: ExitStack
    """Closed with the session."""


class DeliveryMode(Protocol):
    """All of a session that depends on who runs the strategy."""

    needs_server: bool
    """Even a source on this machine has to come through a server."""

    def check_speed(self, speed: float) -> None:
        """Raises UsageError if playback cannot go at this speed."""

    def engine(self, source: Source, settings: SessionSettings, driver: DriverServices) -> Engine: ...

    def decoder(self, source: Source, cache: SegmentCache, events: DecoderEvents) -> Decoder: ...


def delivery_mode(choice: StrategyChoice) -> DeliveryMode:
    return _Pushed() if choice.server_driven else _Pulled()


class _Pulled:
    needs_server = False

    def check_speed(self, speed: float) -> None:
        check_speed(speed)

    def engine(self, source: Source, settings: SessionSettings, driver: DriverServices) -> Engine:
        catalog = without_waiting(source.catalog)
        # Built in this process in any case, so that a bad choice is refused at once.
        planner: Callable[[Situation], Plan] = Planner(settings.strategy, catalog, settings.future)
        if settings.plan_apart:
            planner = process = StrategyProcess(settings.strategy, catalog)
            driver.resources.callback(process.close)
        return Engine(catalog, planner, settings.for_engine(source), settings.journal)

    def decoder(self, source: Source, cache: SegmentCache, events: DecoderEvents) -> Decoder:
        return source.decoder(cache, events, realtime=True)


class _Pushed:
    needs_server = True

    def check_speed(self, speed: float) -> None:
        check_speed(speed)
        if speed != 1:
            raise UsageError(
                "Server-driven delivery sends frames at normal speed only",
                "Leave out --server-driven to change it",
            )

    def engine(self, source: Source, settings: SessionSettings, driver: DriverServices) -> Engine:
        # Importing aiohttp is slow, and other sessions do not need it.
        from player.push.client import PushClient, SessionHooks

        def take(push: Push) -> None:
            if engine.take_push(push):
                driver.store(push.deliveries)

        hooks = SessionHooks(
            clock=driver.clock,
            paused=lambda: engine.playhead.paused,
            take=lambda push: driver.post(lambda: take(push)),
            restart=lambda: driver.post(lambda: engine.seek(engine.playhead.media_s)),
            fail=driver.fail,
        )
        client = PushClient(source, settings.strategy, hooks)
        driver.resources.callback(client.close)
        engine: PushedEngine = PushedEngine(
            source.catalog, client.receiver.plan, settings.for_engine(source), settings.journal
        )
        return engine

    def decoder(self, source: Source, cache: SegmentCache, events: DecoderEvents) -> Decoder:
        if isinstance(source, UntiledStream):
            # Pushed frames come with their places in display order and no timestamps, as tiles do.
            return TileDecoder(source.catalog, cache, events, realtime=True)
        return source.decoder(cache, events, realtime=True)
