"""Runs a strategy in a process of its own, where long planning cannot hold the render loop's interpreter."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError
from adaptation.strategy import Plan, Situation
from adaptation.timeline import AvailabilityWindow, Timeline
from player.engine.strategy_loader import Planner, StrategyChoice
from player.logs import log_as_parent

_YIELDING_NICENESS = 5


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


class StrategyProcess:
    """A planner that sends each situation to a child process, and waits for its plan."""

    def __init__(self, choice: StrategyChoice, catalog: Catalog) -> None:
        # Pickled now, before other threads begin to fill the catalog's caches.
        self._first_message = pickle.dumps((choice, catalog))
        self._timeline = catalog.timeline
        self._boundaries_sent = len(catalog.timeline.boundaries)
        self._window_sent: object = None
        # Not multiprocessing: it would import the whole player again in the child.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def __call__(self, situation: Situation) -> Plan:
        assert self._process.stdin and self._process.stdout
        first_message, self._first_message = self._first_message, b""
        try:
            self._process.stdin.write(first_message)
            boundaries = self._timeline.boundaries[self._boundaries_sent :]
            self._boundaries_sent += len(boundaries)
            window = self._timeline.window
            state = window and (window.segments, window.ended)
            _send(
                self._process.stdin, (situation, boundaries, window if state != self._window_sent else None)
            )
            self._window_sent = state
            answer: Plan | OrbplayError = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError) as error:
            raise OrbplayError("The strategy's process has ended", "Try it with `orbplay replay`") from error
        if isinstance(answer, OrbplayError):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:
            pass


def _catch_up(timeline: Timeline, boundaries: Sequence[int], window: AvailabilityWindow | None) -> None:
    """Brings the child's copy of a live timeline up to date. It changes in place: strategies keep it."""
    if window and isinstance(timeline.boundaries, list):
        timeline.boundaries.extend(boundaries)
        vars(timeline.window).update(vars(window))


def _serve() -> None:
    log_as_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(_YIELDING_NICENESS)
    # What the strategy prints must not get into the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with suppress(EOFError, BrokenPipeError):
        choice, catalog = pickle.load(sys.stdin.buffer)
        planner = None
        while True:
            situation, boundaries, window = pickle.load(sys.stdin.buffer)
            _catch_up(catalog.timeline, boundaries, window)
            try:
                planner = planner or Planner(choice, catalog)
                _send(answers, planner(situation))
            except OrbplayError as error:
                _send(answers, error)


if __name__ == "__main__":
    _serve()
