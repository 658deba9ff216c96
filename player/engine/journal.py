"""The record of one viewing, from which the lab computes every metric."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adaptation.catalog import Catalog, Chunk
from adaptation.sphere import Floats, Ints
from adaptation.strategy import Download
from adaptation.view import FieldOfView


class PlayedSpan(NamedTuple):
    """A time of unbroken playback. The first begins after start-up; in a replay, gaps are stalls."""

    clock_s: float
    from_media_s: float
    to_media_s: float
    rate: float = 1.0


class Decision(NamedTuple):
    """One call to the strategy."""

    clock_s: float
    playhead_s: float
    buffer_s: float
    took_s: float
    """Processor time: the only figure in a virtual run that differs from one run to the next."""
    reason: str


class Request(NamedTuple):
    """The start of one download, and the reason given for it."""

    clock_s: float
    chunk: Chunk
    reason: str


@dataclass
class Journal:
    """What the engine did, in order."""

    requests: list[Request] = field(default_factory=list)
    downloads: list[Download] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    played_spans: list[PlayedSpan] = field(default_factory=list)
    predicted: dict[int, Collection[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Shown:
    """The n pictures that the viewer saw; a dropped frame has no row."""

    frames: Ints
    clock_s: Floats
    poses: Floats
    """(n, 4)"""
    levels: NDArray[np.int8]
    """(n, tiles), NOTHING where the backdrop or a blank stood in. Only tiles in view mean anything."""
    backdrop_levels: NDArray[np.int8]


@dataclass(frozen=True)
class Run:
    """One viewing: what the engine did, and what was shown."""

    strategy: str
    catalog: Catalog
    fov: FieldOfView
    journal: Journal
    shown: Shown
    frames_dropped: int = 0
    tile_prepare_s: tuple[float, ...] = ()
    """From request to first decoded picture, for each late tile. Empty in virtual time."""
