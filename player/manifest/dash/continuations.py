"""Where a package keeps its continuations: the segments without a key frame. See docs/formats.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from player.manifest import limits, paths
from player.manifest.dash.mpd import Presentation
from player.manifest.dash.segment_base import IndexedSegments
from player.manifest.dash.segment_index import OnDemand
from player.manifest.model import Stream
from player.network.location import Location


def group_segments(presentation: Presentation) -> int:
    """The segments in a long group of pictures; 1 where the manifest announces none."""
    mark = presentation.descriptors.find(paths.GROUPS_SCHEME) if presentation.package_version else None
    count = (mark and mark.integer("value", least=1)) or 1
    limits.check(count, limits.GROUP_SEGMENTS, "segments in a group of pictures")
    return count


def with_continuations(stream: Stream) -> Stream:
    """The stream, told where its continuations are."""
    segments = stream.segments
    if isinstance(segments, IndexedSegments):
        # Both files have the same initialisation and as many segments, so their indexes lie at one place.
        indexed = IndexedSegments(_beside(segments.index_location), segments.segment_count)
        return replace(stream, continuations=indexed)
    return replace(stream, continuations=_ContinuationFiles(segments))


@dataclass(frozen=True)
class _ContinuationFiles(OnDemand[Location]):
    segments: Sequence[Location]

    def __len__(self) -> int:
        return len(self.segments)

    def _make(self, position: int) -> Location:
        return _beside(self.segments[position])


def _beside(location: Location) -> Location:
    parts = map(urlsplit, location.urls)
    urls = tuple(each._replace(path=paths.continuation_path(each.path)).geturl() for each in parts)
    return Location(urls, location.byte_range)
