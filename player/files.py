"""Atomic writes and locks, for files that other processes may be reading or changing."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from player.backoff import Backoff

# Windows cannot replace a file while it is open, as it is for a moment in a server or a virus scanner.
_WHILE_OPEN = Backoff(first_wait_s=0.02, longest_wait_s=1.0, patience_s=2.0)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, and only if the block raises nothing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not tempfile: its files are private, and a web server must be able to read these.
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _WHILE_OPEN.call(lambda: draft.replace(path), _is_open_elsewhere)
    except OSError as error:
        if error.filename != str(draft):
            raise
        # The user knows nothing of the draft.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextmanager
def in_turn(lock_path: Path) -> Iterator[None]:
    """Holds a lock between processes, first waiting for it. The system frees it however a process ends."""
    from filelock import FileLock

    with FileLock(lock_path):
        yield


def _is_open_elsewhere(error: Exception) -> bool:
    return os.name == "nt" and isinstance(error, PermissionError)
