"""Who runs the jobs: threads of this process, or a Dask cluster."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

from adaptation.errors import OrbplayError
from player.cluster import cluster, cores

_this_thread = threading.local()


class Workers(NamedTuple):
    """An executor for encoding jobs, and how many it runs at once."""

    executor: Executor
    threads: int


def open_workers(scheduler: str | None) -> AbstractContextManager[Workers]:
    return _own_threads() if scheduler is None else _dask_workers(scheduler)


def stop_if_abandoned() -> None:
    """Called often within a job, so that a long one does not hold up the exit after Ctrl-C or an error."""
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError


@contextmanager
def _own_threads() -> Iterator[Workers]:
    """Threads will do: the encoders and numpy work without the interpreter's lock."""
    abandoned = threading.Event()
    executor = ThreadPoolExecutor(cores(), "prepare", lambda: setattr(_this_thread, "abandoned", abandoned))
    try:
        yield Workers(executor, cores())
    finally:
        abandoned.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _dask_workers(scheduler: str) -> Iterator[Workers]:
    """A job carries its frames, so workers need no shared disk and the scheduler can redo a lost one."""
    with cluster(scheduler) as connected:
        import dask.config

        client: Any = connected
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            try:
                yield Workers(client.get_executor(pure=False), sum(client.nthreads().values()))
            except CancelledError:
                raise OrbplayError(
                    f"The scheduler at {scheduler} went away", "Start it again; the same command then resumes"
                ) from None
