"""Slow work for the render loop, which asks for a result at each refresh and never waits for it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

Request = TypeVar("Request")
Result = TypeVar("Result")

_CLOSING_S = 2.0


class Background(Generic[Request, Result]):
    """Runs one job at a time on a thread. Requests that come and go meanwhile are never worked on."""

    def __init__(self, work: Callable[[Request], Result], name: str) -> None:
        self._work, self._name = work, name
        self._running: tuple[Request, Future[Result], threading.Thread] | None = None
        self._finished: tuple[Request, Result] | None = None

    def finished(self) -> tuple[Request, Result] | None:
        """The newest result, with its request. Raises whatever the work raised."""
        if self._running and self._running[1].done():
            (request, outcome, _), self._running = self._running, None
            self._finished = request, outcome.result()
        return self._finished

    def ask(self, request: Request) -> tuple[Request, Result] | None:
        """Begin this request if the thread is free. Returns the newest result, which may be of another."""
        finished = self.finished()
        if self._running is None and (finished is None or finished[0] != request):
            outcome: Future[Result] = Future()
            # A daemon, so that a disk or server that never answers cannot hold up the exit.
            thread = threading.Thread(target=self._run, args=(request, outcome), name=self._name, daemon=True)
            self._running = request, outcome, thread
            thread.start()
        return finished

    def close(self) -> None:
        """Give a running job a moment to end, so that the interpreter does not exit under it."""
        if self._running:
            self._running[2].join(_CLOSING_S)

    def _run(self, request: Request, outcome: Future[Result]) -> None:
        try:
            outcome.set_result(self._work(request))
        except Exception as error:
            outcome.set_exception(error)
