"""A package's whole index in memory, for a comparison's workers, which may not have its files."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adaptation.catalog import SegmentFacts


@dataclass(frozen=True)
class LoadedFacts:
    """A `FactTable` that also keeps what the lab would otherwise read from the index's files."""

    segments: Sequence[SegmentFacts]
    index_page_segments: int
    index_bytes_per_segment: int
    grid: NDArray[np.float16] | None
    """By stored segment, what `DistortionGrid.mse_by_cell` returns."""

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts:
        return self.segments[stored_segment]
