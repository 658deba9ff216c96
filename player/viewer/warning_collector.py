"""Brings logged warnings to the screen, since someone in a headset or full screen cannot see the terminal."""

import logging
from collections import deque
from typing import Self

from player.library.thumbnails import THREAD_NAME as THUMBNAIL_THREAD
from player.logs import without_credentials

_MOST_WAITING = 8


class WarningCollector(logging.Handler):
    """Inside `with`, keeps the first line of each warning and error that any thread of the player logs."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._lines: deque[str] = deque(maxlen=_MOST_WAITING)

    def __enter__(self) -> Self:
        logging.getLogger("player").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("player").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if record.threadName == THUMBNAIL_THREAD:
            return  # It is not about what is being watched.
        self._lines.append(without_credentials(record.getMessage()).partition("\n")[0])

    def take(self) -> list[str]:
        return [self._lines.popleft() for _ in range(len(self._lines))]
