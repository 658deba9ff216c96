"""The tree that MP4 boxes and Matroska elements both form: a header with a type and a size, then content."""

import io
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

HeaderReader = Callable[[BinaryIO], tuple[bytes, int | None] | None]
"""Reads a header at the file's position. Returns its type and the size of its content (None: to the end of
the parent), or None if there is no valid header."""

# Limits on what a hostile file can make a caller walk or read, unless the caller asks for more.
_MOST_CHILDREN = 1024
_LONGEST_CONTENT_BYTES = 65536
_NO_END = 2**62


class Node(NamedTuple):
    """A box or an element. Its header is at `offset`, and its content runs from `start` to `end`."""

    file: BinaryIO
    read_header: HeaderReader
    kind: bytes
    offset: int
    start: int
    end: int

    @classmethod
    def root(cls, source: BinaryIO | bytes, read_header: HeaderReader, *, partial: bool = False) -> "Node":
        """The parent of the top-level nodes. If `source` is `partial`, they may end beyond it."""
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        return cls(file, read_header, b"", 0, 0, _NO_END if partial else file.seek(0, io.SEEK_END))

    def content(self, most_bytes: int = _LONGEST_CONTENT_BYTES) -> bytes:
        self.file.seek(self.start)
        return self.file.read(min(self.end - self.start, most_bytes))

    def after(self, field_bytes: int) -> "Node":
        """The same node without the fields that come before its children."""
        return self._replace(start=min(self.start + field_bytes, self.end))

    def children(self, most: int = _MOST_CHILDREN) -> Iterator["Node"]:
        """The nodes in the content. A damaged header ends the walk."""
        offset = self.start
        for _ in range(most):
            if offset >= self.end:
                return
            self.file.seek(offset)
            header = self.read_header(self.file)
            start = self.file.tell()
            if header is None or start > self.end:
                return
            kind, size = header
            end = self.end if size is None else min(start + size, self.end)
            yield Node(self.file, self.read_header, kind, offset, start, end)
            offset = end

    def all(self, kind: bytes) -> Iterator["Node"]:
        return (child for child in self.children() if child.kind == kind)

    def find(self, *path: bytes) -> "Node | None":
        """The first node at the end of a path of types."""
        child = next(self.all(path[0]), None)
        return child.find(*path[1:]) if child and path[1:] else child

    def value(self, *path: bytes) -> bytes:
        """The content at the end of a path of types; empty if there is no such node."""
        node = self.find(*path)
        return node.content() if node else b""
