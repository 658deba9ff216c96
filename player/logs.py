"""Where log records go: standard error and the log file, from this process and those that it starts.

Modules log with `logging.getLogger(__name__)`, at these levels:

- WARNING, for lasting trouble, and NOTICE, for what every user should be told. Both are always shown.
- INFO, for what a bug report needs. It is shown with -v, and always written to the log file.
- DEBUG, for detail. It is shown and written with -vv.
"""

import json
import logging
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

NOTICE = 25
"""The level of a line that is no trouble, but is shown without -v: `log.log(NOTICE, ...)`."""
FILE_ONLY = {"file_only": True}
"""As `extra`, keeps a record off standard error, for what is printed there anyway."""

logging.addLevelName(NOTICE, "NOTICE")

# Hands the settings down to worker and strategy processes.
_INHERITED = "ORBPLAY_LOGGING"
_LEVELS = (NOTICE, logging.INFO, logging.DEBUG)
_DETAILED = "%(asctime)s.%(msecs)03d %(levelname)s %(name)s[%(process)d]: %(message)s"
_DETAILED_START = re.compile(rb"\d\d:\d\d:\d\d\.\d{3} [A-Z]+ ")
_HOW_TO_REPORT = "To report it, repeat the command with --log-file orbplay.log and send that file."

# A login ends at the last @ of the word, since a password may hold a raw / ? # or @.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/?#]*|[^\s/?#\[@]*:(?!\d+[/?#])\S*)@")
# Libraries also quote a request's path without its host.
_QUERY = re.compile(r"(://[^\s?#]*)[?#][^\s'\"]+|(/[^\s?]*)\?[^\s'\"=]*=[^\s'\"]*")
_SECRET_HEADER = re.compile(r"(?i)\b(authorization|cookie)(['\"]?\s*[:=,]\s*).+")


def without_credentials(text: str) -> str:
    """Any text, less the logins and queries of its URLs and the values of headers that hold secrets."""
    text = _QUERY.sub(lambda match: match[1] or match[2], _LOGIN.sub("", text))
    return _SECRET_HEADER.sub(r"\1\2...", text)


class _Formatter(logging.Formatter):
    """The last guard against credentials: it sees the finished text, tracebacks included."""

    def __init__(self, *, detailed: bool) -> None:
        super().__init__(_DETAILED, "%H:%M:%S")
        self._detailed = detailed

    def format(self, record: logging.LogRecord) -> str:
        if self._detailed:
            return without_credentials(super().format(record))
        message = without_credentials(record.getMessage())
        return f"{message.rstrip('.')}. {_HOW_TO_REPORT}" if record.exc_info else message


def log_internal_error(error: BaseException) -> None:
    """For an exception that no code expected: one line without -v, and else the traceback too."""
    summary = f"{type(error).__name__}: {error}".splitlines()[0]
    logging.getLogger(__name__).error("orbplay: internal error (%s)", summary, exc_info=error)


def _log_thread_error(death: threading.ExceptHookArgs) -> None:
    if isinstance(death.exc_value, Exception):
        log_internal_error(death.exc_value)


@contextmanager
def logging_to(verbosity: int, file: Path | None) -> Iterator[None]:
    """Log to standard error, and append to `file`. `verbosity` counts the -v flags."""
    if file:
        _refuse_other_files(file)
    with ExitStack() as undo:
        _install(verbosity, file, undo)
        os.environ[_INHERITED] = json.dumps([verbosity, file and str(file.absolute())])
        undo.callback(os.environ.pop, _INHERITED, None)
        yield


def log_as_parent() -> None:
    """In a worker or strategy process, log as the command that started it does, until the process ends."""
    if settings := os.environ.get(_INHERITED):
        verbosity, file = json.loads(settings)
        _install(verbosity, file and Path(file), ExitStack())


def _refuse_other_files(file: Path) -> None:
    """With its value forgotten, --log-file would take the next argument, such as a video, and damage it."""
    from adaptation.errors import UsageError

    if file.is_file():
        with file.open("rb") as existing:
            start = existing.read(32)
        if start and not _DETAILED_START.match(start):
            raise UsageError(f"{file} exists and is not a log of Orbplay", "Give --log-file a new name")


def _install(verbosity: int, file: Path | None, undo: ExitStack) -> None:
    console = logging.StreamHandler(sys.stderr)
    console.setLevel(_LEVELS[min(verbosity, 2)])
    console.setFormatter(_Formatter(detailed=verbosity > 0))
    console.addFilter(lambda record: not hasattr(record, "file_only"))
    if not verbosity:
        # What a library warns of, such as a full connection pool, is nothing that a user can act on.
        console.addFilter(lambda record: record.name.startswith("player") or record.levelno >= logging.ERROR)
    handlers: list[logging.Handler] = [console]
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        handlers.append(logging.FileHandler(file, encoding="utf-8", errors="backslashreplace"))
        handlers[-1].setFormatter(_Formatter(detailed=True))
        undo.callback(handlers[-1].close)
    level = min(console.level, logging.INFO) if file else console.level
    ours = logging.getLogger("player")
    undo.callback(ours.setLevel, ours.level)
    ours.setLevel(level)
    # At the root they also take the warnings of libraries, which may quote a URL.
    for handler in handlers:
        logging.root.addHandler(handler)
        undo.callback(logging.root.removeHandler, handler)
    undo.callback(setattr, threading, "excepthook", threading.excepthook)
    threading.excepthook = _log_thread_error
    if level <= logging.INFO:
        _hear_ffmpeg(undo, warnings_too=level <= logging.DEBUG)


def _hear_ffmpeg(undo: ExitStack, *, warnings_too: bool) -> None:
    import av.logging

    libav, relay = logging.getLogger("libav"), _FFmpegRelay()
    libav.addHandler(relay)
    undo.callback(libav.removeHandler, relay)
    undo.callback(setattr, libav, "propagate", libav.propagate)
    libav.propagate = False
    undo.callback(av.logging.set_level, av.logging.get_level())
    av.logging.set_level(av.logging.WARNING if warnings_too else av.logging.ERROR)


class _FFmpegRelay(logging.Handler):
    """FFmpeg calls every damaged block an error. That is for a bug report, not for every user."""

    def emit(self, record: logging.LogRecord) -> None:
        # Segments are opened with no decoder allowed, on purpose, and FFmpeg complains of each.
        expected = "not on whitelist 'none'" in record.getMessage()
        level = logging.INFO if record.levelno >= logging.ERROR and not expected else logging.DEBUG
        logging.getLogger("player.ffmpeg").log(
            level, "%s: %s", record.name.removeprefix("libav."), record.getMessage()
        )
