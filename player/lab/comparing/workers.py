"""Makes an experiment's runs: in this process, on all cores, or on a Dask cluster. They end in any order."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from adaptation.errors import OrbplayError
from player.cluster import cluster, cores
from player.lab.comparing.experiment import Experiment, Outcome, Trial
from player.logs import log_as_parent
from player.waiting import next_from

# Windows cannot wait for more processes.
_MOST_PROCESSES = 61

_experiment: Experiment


def outcomes_here(
    experiment: Experiment, trials: Sequence[Trial], jobs: int | None
) -> Generator[Outcome, None, None]:
    processes = min(jobs or cores(), len(trials), _MOST_PROCESSES)
    if processes <= 1 or not _can_be_sent(experiment):
        yield from map(experiment.outcome, trials)
        return
    context = multiprocessing.get_context("spawn")
    watched, lifeline = context.Pipe(duplex=False)
    with (
        TemporaryDirectory(prefix="orbplay-") as folder,
        ProcessPoolExecutor(processes, context, _start, (Path(folder, "experiment"), watched)) as pool,
        watched,
        lifeline,
    ):
        # In a file: sending a large argument blocks for ever if the worker dies as it starts.
        Path(folder, "experiment").write_bytes(pickle.dumps(experiment))
        try:
            yield from _as_they_finish([pool.submit(_outcome, trial) for trial in trials])
        except (BrokenProcessPool, BrokenPipeError):
            raise OrbplayError(
                "A worker process died; the runs made so far are kept",
                "If memory ran out, repeat with fewer --jobs. In a script, call compare() under "
                '`if __name__ == "__main__":`',
            ) from None
        pool.shutdown()


def outcomes_on_cluster(
    experiment: Experiment, trials: Sequence[Trial], address: str
) -> Generator[Outcome, None, None]:
    with cluster(address) as connection:
        client: Any = connection
        with warnings.catch_warnings():
            # As a task the experiment stays with the scheduler. Scattered, it dies with a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(partial(_itself, experiment), pure=False)
        futures = client.map(_outcome_of, [list(trial) for trial in trials], experiment=shared, pure=False)
        yield from _as_they_finish(futures)


def _as_they_finish(futures: Sequence[Future[Outcome]]) -> Generator[Outcome, None, None]:
    """Like `as_completed`, whose wait Ctrl-C cannot interrupt on Windows. It takes Dask's futures too."""
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    for _ in futures:
        yield next_from(finished).result()


def _itself(experiment: Experiment) -> Experiment:
    return experiment


def _outcome_of(trial: list[Any], experiment: Experiment) -> Outcome:
    return experiment.outcome(Trial(*trial))


def _can_be_sent(experiment: Experiment) -> bool:
    """Another process cannot import a class that was made in a function, a notebook or at the prompt."""
    try:
        pickled = pickle.dumps([candidate.choice for candidate in experiment.candidates.values()])
    except (pickle.PicklingError, AttributeError):
        return False
    main = sys.modules["__main__"]
    # A package's __main__ is not run again in a worker. On Windows the `orbplay` command is one, in an .exe.
    packaged = main.__spec__ is not None and main.__spec__.name.rpartition(".")[2] == "__main__"
    script = None if packaged else getattr(main, "__file__", None)
    return Path(script).is_file() if script else b"__main__" not in pickled


def _start(experiment: Path, watched: Connection) -> None:
    global _experiment
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    log_as_parent()
    threading.Thread(target=_end_with, args=(watched,), daemon=True).start()
    _experiment = pickle.loads(experiment.read_bytes())


def _end_with(watched: Connection) -> None:
    """Ends this worker once the pipe closes: when the comparison is interrupted, fails or is killed."""
    try:
        watched.recv_bytes()
    finally:
        os._exit(1)


def _outcome(trial: Trial) -> Outcome:
    return _experiment.outcome(trial)
