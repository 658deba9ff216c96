"""Where bytes are."""

from typing import NamedTuple


class Location(NamedTuple):
    """A file, or a byte range of one, that may be on several servers."""

    urls: tuple[str, ...]
    """Absolute http, https or file URLs of the same resource, the preferred one first."""
    byte_range: range | None = None
