"""Where heavy work can run: this machine's cores, or somebody's Dask cluster."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from adaptation.errors import OrbplayError, UsageError
from player.waiting import result_of

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

_CONNECT_S = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def cluster(address: str) -> Iterator["Client"]:
    """A client whose workers run this version of Orbplay. Failures of the cluster become messages."""
    try:
        import distributed
    except ImportError:
        raise OrbplayError(
            "--scheduler needs Dask, which is not installed",
            'In your clone of Orbplay, run: pip install ".[dask]"',
        ) from None
    import asyncio

    from distributed.client import FutureCancelledError
    from distributed.comm.core import CommClosedError

    dask: Any = distributed
    try:
        # Not on this thread: in a notebook it has an event loop already.
        with ThreadPoolExecutor(1) as aside:
            result_of(aside.submit(asyncio.run, _knock(dask, address)))
        client = dask.Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise UsageError(
            f"--scheduler {address} is not a scheduler's address ({error})", "Write it as tcp://HOST:PORT"
        ) from None
    except OSError:
        raise OrbplayError(
            f"No Dask scheduler answers at {address}", "Start one with `dask scheduler`, or check the address"
        ) from None
    try:
        with client:
            _check_workers(client, address)
            yield client
    except distributed.KilledWorker as error:
        raise OrbplayError(
            f"{error.allowed_failures + 1} workers died over one task",
            "See the workers' logs; they may need more memory",
        ) from None
    except (FutureCancelledError, CommClosedError):
        raise OrbplayError(
            f"The scheduler at {address} went away", "Start it again, then repeat the command"
        ) from None


async def _knock(dask: Any, address: str) -> None:
    """A Client that fails to connect later hangs in its destructor, and prints a traceback."""
    line = await dask.comm.connect(
        address, timeout=_CONNECT_S, **dask.Security().get_connection_args("client")
    )
    await line.close()


def _check_workers(client: Any, address: str) -> None:
    from importlib.metadata import version

    if not client.nthreads():
        log.warning("The cluster has no workers yet. Waiting; start one with: dask worker %s", address)
        client.wait_for_workers(1)
    ours = version("orbplay")
    # A function of the standard library, since the worker may not have ours.
    for worker, theirs in client.run(version, "orbplay", on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):
            has = f"Orbplay {theirs}" if isinstance(theirs, str) else "no Orbplay"
            raise OrbplayError(f"The worker at {worker} has {has}", f"Install Orbplay {ours} on every worker")
