"""Which tiles to buy, at which level, with the bytes that the link can carry in time."""

from typing import NamedTuple

import numpy as np

from adaptation.catalog import NOTHING, Catalog
from adaptation.sphere import Floats, Ints
from adaptation.strategy import Situation

# Prices tried, as shares of the best gain a byte on offer. The last is above it, and buys nothing.
_PRICES = np.array([0.0, *np.geomspace(1e-4, 1.01, 35)])
# Without an index: the error is taken to fall as the bytes rise, and a missing tile to be this much worse.
_MISSING_MSE_FACTOR = 3.0


class Candidates(NamedTuple):
    """What can still be had of some segments, each array shaped (segments, tiles, levels)."""

    removed_mse: Floats
    """By getting a level, against the best that is held or on its way; 0 where it is of no use."""
    size_bytes: Floats


def candidates_for(catalog: Catalog, situation: Situation, segments: range) -> Candidates:
    facts = [catalog.facts(segment) for segment in segments]
    sizes = np.maximum([catalog.cost_bytes(segment) for segment in segments], 1.0)
    # Place 0 stands for having nothing, so that a level's place is the level + 1.
    mse = np.empty((*sizes.shape[:2], catalog.levels + 1))
    for row, each in enumerate(facts):
        guessed = each.mse is None
        mse[row, :, 1:] = (
            sizes[row, :, -1:] / sizes[row] - 1e-3 * np.arange(catalog.levels) if guessed else each.mse
        )
        if each.backdrop_mse is not None and catalog.backdrop_levels:
            mse[row, :, 0] = each.backdrop_mse[:, max(0, situation.backdrop_level(segments[row]))]
        else:
            mse[row, :, 0] = _MISSING_MSE_FACTOR * mse[row, :, 1] + 1e-3
    have = np.array([situation.levels(segment) for segment in segments])
    for segment, tile, level in situation.in_flight:
        if tile >= 0 and segment in segments:
            have[segment - segments.start, tile] = max(have[segment - segments.start, tile], level)
    rows, tiles = np.arange(len(have))[:, None], np.arange(have.shape[1])
    # A hair above 0, so that with bytes to spare even a flat tile gets the top level.
    removed = np.maximum(mse[rows, tiles, have + 1, None] - mse[:, :, 1:], 0) + 1e-6 * np.arange(
        1, catalog.levels + 1
    )
    removed *= np.arange(catalog.levels) > have[:, :, None]
    for segment, tile, level in situation.unavailable:
        if tile >= 0 and segment in segments:
            removed[segment - segments.start, tile, level : None if catalog.layered else level + 1] = 0
    if catalog.layered:
        sizes = np.maximum(sizes - (sizes[rows, tiles, have] * (have != NOTHING))[:, :, None], 1.0)
    return Candidates(removed, sizes)


def levels_within(gain: Floats, size_bytes: Floats, deadline: Ints, budget_bytes: Floats) -> Ints:
    """A level, or NOTHING, for each of n offers, given gains and sizes shaped (n, levels).

    Offer i must arrive by deadline number `deadline[i]`; all that is due by deadline k must fit in
    `budget_bytes[k]`. Each offer takes the level with the most gain less price times size, at the lowest
    price that meets its own deadline and all later ones.
    """
    offers = np.arange(len(gain))
    net = gain - (_PRICES * (gain / size_bytes).max())[:, None, None] * size_bytes
    best = net.argmax(axis=2)
    bought = net.max(axis=2) > 0
    due_bytes = (size_bytes[offers, best] * bought) @ (deadline[:, None] <= np.arange(len(budget_bytes)))
    too_cheap = np.minimum((due_bytes > budget_bytes).sum(axis=0), len(_PRICES) - 1)
    price = np.maximum.accumulate(too_cheap[::-1])[::-1][deadline]
    return np.where(bought[price, offers], best[price, offers], NOTHING)
