"""Reads which items make up the picture of a HEIC or AVIF file (ISO/IEC 23008-12).

FFmpeg opens each coded item as a stream, whose id is the item's, but PyAV does not say how they fit together.
"""

import io
from collections.abc import Iterator
from typing import NamedTuple

from player.media import mp4
from player.media.layout import Orientation
from player.media.nodes import Node

_MOST_ITEMS = 4096
_LONGEST_TABLE_BYTES = 2**20
_FULL_BOX_BYTES = 4
_IN_IDAT = 1


class HeifPicture(NamedTuple):
    """The primary picture of a HEIC or AVIF file, which may be a grid of coded items."""

    items: tuple[int, ...]
    """The coded items, row by row."""
    columns: int = 1
    size: tuple[int, int] | None = None
    """Of a grid, whose last row and column may reach past it."""
    orientation: Orientation = Orientation()
    icc_profile: bytes = b""


class _Numbers(io.BytesIO):
    def number(self, size_bytes: int) -> int:
        field = self.read(size_bytes)
        if len(field) < size_bytes:
            raise ValueError("a table is cut short")
        return int.from_bytes(field)


def is_heif_picture(root: Node) -> bool:
    """An animated file has a movie as well, and plays as a video."""
    return root.find(b"moov") is None and root.find(b"meta") is not None


def read_heif(data: bytes) -> HeifPicture:
    """Raises ValueError."""
    box = mp4.root(data).find(b"meta")
    if box is None:
        raise ValueError("it has no meta box")
    meta = box.after(_FULL_BOX_BYTES)
    primary = int.from_bytes(meta.value(b"pitm")[_FULL_BOX_BYTES:][:4])
    orientation, profile = Orientation(), b""
    for each in _properties(meta, primary):
        content = each.content(_LONGEST_TABLE_BYTES)
        if each.kind == b"irot":
            for _ in range(int.from_bytes(content[:1]) & 3):  # Quarter turns anticlockwise, to show it.
                orientation = orientation.after(Orientation(0, -1, 1, 0))
        elif each.kind == b"imir":
            sideways = int.from_bytes(content[:1]) & 1
            orientation = orientation.after(
                Orientation(-1, 0, 0, 1) if sideways else Orientation(1, 0, 0, -1)
            )
        elif each.kind == b"colr" and content[:4] in (b"prof", b"rICC"):
            profile = content[4:]
    tiles = _inputs(meta, primary)
    if not tiles:
        return HeifPicture((primary,), 1, None, orientation, profile)
    grid = _Numbers(_item_start(data, meta, primary))
    _, flags, rows, columns = (grid.number(1) for _ in range(4))
    width, height = (grid.number(4 if flags & 1 else 2) for _ in range(2))
    if (rows + 1) * (columns + 1) != len(tiles) or not width or not height:
        raise ValueError("its picture is derived from others, but not as a whole grid")
    return HeifPicture(tiles, columns + 1, (width, height), orientation, profile)


def _table(box: Node | None) -> _Numbers:
    return _Numbers(box.content(_LONGEST_TABLE_BYTES) if box else b"")


def _properties(meta: Node, item: int) -> Iterator[Node]:
    holder, table = meta.find(b"iprp", b"ipco"), _table(meta.find(b"iprp", b"ipma"))
    properties = list(holder.children()) if holder else []
    version, flags = table.number(1), table.number(3)
    index_bytes = 2 if flags & 1 else 1
    for _ in range(min(table.number(4), _MOST_ITEMS)):
        owner = table.number(4 if version else 2)
        # The top bit of an index marks the property as essential.
        indices = [table.number(index_bytes) % 2 ** (8 * index_bytes - 1) for _ in range(table.number(1))]
        if owner == item:
            yield from (properties[index - 1] for index in indices if 0 < index <= len(properties))
            return


def _inputs(meta: Node, item: int) -> tuple[int, ...]:
    """The items from which a derived one is made."""
    references = meta.find(b"iref")
    id_bytes = 4 if references and references.content(1) != b"\0" else 2
    for box in references.after(_FULL_BOX_BYTES).all(b"dimg") if references else ():
        table = _table(box)
        if table.number(id_bytes) == item:
            return tuple(table.number(id_bytes) for _ in range(min(table.number(2), _MOST_ITEMS)))
    return ()


def _item_start(data: bytes, meta: Node, item: int) -> bytes:
    """The first bytes of an item, as many as describe a grid."""
    table = _table(meta.find(b"iloc"))
    version = table.number(4) >> 24
    offset_bytes, length_bytes = divmod(table.number(1), 16)
    base_bytes, index_bytes = divmod(table.number(1), 16)
    id_bytes, index_bytes = 4 if version > 1 else 2, index_bytes if version else 0
    for _ in range(min(table.number(id_bytes), _MOST_ITEMS)):
        owner, method = table.number(id_bytes), table.number(2 if version else 0) & 15
        table.number(2)  # The data reference.
        base, extent_count = table.number(base_bytes), table.number(2)
        extents = table.read(extent_count * (index_bytes + offset_bytes + length_bytes))
        if owner == item:
            start = base + int.from_bytes(extents[index_bytes : index_bytes + offset_bytes])
            return (meta.value(b"idat") if method == _IN_IDAT else data)[start : start + 12]
    raise ValueError("its grid is missing")
