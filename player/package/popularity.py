"""Stores where viewers looked in a package's index, viewer by viewer.

Files are only ever added, under names that follow from their content. One atomic change of the index's
header then switches to them, so neither an interruption nor a player in mid-play meets half a change.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats, Ints
from player.files import in_turn, write_atomically
from player.manifest.model import Manifest
from player.network.urls import local_path, redacted
from player.package import index_format
from player.package.index_format import Header
from player.package.quality_index import Index, PagedFacts

# So many whole viewports of `SHARE_UNITS` fit the stored 32 bits.
_MOST_VIEWERS = 65_536
_LOCK = ".lock"


def add_viewers(manifest: Manifest, viewers: Iterable[tuple[str, Floats]]) -> int:
    """Add viewers whom the package does not know yet, and return how many it then has.

    Each is a fingerprint in lower-case hexadecimal, and (segments, tiles): every tile's mean share of the
    viewport, with rows of zeros where the viewer did not watch.
    """
    path = _header_path(manifest)
    header = Index.of(manifest).header
    added: list[str] = []
    for fingerprint, shares in viewers:
        if fingerprint not in (*header.viewers, *added):
            _store_viewer(path.parent, header, fingerprint, shares)
            added.append(fingerprint)
    with in_turn(path.with_name(_LOCK)):
        # Read again, to keep those whom another run has added meanwhile.
        return _count_in(Index.of(manifest), path, added)


def _count_in(index: Index, path: Path, added: list[str]) -> int:
    """Switch the header at `path` to a sum that has these stored viewers too."""
    header = index.header
    added = [viewer for viewer in added if viewer not in header.viewers]
    everyone = (*header.viewers, *added)
    if len(everyone) > _MOST_VIEWERS:
        raise OrbplayError(f"A package holds at most {_MOST_VIEWERS:,} viewers", "Add fewer traces")
    if added:
        name = hashlib.sha256(" ".join(["sum", *sorted(everyone)]).encode()).hexdigest()[:24]
        parts = [header.popularity, *added] if header.viewers else added
        for page in range(header.page_count):
            sums = sum((index.shares(part, page) for part in parts[1:]), index.shares(parts[0], page))
            _store_page(path.parent, header, name, page, sums)
        write_atomically(path, replace(header, viewers=everyone, popularity=name).to_json())
    return len(everyone)


def viewers_of(catalog: Catalog) -> tuple[str, ...]:
    """The fingerprints of those whom the catalog's popularity comes from."""
    return catalog.table.index.viewers if isinstance(catalog.table, PagedFacts) else ()


def without_viewers(catalog: Catalog, fingerprints: Iterable[str]) -> Catalog:
    """The catalog as if these viewers had never been added."""
    leaving = sorted(set(fingerprints).intersection(viewers_of(catalog)))
    if not leaving or not isinstance(table := catalog.table, PagedFacts):
        return catalog
    index = replace(table.index, left_out=(*table.index.left_out, *leaving))
    return replace(catalog, table=PagedFacts(index, table.estimates))


def _header_path(manifest: Manifest) -> Path:
    if manifest.index_url is None:
        raise OrbplayError(
            f"{redacted(manifest.url)} has no index to hold popularity",
            "Make a package of the video with `orbplay prepare`",
        )
    path, home = local_path(manifest.index_url), local_path(manifest.url)
    if path is None or home is None or not path.resolve().is_relative_to(home.parent.resolve()):
        raise OrbplayError(
            f"The index of {redacted(manifest.url)} is not in a package's folder on this machine",
            "Add the viewers to a local copy of the package, then upload its index folder",
        )
    return path


def _store_viewer(folder: Path, header: Header, fingerprint: str, shares: Floats) -> None:
    if not index_format.FINGERPRINT.fullmatch(fingerprint):
        raise ValueError(f"{fingerprint!r} is not 8 to 64 hexadecimal digits")
    if shares.shape != (header.segments, header.tiles) or not ((shares >= 0) & (shares < 1.0001)).all():
        raise ValueError(f"shares must lie in 0..1, shaped ({header.segments}, {header.tiles})")
    units = np.rint(np.minimum(shares, 1) * index_format.SHARE_UNITS).astype(np.int64)
    for page in range(header.page_count):
        _store_page(folder, header, fingerprint, page, units[header.segments_in(page)])


def _store_page(folder: Path, header: Header, name: str, page: int, units: Ints) -> None:
    data = index_format.pack({"shares": units}, header.shares_layout(page))
    write_atomically(folder / index_format.shares_path(name, page), data)
