"""Blocking reads that are retried."""

from player.backoff import Backoff
from player.network.failures import is_transient
from player.network.location import Location
from player.network.reading import Reply, read
from player.network.urls import local_path

LASTING_S = 5.0
"""Trouble that goes on for this long is worth a warning to the user."""


# The user is waiting for these reads, so an error must come soon.
_BRIEFLY = Backoff(first_wait_s=0.1, patience_s=5.0, most_retries=3)


def read_whole(location: Location, limit_bytes: int) -> Reply:
    """Read a manifest or an index. Segments do not come this way: the engine retries those itself."""
    if local_path(location.urls[0]):
        return read(location, limit_bytes=limit_bytes)
    return _BRIEFLY.call(lambda: read(location, limit_bytes=limit_bytes), is_transient)
