"""The index as it is stored: a JSON header, and pages of packed arrays. See docs/formats.md."""

import json
import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from player.manifest import limits

VERSION = 2
PAGE_SEGMENTS = 32
FINGERPRINT = re.compile(r"[0-9a-f]{8,64}")
SHARE_UNITS = 65_535
"""Shares of a viewport are whole numbers of these, so that a viewer can be taken out of a sum exactly."""

_FORMAT = "orbplay-index"
# Half floats hold every MSE of 8-bit samples, to 0.003 dB.
_COLUMNS = {
    "size_bytes": ("<u4", ("tiles", "levels")),
    "backdrop_size_bytes": ("<u4", ("backdrop_levels",)),
    "mse": ("<f2", ("tiles", "levels")),
    "backdrop_mse": ("<f2", ("tiles", "backdrop_levels")),
    "blank_mse": ("<f2", ("tiles",)),
    "spatial_information": ("<f2", ("tiles",)),
    "temporal_information": ("<f2", ("tiles",)),
    "continued_size_bytes": ("<u4", ("tiles", "levels")),
    "continued_backdrop_size_bytes": ("<u4", ("backdrop_levels",)),
    "continued_mse": ("<f2", ("tiles", "levels")),
    "continued_backdrop_mse": ("<f2", ("tiles", "backdrop_levels")),
}
COLUMNS = tuple(_COLUMNS)
Arrays = Mapping[str, NDArray[Any]]
PageLayout = Mapping[str, tuple[str, tuple[int, ...]]]
"""The type and shape of each array in a page, in their order."""


@dataclass(frozen=True)
class Header:
    """The contents of index.json: the shape of the arrays in the index's pages."""

    segments: int
    tiles: int
    levels: int
    backdrop_levels: int
    columns: tuple[str, ...]
    page_segments: int = PAGE_SEGMENTS
    viewers: tuple[str, ...] = ()
    """The fingerprints of those whom the popularity comes from."""
    popularity: str = ""
    """The name under which the sum of their shares is stored."""
    version: int = VERSION
    """Adding viewers to an older index leaves its version as it is."""
    grid: bool = False
    """Whether the index has the pages of `distortion_grid`."""

    @property
    def page_count(self) -> int:
        return -(-self.segments // self.page_segments)

    def segments_in(self, page: int) -> range:
        return range(self.segments)[page * self.page_segments : (page + 1) * self.page_segments]

    def facts_layout(self, page: int) -> PageLayout:
        count = len(self.segments_in(page))
        return {
            name: (_COLUMNS[name][0], (count, *(getattr(self, axis) for axis in _COLUMNS[name][1])))
            for name in self.columns
        }

    def shares_layout(self, page: int) -> PageLayout:
        return {"shares": ("<u4", (len(self.segments_in(page)), self.tiles))}

    def to_json(self) -> bytes:
        return (
            json.dumps({"format": _FORMAT, "version": self.version, **vars(self)}, indent=1).encode() + b"\n"
        )


def facts_path(page: int) -> str:
    return f"{page}.bin"


def shares_path(name: str, page: int) -> str:
    return f"popularity/{name}/{page}.bin"


def parse_header(data: bytes) -> Header:
    """Raises ValueError where it is damaged."""
    try:
        fields = json.loads(data)
    except RecursionError:
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise ValueError("it is not an Orbplay index")

    def number(name: str, least: int, most: int) -> int:
        value = fields.get(name)
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f'"{name}" is not a number from {least} to {most}')
        return value

    def names(name: str) -> tuple[str, ...]:
        value = fields.get(name, [])
        if not isinstance(value, list) or not all(isinstance(each, str) for each in value):
            raise ValueError(f'"{name}" is not a list of names')
        return tuple(dict.fromkeys(value))

    version = number("version", 1, 2**31)
    limits.check_version(version, VERSION, "The package's index")
    header = Header(
        number("segments", 1, limits.SEGMENTS),
        number("tiles", 1, limits.TILES),
        number("levels", 1, limits.LEVELS),
        number("backdrop_levels", 0, limits.LEVELS),
        names("columns"),
        number("page_segments", 1, limits.SEGMENTS),
        names("viewers"),
        str(fields.get("popularity", "")),
        version,
        fields.get("grid") is True,
    )
    if not set(COLUMNS[:2]) <= set(header.columns) <= set(COLUMNS):
        raise ValueError('"columns" are not those of its version')
    if header.viewers and not all(map(FINGERPRINT.fullmatch, (*header.viewers, header.popularity))):
        raise ValueError("a viewer's fingerprint is not hexadecimal")
    if _size_bytes(header.facts_layout(0)) > limits.INDEX_BYTES:
        raise ValueError(f"its pages are larger than {limits.INDEX_BYTES:,} bytes")
    return header


def pack(arrays: Arrays, layout: PageLayout) -> bytes:
    typed = (np.asarray(arrays[name], kind).reshape(shape) for name, (kind, shape) in layout.items())
    return zlib.compress(b"".join(array.tobytes() for array in typed), 9)


def unpack(data: bytes, layout: PageLayout) -> Arrays:
    """As read-only int64 and float64. Raises ValueError where the page is damaged."""
    expected_bytes = _size_bytes(layout)
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(data, expected_bytes + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if len(plain) != expected_bytes or not inflater.eof:
        raise ValueError("a page has the wrong size")
    arrays, start = {}, 0
    for name, (kind, shape) in layout.items():
        stored = np.frombuffer(plain, kind, math.prod(shape), start)
        start += stored.nbytes
        if not np.isfinite(stored).all() or (stored < 0).any():
            raise ValueError(f"a page has impossible values of {name}")
        arrays[name] = stored.astype(np.int64 if stored.dtype.kind == "u" else np.float64).reshape(shape)
        arrays[name].setflags(write=False)
    return arrays


def _size_bytes(layout: PageLayout) -> int:
    return sum(np.dtype(kind).itemsize * math.prod(shape) for kind, shape in layout.values())
