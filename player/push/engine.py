"""The engine, when a server sends it frames unasked."""

from collections.abc import Callable

from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError
from adaptation.strategy import Plan, Situation
from player.engine.engine import Engine, EngineSettings
from player.engine.journal import Decision, Journal, Request
from player.push.delivery import Push


class PushedEngine(Engine):
    """An engine that plays as far as pushed frames reach. It fetches only audio, and stand-ins for damage."""

    def __init__(
        self,
        catalog: Catalog,
        planner: Callable[[Situation], Plan],
        settings: EngineSettings,
        journal: Journal | None = None,
    ) -> None:
        super().__init__(catalog, planner, settings, journal)
        self._patience_s = settings.retries.patience_s
        self._pushed_until_s = 0.0
        self._first_download = 0
        """Where the chunks of the segment that is arriving stand in the journal."""

    def take_push(self, push: Push) -> bool:
        """Call it after `advance`. Returns False for a frame from before the last seek."""
        self._transfers.received_bytes += push.size_bytes
        self._transfers.busy_s += push.took_s
        if push.seeks != self.playhead.seeks:
            return False
        self._active_s = self._now_s
        self._pushed_until_s = push.until_s
        for delivery in push.deliveries:
            self._buffer_state.held.add(delivery.download.chunk)
        self._update_limit()
        if self._journal is not None:
            self._record_push(self._journal, push)
        return True

    def seek(self, media_s: float) -> None:
        """The server starts afresh, and the rest of a chunk that it had begun will never come."""
        super().seek(media_s)
        self._pushed_until_s = 0.0
        self._buffer_state.to_forget += self._buffer_state.held.keep(0, -1)

    def _video_until_s(self) -> float:
        return self._pushed_until_s

    def _record_plan(self, journal: Journal, took_s: float) -> None:
        """The plans here only report. The decisions that count are the server's."""

    def _record_push(self, journal: Journal, push: Push) -> None:
        if choice := push.choice:
            playhead_s = self.playhead.media_s
            buffer_s = self.playhead.limit_s - playhead_s
            journal.decisions.append(
                Decision(self._now_s, playhead_s, buffer_s, choice.took_s, choice.reason)
            )
            journal.requests += [
                Request(each.requested_s, each.chunk, choice.reason) for each in push.downloads
            ]
            self._first_download = len(journal.downloads)
        journal.downloads[self._first_download : self._first_download + len(push.downloads)] = push.downloads

    def _raise_if_stuck(self) -> None:
        if self._now_s - self._active_s > self._patience_s:
            raise OrbplayError(
                f"No frame has come from the server for too long, at {self.playhead.media_s:.1f} s",
                "Check the connection and that the server is running, then try again",
            )
        super()._raise_if_stuck()
