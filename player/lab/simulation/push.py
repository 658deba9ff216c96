"""Server-driven delivery in virtual time: the real sender and receiver, with a model of the link between."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import closing

from adaptation.catalog import Catalog, Chunk
from adaptation.strategy import Transfer
from player.engine.engine import EngineSettings
from player.engine.journal import Journal, Shown
from player.engine.playback_log import PlaybackLog
from player.engine.strategy_loader import StrategyChoice
from player.lab.simulation.driver import RecordedViewer, drive, shown_on_arrival
from player.network.link import Link, LinkShape
from player.network.transport import Delivery
from player.push.delivery import Push
from player.push.engine import PushedEngine
from player.push.frame_splitter import FrameSplitter
from player.push.protocol import PART_HEADER_BYTES, FrameHeader, FramePart, Hello, Report
from player.push.receiver import Receiver, hello_for, manifest_to_push
from player.push.sender import Sender, SplitFunction
from player.source.source import Source

HANDSHAKE_ROUND_TRIPS = 2
"""One for the connection and one to make it a WebSocket."""


def replay_pushed(
    source: Source, choice: StrategyChoice, viewer: RecordedViewer, shape: LinkShape
) -> tuple[Journal, Shown]:
    """Simulate a package, with the sizes of frames read from its segments."""
    with closing(FrameSplitter(manifest_to_push(source))) as splitter:
        return run_pushed(source.catalog, hello_for(choice, source.catalog), viewer, shape, splitter.cut)


def run_pushed(
    catalog: Catalog, hello: Hello, viewer: RecordedViewer, shape: LinkShape, cut: SplitFunction
) -> tuple[Journal, Shown]:
    journal = Journal()
    transport = _ModelledPush(catalog, hello, shape, cut)
    settings = EngineSettings(stop_at_s=viewer.duration_s, listener=PlaybackLog(simulated=True))
    engine = PushedEngine(catalog, transport.receiver.plan, settings, journal)

    def take(push: Push) -> None:
        engine.advance(transport.now_s)
        engine.take_push(push)

    transport.take = take
    return journal, shown_on_arrival(catalog, journal, drive(engine, catalog.timeline, viewer, transport))


class _ModelledPush:
    """A `VirtualTransport` that is asked for nothing, and hands each frame that comes to `take`.

    As in `serve`, reports arrive at once and frames bear the whole round trip: the loop's delay is the same.
    Frames follow one another on one connection.
    """

    def __init__(self, catalog: Catalog, hello: Hello, shape: LinkShape, cut: SplitFunction) -> None:
        self.now_s = 0.0
        self.receiver = Receiver(catalog, hello, self._hear, paused=lambda: False)
        self.take: Callable[[Push], None] = lambda _: None
        self._sender = Sender(catalog, hello, cut)
        self._rtt_s = shape.rtt_s
        self._link: Link[None] = Link(shape)
        self._queue: deque[tuple[float, FrameHeader, list[FramePart]]] = deque()
        """Frames that have left, each with the time from which it may cross the link."""
        self._crossing_since_s: float | None = None

    def start(self, chunk: Chunk) -> None:
        raise AssertionError("the server decides what is sent")

    cancel = start

    def progress(self) -> dict[Chunk, Transfer]:
        return {}

    def wait(self, until_s: float) -> list[Delivery]:
        while self.now_s < until_s:
            self._sender.prepare()
            crosses_s = self._queue[0][0] if self._queue and self._crossing_since_s is None else math.inf
            next_s = min(until_s, self._sender.due_s, crosses_s, self._link.next_event_s())
            self.now_s = max(self.now_s, next_s)
            if self._link.advance(self.now_s):
                assert self._crossing_since_s is not None
                began_s, self._crossing_since_s = self._crossing_since_s, None
                _, header, parts = self._queue.popleft()
                self.take(self.receiver.take(header, parts, began_s, self.now_s))
                break
            if self._sender.due_s <= self.now_s:
                self._queue.append((self.now_s + self._rtt_s, *self._sender.take()))
            if crosses_s <= self.now_s:
                size_bytes = sum(PART_HEADER_BYTES + len(part.data) for part in self._queue[0][2])
                self._crossing_since_s = self._link.open(None, size_bytes, round_trips=0)
        return []

    def _hear(self, report: Report) -> None:
        self._sender.hear(report, max(self.now_s, HANDSHAKE_ROUND_TRIPS * self._rtt_s))
