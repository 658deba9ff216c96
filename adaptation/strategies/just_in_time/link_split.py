"""Splits the link between the backdrop, which is buffered far ahead, and tiles, which are fetched late.

Tiles give the sharpest view for a byte, but only with the bytes of the moment: they gain nothing from a peak
of the rate, and are lost in a dip. The backdrop pays for the whole sphere, but can be bought at the peaks and
shown in the dips. So each level of the backdrop is tried against the rates that the link has lately had, and
the one with the best mean quality is taken.
"""

from typing import NamedTuple

import numpy as np

from adaptation.catalog import Catalog
from adaptation.sphere import Floats
from adaptation.strategies.just_in_time.rate_allocation import REQUEST_BYTES
from adaptation.strategies.just_in_time.viewport_forecast import level_view
from adaptation.view import FieldOfView

# A moving head needs this many more tiles in a segment than one view holds.
_MOVEMENT_FACTOR = 1.2
# This share of the tiles enters the view within a long group of pictures, and pays for a key frame.
_ENTERING_SHARE = 0.25
# A higher level must gain this much, so that a link with rate to spare is not filled for nothing.
_LEAST_GAIN_DB = 0.05
# A change of level costs a key frame, or bytes that have been spent already.
_STAYING_DB = 0.2
_CEILING_STEPS = np.linspace(0, 1, 33)


class Costs(NamedTuple):
    """By level: the bytes a second of media that a typical view takes, and its MSE."""

    bytes_per_s: Floats
    mse: Floats


class Split(NamedTuple):
    """The level of the backdrop to buffer, and the rate beyond which the link is left to it."""

    level: int
    tile_bytes_per_s: float


def costs_of(catalog: Catalog, segments: list[int], fov: FieldOfView) -> tuple[Costs, Costs] | None:
    """Of the backdrop and of tiles, over one long group of pictures. None without an index."""
    share, chance = level_view(catalog.tiling, fov)
    totals: list[tuple[Floats, ...]] = []
    for facts in map(catalog.facts, segments):
        if facts.mse is None or facts.backdrop_mse is None:
            return None
        sizes = (1 - _ENTERING_SHARE) * facts.sizes(backdrop=False, continued=True)
        sizes = sizes + _ENTERING_SHARE * facts.size_bytes + REQUEST_BYTES
        totals.append(
            (
                (facts.sizes(backdrop=True, continued=True) + REQUEST_BYTES).astype(float),
                share
                @ (
                    facts.backdrop_mse
                    if facts.continued_backdrop_mse is None
                    else facts.continued_backdrop_mse
                ),
                _MOVEMENT_FACTOR * chance @ (sizes.cumsum(axis=1) if catalog.layered else sizes),
                share @ facts.mse,
            )
        )
    backdrop_bytes, backdrop_mse, tile_bytes, tile_mse = (
        np.mean(each, axis=0) for each in zip(*totals, strict=True)
    )
    length_s = float(np.mean([catalog.timeline.length_s(segment) for segment in segments]))
    return Costs(backdrop_bytes / length_s, backdrop_mse), Costs(tile_bytes / length_s, tile_mse)


def best_split(backdrop: Costs, tiles: Costs, rates_bytes_per_s: Floats, present: int) -> Split:
    """By mean PSNR. `rates_bytes_per_s` are samples of the link's rate, and `present` is the level in use."""
    ceilings = _CEILING_STEPS * rates_bytes_per_s.max()
    spare = np.maximum(rates_bytes_per_s - ceilings[:, None], 0).mean(axis=1)
    best, best_db = Split(0, np.inf), -np.inf
    for level, (bytes_per_s, mse) in enumerate(zip(*backdrop, strict=True)):
        if level and bytes_per_s > spare[0]:
            continue
        ceiling = float(np.interp(bytes_per_s, spare[::-1], ceilings[::-1]))
        better = tiles.mse < mse
        # Between two levels, some tiles have the one and the rest the other.
        shown_db = np.interp(
            np.minimum(rates_bytes_per_s, ceiling),
            [0.0, *tiles.bytes_per_s[better]],
            -10 * np.log10(np.maximum([mse, *tiles.mse[better]], 1e-3)),
        )
        quality_db = shown_db.mean() + _STAYING_DB * (level == present > 0)
        if quality_db > best_db + _LEAST_GAIN_DB:
            best, best_db = Split(level, ceiling), quality_db
    return best
