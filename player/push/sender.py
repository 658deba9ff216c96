"""The server's side, for `serve` and for virtual time. It reads no clock: it is told the time."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from adaptation import strategies
from adaptation.catalog import NOTHING, Catalog, Chunk
from adaptation.errors import UsageError
from adaptation.predictors import PREDICTORS
from adaptation.segment_strategy import SegmentStrategy
from adaptation.strategy import Situation, Traffic
from adaptation.view import FieldOfView
from player.clocks import work_time_s
from player.engine.pose_history import POSE_HISTORY_S
from player.engine.strategy_loader import StrategyChoice
from player.network.location import Location
from player.push.frame_splitter import SplitSegment
from player.push.protocol import FrameHeader, FramePart, Hello, Report, SegmentChoice

SLACK_S = 1.5
"""How far the server may run ahead of the last reported frame, beyond the client's buffer."""
_MOST_REPORTS = 1024
# Whole-number parameters are sizes of searches, and the server's processor is not the client's to spend.
_MOST_TIMES_DEFAULT = 4

SplitFunction = Callable[[Sequence[Chunk], int, dict[Location, int]], SplitSegment]
"""See `FrameSplitter.cut`."""


def checked_choice(hello: Hello) -> StrategyChoice:
    """Nothing that a client names is ever loaded from a file or an entry point."""
    if hello.strategy not in strategies.NAMES or not _decides_by_segment(hello.strategy):
        raise UsageError(
            f"{hello.strategy} cannot run on the server, which runs only built-in strategies that choose "
            "once a segment",
            f"Choose from {', '.join(filter(_decides_by_segment, strategies.NAMES))}",
        )
    if hello.settings.get("predictor", next(iter(PREDICTORS))) not in PREDICTORS:
        raise UsageError("The server runs only built-in predictors", f"Choose from {', '.join(PREDICTORS)}")
    choice = StrategyChoice(hello.strategy, hello.settings)
    parameters, defaults = vars(choice.parameters()), vars(choice.find().Parameters())
    if parameters["backdrop"]:
        raise UsageError("Server-driven delivery sends no backdrop", "Leave out backdrop=true")
    for name, default in defaults.items():
        if type(default) is int and parameters[name] > (most := _MOST_TIMES_DEFAULT * max(default, 1)):
            raise UsageError(f"{name}={parameters[name]} is too much for a server", f"Give {most} at most")
    return choice


def _decides_by_segment(name: str) -> bool:
    return issubclass(strategies.built_in(name), SegmentStrategy)


class Sender:
    """Runs the strategy for one client, and decides when each frame is sent.

    It follows Nguyen et al., 2019 (see docs/delivery.md). Frames leave at the video's own pace (equation 1),
    so each stall adds to the client's buffer.

    Its driver repeats: `prepare`, wait until `due_s`, `take`. A segment is therefore decided just after the
    frame before it has left: δt of equation 2 is one frame, as in the paper.
    """

    def __init__(self, catalog: Catalog, hello: Hello, split: SplitFunction) -> None:
        strategy = checked_choice(hello).build(catalog)
        assert isinstance(strategy, SegmentStrategy)
        self._strategy = strategy
        self._catalog = catalog
        self._timeline = catalog.timeline
        self._buffer_frames = hello.buffer_frames
        self._split = split
        self._reports: deque[Report] = deque(maxlen=_MOST_REPORTS)
        self._frame = self._sought_frame = self._shown_frame = 0
        self._due_s = 0.0
        self._choice: SegmentChoice | None = None
        self._ready: deque[list[FramePart]] = deque()
        self._sent_inits: dict[Location, int] = {}

    @property
    def seeks(self) -> int:
        return self._reports[-1].seeks if self._reports else -1

    @property
    def due_s(self) -> float:
        """When the next frame is to leave; never, unless a report comes first."""
        if not self._reports or not (self._timeline.loop or self._frame < self._timeline.frame_count):
            return math.inf
        slack = 0 if self._reports[-1].paused else SLACK_S * self._timeline.fps
        return self._due_s if self._frame < self._shown_frame + self._buffer_frames + slack else math.inf

    def hear(self, report: Report, now_s: float) -> None:
        timeline = self._timeline
        if self.due_s == math.inf:
            self._due_s = max(self._due_s, now_s)
        self._shown_frame = timeline.frame_at(report.playhead_s)
        if report.seeks != self.seeks:
            # Decoding must begin at a key frame. The frames from there to the one sought leave at once.
            self._sought_frame = self._shown_frame
            self._frame = timeline.first_frame(timeline.segment_of(self._shown_frame))
            self._due_s = now_s
            self._ready.clear()
            # Frames that were on their way are dropped, and with them perhaps an initialisation segment.
            self._sent_inits.clear()
        self._reports.append(report)

    def prepare(self) -> None:
        """Decide and read the next frame's segment, unless that is done."""
        if self._ready or self.due_s == math.inf:
            return
        segment = self._timeline.segment_of(self._frame)
        began_s = work_time_s()
        levels = self._strategy.decide(self._situation(), segment, self._reports[-1].throughput_bps)
        took_s = work_time_s() - began_s
        chunks = [
            chunk
            for tile, level in enumerate(levels.tolist())
            if level != NOTHING
            for chunk in self._catalog.chunks(segment, tile, level)
        ]
        split = self._split(chunks, self._timeline.first_frame(segment + 1) - self._frame, self._sent_inits)
        rows = [(chunk.tile, chunk.level, init) for chunk, init in zip(chunks, split.inits, strict=True)]
        self._choice = SegmentChoice(rows, self._strategy.reason, took_s)
        self._ready.extend(split.frames)

    def take(self) -> tuple[FrameHeader, list[FramePart]]:
        self.prepare()
        header = FrameHeader(self.seeks, self._frame, self._choice)
        if self._frame >= self._sought_frame:
            self._due_s += 1 / self._timeline.fps
        self._frame += 1
        self._choice = None
        return header, self._ready.popleft()

    def _situation(self) -> Situation:
        last = self._reports[-1]
        poses = {
            each.clock_s: each.pose
            for each in self._reports
            if 0 <= last.clock_s - each.clock_s <= POSE_HISTORY_S
        }
        clock_s = sorted(poses)
        return Situation(
            clock_s=last.clock_s,
            playhead_s=last.playhead_s,
            playing=last.playing,
            fov=FieldOfView(*last.fov),
            pose_clock_s=np.array(clock_s),
            poses=np.array([poses[each] for each in clock_s]),
            held=frozenset(),
            held_levels={},
            in_flight={},
            downloads=(),
            traffic=Traffic(0, 0.0),
            tile_count=len(self._catalog.tiling),
            seeks=last.seeks,
        )
