"""Where one viewer looked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from adaptation import sphere
from adaptation.sphere import Floats

MAX_DURATION_S = 24 * 3600


@dataclass(frozen=True, eq=False)
class HeadTrace:
    """One viewer's head orientation over time."""

    times_s: Floats
    """(n,), strictly rising, in media time."""
    orientations: Floats
    """(n, 4)"""
    name: str = ""

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    def at(self, times_s: ArrayLike) -> Floats:
        """Orientations interpolated on the sphere. The first and last hold before and after the trace."""
        place = np.interp(np.asarray(times_s, dtype=np.float64), self.times_s, self._places)
        before = np.floor(place).astype(np.int64)
        after = np.ceil(place).astype(np.int64)
        return sphere.slerp(self.orientations[before], self.orientations[after], place - before)

    @cached_property
    def _places(self) -> Floats:
        return np.arange(len(self.times_s), dtype=np.float64)
