"""What fetching a package's index costs a viewer, for the lab's link model and its count of bytes."""

from adaptation.catalog import Catalog
from player.package.loaded_facts import LoadedFacts
from player.package.quality_index import PagedFacts


def index_paging(catalog: Catalog) -> tuple[int, int]:
    """The segments in a page of the index, and its bytes for each segment. Both are 0 without an index."""
    table = catalog.table
    if isinstance(table, LoadedFacts):
        return table.index_page_segments, table.index_bytes_per_segment
    if not isinstance(table, PagedFacts):
        return 0, 0
    header = table.index.header
    return header.page_segments, table.first_page_bytes // len(header.segments_in(0))


class IndexTraffic:
    """Follows one viewing. The player has the first page before it starts, and fetches one page ahead.

    A looping clip stands for a long video, so each repeat pays for its pages again.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._timeline = catalog.timeline
        self._page_segments, self.bytes_per_segment = index_paging(catalog)
        self._next_page = 1
        self.total_bytes = self._page_bytes(0)

    def pages_fetched_for(self, segment: int) -> list[tuple[int, int]]:
        """The number and size of each page that a first request for this segment brings about."""
        if not self._page_segments:
            return []
        pages = range(self._next_page, segment // self._page_segments + 2)
        self._next_page += len(pages)
        sizes = [(page, size_bytes) for page in pages if (size_bytes := self._page_bytes(page))]
        self.total_bytes += sum(size_bytes for _, size_bytes in sizes)
        return sizes

    def _page_bytes(self, page: int) -> int:
        segments = range(page * self._page_segments, (page + 1) * self._page_segments)
        return self.bytes_per_segment * sum(map(self._timeline.has, segments))
