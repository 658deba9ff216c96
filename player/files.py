"""Changing files that others may be reading, or changing too."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

# Windows cannot replace a file while it is open, as it is for a moment in a server or a virus scanner.
_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()
_LOCK_POLL_S = 0.1


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, and only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not tempfile: its files are private, and a web server must be able to read these.
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextmanager
def in_turn(lock_path: Path) -> Iterator[None]:
    """Waits for whoever else is in such a block. The system lets go however a process ends."""
    # The standard library's only lock on a file that works on every system. The file stays empty.
    import sqlite3

    try:
        with closing(sqlite3.connect(lock_path, timeout=_LOCK_POLL_S)) as lock:
            while not lock.in_transaction:
                try:
                    lock.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError as error:
                    # SQLite's own waiting is deaf to Ctrl-C, so it is kept short.
                    if error.sqlite_errorname != "SQLITE_BUSY":
                        raise
            yield
    except sqlite3.Error as error:
        raise OSError(None, f"Cannot be locked ({error})", str(lock_path)) from None


def _replace(draft: Path, path: Path) -> None:
    for pause_s in _PAUSES_S:
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause_s)
    draft.replace(path)
