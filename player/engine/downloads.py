"""The engine's account of its transfers."""

from collections.abc import Iterable, Mapping

from adaptation.catalog import Chunk
from adaptation.strategy import Download, Traffic, Transfer
from player.engine.journal import Journal, Request
from player.media.track_kind import is_video


class DownloadTracker:
    """The transfers under way, those that the driver is to start or cancel, and the totals so far."""

    def __init__(self, journal: Journal | None) -> None:
        self._journal = journal
        self.active: dict[Chunk, bool] = {}
        """Each transfer, and whether it has been told to stop."""
        self.to_start: list[Chunk] = []
        self.to_cancel: list[Chunk] = []
        self.ended: list[Download] = []
        """Video downloads that have ended since the strategy was last asked."""
        self.received_bytes = 0
        self.busy_s = 0.0

    def start(self, chunk: Chunk, now_s: float, reason: str) -> None:
        self.active[chunk] = False
        self.to_start.append(chunk)
        if self._journal is not None:
            self._journal.requests.append(Request(now_s, chunk, reason))

    def cancel(self, chunks: Iterable[Chunk]) -> None:
        for chunk in list(chunks):
            if self.active.get(chunk) is False:
                self.active[chunk] = True
                self.to_cancel.append(chunk)

    def end(self, download: Download) -> None:
        del self.active[download.chunk]
        self.received_bytes += download.size_bytes
        if self._journal is not None:
            self._journal.downloads.append(download)
        if is_video(download.chunk):
            self.ended.append(download)

    def in_flight(self, progress: Mapping[Chunk, Transfer], now_s: float) -> dict[Chunk, Transfer]:
        """The video transfers under way, as a strategy sees them."""
        return {
            chunk: progress.get(chunk) or Transfer(now_s, None, 0)
            for chunk, stopping in self.active.items()
            if not stopping and is_video(chunk)
        }

    def traffic(self, progress: Mapping[Chunk, Transfer]) -> Traffic:
        return Traffic(
            self.received_bytes + sum(each.received_bytes for each in progress.values()), self.busy_s
        )
