"""Segment sizes for a manifest without a quality index, from its byte ranges or else its bandwidths."""

from collections.abc import Sequence

import numpy as np

from adaptation.catalog import SegmentFacts
from player.manifest.dash.popularity import RankedManifest
from player.manifest.dash.segment_index import ListedSegments
from player.manifest.model import Manifest, Stream
from player.network.location import OPEN_END

_CACHED_SEGMENTS = 256
# A rule of thumb for x264: 0.1 bit per pixel at CRF 23 and 30 frames a second. Raising the CRF by 6 halves
# the rate.
_TYPICAL_BPS_PER_PIXEL = 3.0
_TYPICAL_CRF = 23.0
_LEAST_BPS = 64_000


def typical_bps(pixels: int, crf: float = _TYPICAL_CRF) -> int:
    """A plausible bit rate for a stream whose manifest gives no bandwidth."""
    return round(pixels * _TYPICAL_BPS_PER_PIXEL * 2 ** ((_TYPICAL_CRF - crf) / 6)) or _LEAST_BPS


class EstimatedFacts:
    """A `FactTable` with estimated segment sizes and no distortion figures."""

    def __init__(self, manifest: Manifest) -> None:
        streams = [*(stream for ladder in manifest.tiles for stream in ladder), *manifest.backdrop]
        self._timeline = manifest.timeline
        self._shape = (len(manifest.tiles), len(manifest.tiles[0]))
        self._rates_bps = np.array([stream.bandwidth_bps for stream in streams], dtype=np.float64)
        self._ranges = {
            position: ranges for position, stream in enumerate(streams) if (ranges := _ranges(stream))
        }
        self._popularity = manifest.popularity if isinstance(manifest, RankedManifest) else {}
        self._cache: dict[int, SegmentFacts] = {}

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts:
        if (facts := self._cache.get(stored_segment)) is None:
            if not 0 <= stored_segment < self._timeline.segment_count:
                raise IndexError(stored_segment)
            if len(self._cache) >= _CACHED_SEGMENTS:
                self._cache = {}
            facts = self._cache[stored_segment] = self._estimate(stored_segment)
        return facts

    def _estimate(self, segment: int) -> SegmentFacts:
        sizes = np.ceil(self._rates_bps * self._timeline.length_s(segment) / 8).astype(np.int64)
        for position, entries in self._ranges.items():
            if (span := entries[segment][1]) and span.stop != OPEN_END:
                sizes[position] = len(span)
        tiles, levels = self._shape
        unranked = np.full(tiles, 1 / tiles) if self._popularity else None
        return SegmentFacts(
            size_bytes=sizes[: tiles * levels].reshape(self._shape),
            backdrop_size_bytes=sizes[tiles * levels :],
            popularity=self._popularity.get(segment, unranked),
        )


def _ranges(stream: Stream) -> Sequence[tuple[str, range | None]]:
    """The stream's segment list if it has byte ranges, which give exact sizes. Otherwise empty."""
    listed = isinstance(stream.segments, ListedSegments) and stream.segments.entries
    return listed if listed and listed[0][1] else ()
