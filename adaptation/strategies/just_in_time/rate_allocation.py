"""Lagrangian rate-distortion allocation: the level of each tile, within the bytes that can come in time.

Each tile takes the level that maximises  gain - price * bytes,  where the gain is the tile's expected share
of the view times the MSE that the level removes. The price (the Lagrange multiplier) is the lowest at which
the choices fit the budget.

For example, a tile fills a tenth of the view, and the backdrop has an MSE of 100 there. Level 0 (MSE 40,
2 kB) gains 6 and level 1 (MSE 20, 6 kB) gains 8. At a price of 1 per kB they score 4 and 2, so level 0 is
taken. Below 0.5 per kB level 1 is taken, and above 3 per kB the tile is left to the backdrop.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adaptation.catalog import NOTHING, Catalog, SegmentFacts
from adaptation.sphere import Bools, Floats, Ints
from adaptation.strategy import Situation

REQUEST_BYTES = 400
"""About what the headers of a reply add to each chunk."""

# The prices tried, as shares of the best gain per byte on offer. The last is above it, and buys nothing.
_PRICES = np.array([0.0, *np.geomspace(1e-4, 1.01, 35)])
# Without an index, MSE is taken to be inversely proportional to size. A missing tile is taken to be this much
# worse than the lowest level: over a backdrop, and where it leaves a hole.
_BACKDROP_MSE_FACTOR, _BLANK_MSE_FACTOR = 3.0, 10.0
# The chance that a tile is still wanted, at the same level, a segment later.
_STAYING_CHANCE = 0.7
# A continuation is charged less than its size, since a group that is left cannot be joined again.
_CONTINUATION_CHARGE = 0.7
# The smallest tiles of a view, up to this share of it in all, are slivers.
_SLIVERS_SHARE = 0.007
_SLIVER_FACTOR = 0.5


class Candidates(NamedTuple):
    """What can still be fetched of some segments. Each array is shaped (segments, tiles, levels)."""

    removed_mse: Floats
    """By getting a level, against the best that is held or on its way; 0 where it is of no use."""
    size_bytes: Floats
    charged_bytes: Floats
    """The size that the price applies to. A key frame is spread over the continuations that it serves."""


class _SegmentTable(NamedTuple):
    """One segment's `Candidates` before anything is held, as ordinary chunks [0] and continuations [1]."""

    facts: SegmentFacts
    values: Floats
    """(2, 3, tiles, levels): size, charged size and MSE."""


class CandidateFinder:
    """Works out `Candidates`, and keeps the part that does not change from one decision to the next."""

    def __init__(self, catalog: Catalog, offered: Callable[[int], Bools]) -> None:
        """`offered` says, for a segment, which tiles and levels can be had as continuations."""
        self._catalog = catalog
        self._offered = offered
        self._tables: dict[int, _SegmentTable] = {}

    def find(self, situation: Situation, segments: range) -> Candidates:
        catalog = self._catalog
        self._tables = {segment: self._table(segment) for segment in segments}
        rows = [
            np.where(self._offered(k), each.values[1], each.values[0]) for k, each in self._tables.items()
        ]
        sizes, charged, mse = np.array(rows).swapaxes(0, 1)
        have = np.array([situation.levels(segment) for segment in segments])
        for chunk in situation.in_flight:
            if chunk.tile >= 0 and chunk.segment in segments:
                place = chunk.segment - segments.start, chunk.tile
                have[place] = max(have[place], chunk.quality)
        held = np.arange(len(have))[:, None], np.arange(have.shape[1]), have
        missing_mse = [
            self._missing_mse(situation, k, each[:, 0]) for k, each in zip(segments, mse, strict=True)
        ]
        present_mse = np.where(have == NOTHING, missing_mse, mse[held])
        # Slightly above 0, so that with bytes to spare even a flat tile gets the top level.
        removed = np.maximum(present_mse[:, :, None] - mse, 0) + 1e-6 * np.arange(1, catalog.levels + 1)
        removed *= np.arange(catalog.levels) > have[:, :, None]
        for chunk in situation.unavailable:
            segment, tile, level = chunk
            if tile >= 0 and segment in segments and not chunk.continues:
                removed[segment - segments.start, tile, level : None if catalog.layered else level + 1] = 0
        if catalog.layered:
            sizes = charged = np.maximum(sizes - (sizes[held] * (have != NOTHING))[:, :, None], 1.0)
        return Candidates(removed, sizes, charged)

    def _missing_mse(self, situation: Situation, segment: int, lowest_mse: Floats) -> Floats:
        backdrop_mse = self._tables[segment].facts.backdrop_mse
        if not self._catalog.backdrop_levels:
            return _BLANK_MSE_FACTOR * lowest_mse + 1e-3
        if backdrop_mse is None:
            return _BACKDROP_MSE_FACTOR * lowest_mse + 1e-3
        return backdrop_mse[:, max(0, situation.backdrop_level(segment))]

    def _table(self, segment: int) -> _SegmentTable:
        catalog, facts = self._catalog, self._catalog.facts(segment)
        if (known := self._tables.get(segment)) and known.facts is facts:
            return known
        sizes = np.maximum(catalog.cost_bytes(segment), 1.0)
        mse = sizes[:, -1:] / sizes - 1e-3 * np.arange(catalog.levels) if facts.mse is None else facts.mse
        if facts.continued_size_bytes is None or facts.continued_mse is None:
            return _SegmentTable(facts, np.array([[sizes, sizes, mse]] * 2))
        continued = np.maximum(facts.continued_size_bytes, 1.0)
        ordinary = [sizes, self._amortised(segment, sizes), mse]
        return _SegmentTable(
            facts, np.array([ordinary, [continued, _CONTINUATION_CHARGE * continued, facts.continued_mse]])
        )

    def _amortised(self, segment: int, sizes: Floats) -> Floats:
        """For tiles whose long group begins here, the expected size of a segment while the tile is kept."""
        catalog = self._catalog
        if not catalog.timeline.available(segment + 1):
            return sizes
        keyed = [catalog.group_start(segment + 1, tile) == segment for tile in range(len(sizes))]
        followers = sum(_STAYING_CHANCE**later for later in range(1, catalog.group_segments))
        following = catalog.facts(segment + 1).sizes(backdrop=False, continued=True)
        return np.where(np.array(keyed)[:, None], (sizes + followers * following) / (1 + followers), sizes)


def sliver_prices(gain: Floats, charged_bytes: Floats, share: Floats, segment: Ints) -> Floats:
    """A least price for each offer: 0, except for tiles that hardly reach into the view.

    Those cost as much as any other. They must earn what the top level earns in a typical tile.
    """
    order = np.lexsort((share, segment))
    so_far = share[order].cumsum()
    before_segment = (so_far - share[order])[np.searchsorted(segment[order], segment[order])]
    sliver = np.empty(len(share), np.bool_)
    sliver[order] = so_far - before_segment < _SLIVERS_SHARE
    if sliver.all() or gain.shape[1] < 2:
        return np.zeros(len(share))
    last_step = np.diff(gain[~sliver, -2:]).sum() / max(np.diff(charged_bytes[~sliver, -2:]).sum(), 1.0)
    return np.where(sliver, last_step * _SLIVER_FACTOR, 0.0)


def levels_within(
    gain: Floats,
    size_bytes: Floats,
    deadline: Ints,
    budget_bytes: Floats,
    charged_bytes: Floats | None = None,
    least_price: Floats | None = None,
) -> Ints:
    """A level, or NOTHING, for each of n offers, given gains and sizes shaped (n, levels).

    Offer i must arrive by deadline number `deadline[i]`; all that is due by deadline k must fit in
    `budget_bytes[k]`. Each offer is priced at the lowest price that meets its own deadline and all later
    ones. The price applies to `charged_bytes`, which by default are the sizes. No offer is cheaper than its
    `least_price`, however much the budget has to spare.
    """
    offers = np.arange(len(gain))
    charged = size_bytes if charged_bytes is None else charged_bytes
    prices = (_PRICES * (gain / charged).max())[:, None]
    net = gain - (prices if least_price is None else np.maximum(prices, least_price))[..., None] * charged
    best = net.argmax(axis=2)
    bought = net[np.arange(len(_PRICES))[:, None], offers, best] > 0
    due_bytes = (size_bytes[offers, best] * bought) @ (deadline[:, None] <= np.arange(len(budget_bytes)))
    too_cheap = np.minimum((due_bytes > budget_bytes).sum(axis=0), len(_PRICES) - 1)
    price = np.maximum.accumulate(too_cheap[::-1])[::-1][deadline]
    return np.where(bought[price, offers], best[price, offers], NOTHING)
