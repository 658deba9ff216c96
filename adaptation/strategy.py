"""What a strategy is told, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from adaptation.catalog import NOTHING, Catalog, Chunk
from adaptation.sphere import Floats, Ints
from adaptation.view import FieldOfView


class Transfer(NamedTuple):
    """A download in flight. Times are clock times."""

    requested_s: float
    first_byte_s: float | None
    received_bytes: int


class Download(NamedTuple):
    """A download that is over. Times are clock times; `size_bytes` is what crossed the link."""

    chunk: Chunk
    requested_s: float
    first_byte_s: float | None
    finished_s: float
    size_bytes: int
    outcome: Literal["done", "cancelled", "failed"] = "done"
    cache_hit: bool | None = None
    """What an edge cache said; None without one."""


class Traffic(NamedTuple):
    """Totals since the start, transfers in flight included. Differences of two give a throughput."""

    received_bytes: int
    busy_s: float
    """Time in which any transfer was active."""


@dataclass(frozen=True)
class Situation:
    """All that a strategy knows beyond the catalog. It is good for one call: copy what you keep.

    Fields named for the clock run on through stalls and pauses; `playhead_s` is media time.
    """

    clock_s: float
    playhead_s: float
    playing: bool
    """False during start-up, a stall or a pause."""
    fov: FieldOfView
    pose_clock_s: Floats
    """(n,), rising: when each of `poses` was taken. They go back about three seconds; n is at least 1."""
    poses: Floats
    """(n, 4): head orientations, the newest last."""
    held: Set[Chunk]
    held_levels: Mapping[int, Ints]
    """By segment: the best level that each tile can be shown at, then the backdrop's. See `levels`."""
    in_flight: Mapping[Chunk, Transfer]
    downloads: Sequence[Download]
    """Those that ended since the last call."""
    traffic: Traffic
    tile_count: int
    unavailable: Set[Chunk] = frozenset()
    """Chunks that the engine has given up on."""
    eye_gaze: Floats | None = None
    """The direction of the eyes in the world, where the headset tracks them."""
    decodable_share: float = 1.0
    """The share of the frame's pixels that this machine can decode in time."""
    seeks: int = 0
    """How often the playhead has jumped. When it changes, choices made for the old place are void."""
    rate: float = 1.0
    """The playback speed: media seconds played in one second of the clock."""

    @property
    def pose(self) -> Floats:
        newest: Floats = self.poses[-1]
        return newest

    def levels(self, segment: int) -> Ints:
        """(tiles,): the best level at which each tile of a segment can be shown, or NOTHING."""
        held = self.held_levels.get(segment)
        return np.full(self.tile_count, NOTHING) if held is None else held[:-1]

    def backdrop_level(self, segment: int) -> int:
        held = self.held_levels.get(segment)
        return NOTHING if held is None else int(held[-1])


@dataclass(frozen=True)
class Plan:
    """A strategy's answer. It stands until the next one."""

    wanted: Sequence[Chunk] = ()
    """The whole queue, most urgent first. What is held, in flight or behind the playhead is passed over."""
    required: Mapping[int, Collection[Chunk]] = field(default_factory=dict)
    """By segment: what must be held for it to play. A better level of the same tile will do.

    The engine keeps the latest word on each segment until the next seek. A segment that it has had no word
    on does not play; one that requires nothing always does.
    """
    cancel: Collection[Chunk] = ()
    """Transfers to break off. Each costs a round trip, for the new connection."""
    review_in_s: float = 0.1
    """Ask again after this long at the latest. The engine also asks when the last wanted chunk has come,
    after a seek or a jump of the view, when playback stops for want of data and when it gives up on a
    chunk."""
    max_transfers: int | None = None
    """At most this many at once, if that is fewer than the engine's connections."""
    start_buffer_s: float = 0.0
    """Start, and resume after a stall, only once this much is playable (or all that is left)."""
    reason: str = ""
    """Why, in a word or two, for the event log. The lab also counts how often each reason is given."""
    predicted: Mapping[int, Collection[int]] = field(default_factory=dict)
    """By segment: the tiles expected in view. It only serves the lab's viewport overlap."""


class Strategy(ABC):
    """Decides what to fetch. It does no I/O and reads no clock, so the same inputs give the same plans.

    Tunables go in a nested frozen dataclass `Parameters`, whose fields `--set name=value` reaches.
    """

    @dataclass(frozen=True)
    class Parameters:
        pass

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        self.catalog = catalog
        self.parameters = parameters or self.Parameters()

    @abstractmethod
    def plan(self, situation: Situation) -> Plan: ...
