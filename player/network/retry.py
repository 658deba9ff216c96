"""Reads that playback cannot do without, and that the engine's own retries do not cover."""

import time

from player.network.failures import PermanentError, ReadError
from player.network.location import Location
from player.network.reading import Reply, read
from player.network.urls import local_path

_PAUSES_S = (0.05, 0.2, 0.5)
# A server that was slow to fail is not asked again, so that the error still comes in bounded time.
_GIVE_UP_S = 5.0


def read_whole(location: Location, limit_bytes: int) -> Reply:
    give_up_s = time.monotonic() + _GIVE_UP_S
    for pause_s in () if local_path(location.urls[0]) else _PAUSES_S:
        try:
            return read(location, limit_bytes=limit_bytes)
        except ReadError as error:
            if isinstance(error, PermanentError) or time.monotonic() > give_up_s:
                raise
        time.sleep(pause_s)
    return read(location, limit_bytes=limit_bytes)
