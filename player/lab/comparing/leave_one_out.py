"""Tile popularity for each viewer of a comparison, computed without that viewer's own trace."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptation.catalog import Catalog, SegmentFacts
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.lab.comparing.fingerprints import fingerprint, people_of, same_viewing
from player.manifest.model import Manifest
from player.package import popularity
from player.package.catalog import load_catalog, loaded_facts
from player.traces.head import HeadTrace

_SAMPLES_PER_SEGMENT = 5
_BLOCK_SEGMENTS = 64


def viewport_shares(head: HeadTrace, catalog: Catalog, fov: FieldOfView, segment_count: int) -> Floats:
    """(segments, tiles): each tile's mean share of the view. Zeros where the trace has ended."""
    timeline = catalog.timeline
    edges_s = np.array([timeline.start_s(segment) for segment in range(segment_count + 1)])
    steps = (np.arange(_SAMPLES_PER_SEGMENT) + 0.5) / _SAMPLES_PER_SEGMENT
    times_s = edges_s[:-1, None] + np.diff(edges_s)[:, None] * steps
    watched = max(1, int(np.count_nonzero(edges_s[:-1] < head.duration_s)))
    shares = np.zeros((segment_count, len(catalog.tiling)))
    for start in range(0, watched, _BLOCK_SEGMENTS):
        block = slice(start, min(start + _BLOCK_SEGMENTS, watched))
        shares[block] = catalog.tiling.shares(head.at(times_s[block]), fov).mean(axis=1)
    return shares


def add_to_package(manifest: Manifest, heads: Sequence[HeadTrace], fov: FieldOfView) -> tuple[int, int]:
    """Returns how many viewers were new, and how many the package holds now."""
    catalog = load_catalog(manifest)
    before = len(popularity.viewers_of(catalog))
    count = catalog.timeline.segment_count
    viewers = ((fingerprint(head), viewport_shares(head, catalog, fov, count)) for head in heads)
    total = popularity.add_viewers(manifest, viewers)
    return total - before, total


@dataclass(frozen=True)
class Audience:
    """The viewers of a comparison. Each field has one entry for each viewer."""

    heads: Sequence[HeadTrace]
    people: Sequence[int]
    """The index of the first viewer whose trace is the same viewing."""
    popularity: Sequence[Floats | None]
    """(segments, tiles), counting on through the repeats of a loop; None where nobody else watched."""

    def catalog_for(self, viewer: int, catalog: Catalog) -> Catalog:
        timeline, rows = catalog.timeline, self.popularity[viewer]
        table = [
            replace(catalog.facts(segment), popularity=row)
            for segment, row in enumerate([None] * timeline.segment_count if rows is None else rows)
        ]
        loaded = replace(loaded_facts(catalog), segments=table)
        return replace(_Unrolled(**vars(catalog)), table=loaded, segment_count=len(table))


@dataclass(frozen=True)
class _Unrolled(Catalog):
    """A looping video repeats, but its viewers look elsewhere each time: the table may span several loops."""

    segment_count: int = 0

    def facts(self, segment: int) -> SegmentFacts:
        return self.table[segment if segment < self.segment_count else self.timeline.stored(segment)]


def audience_of(
    heads: Sequence[HeadTrace], catalog: Catalog, fov: FieldOfView, duration_s: float
) -> Audience:
    """Popularity is that of the viewers stored in the package or, without any, of the others in `heads`.

    Popularity that a foreign manifest states is never used: there is no telling whose it is.
    """
    people = people_of(heads)
    if stored := popularity.viewers_of(catalog):
        return Audience(
            heads, people, [_stored_without(fingerprint(head), stored, catalog) for head in heads]
        )
    count = max(catalog.timeline.segment_count, catalog.timeline.segment_at(duration_s) + 1)
    shares = {person: viewport_shares(heads[person], catalog, fov, count) for person in sorted(set(people))}
    if len(shares) == 1:
        return Audience(heads, people, [None] * len(heads))
    total = np.sum(list(shares.values()), axis=0)
    return Audience(heads, people, [_normalised(total - shares[person]) for person in people])


def _stored_without(own: str, stored: Sequence[str], catalog: Catalog) -> Floats | None:
    same = [each for each, is_same in zip(stored, same_viewing(own, stored), strict=True) if is_same]
    without = popularity.without_viewers(catalog, same)
    rows = [without.facts(segment).popularity for segment in range(catalog.timeline.segment_count)]
    return None if rows[0] is None else np.array(rows)


def _normalised(sums: Floats) -> Floats:
    # Rounding takes out what the subtraction leaves of the viewer's own shares.
    sums = np.round(sums, 9)
    # Where nobody else was watching, no tile is ahead of another.
    sums[~sums.any(axis=1)] = 1
    shares: Floats = sums / sums.sum(axis=1, keepdims=True)
    return shares
