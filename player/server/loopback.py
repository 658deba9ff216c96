"""Puts a local source behind a real server, for what only a server can do."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

from adaptation.errors import UsageError
from player.manifest.loader import is_manifest, load_manifest
from player.network.link import LinkShape
from player.network.urls import local_path, to_url


@contextmanager
def served(source: str, link: LinkShape, *, server_driven: bool) -> Iterator[str]:
    """Where to read the source from: it is served on loopback if it has to be."""
    shaped, path = link != LinkShape(), local_path(to_url(source))
    if path is None and shaped:
        raise UsageError(
            "In real time the link to another server cannot be shaped",
            "Give --network and --rtt to `orbplay serve`, or replay the package's folder",
        )
    # What is missing is best named by its path.
    if path is None or not (shaped or server_driven) or not path.exists():
        yield source
        return
    from player.server.origin import serving

    if is_manifest(source):
        path = local_path(load_manifest(source).url) or path
    with serving(path.parent, link) as base_url:
        yield base_url + quote(path.name)
