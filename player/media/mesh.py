"""The mesh projection of Spherical Video V2, which VR180 cameras and YouTube's cube maps use."""

import struct
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from adaptation.sphere import Floats, Ints
from player.media import mp4

MOST_MESH_BYTES = 8 * 2**20
_MOST_VERTICES = _MOST_TRIANGLES = 2**17
_MOST_LISTS = 4096
_MOST_MERGING_ROUNDS = 32
# Mapping a mesh takes time in proportion to the area of its triangles' bounding caps, here in spheres.
_MOST_CAP_AREA = 100
_TRIANGLES, _STRIP, _FAN = range(3)


@dataclass(frozen=True)
class ProjectionMesh:
    """Triangles around the viewer, each corner with its place in the picture."""

    packed: bytes = field(repr=False)
    """`triangles` as float32, ready for a vertex buffer."""

    @property
    def triangles(self) -> NDArray[np.float32]:
        """(triangles, 3, 5): each corner's x, y and z, then its u and v from the picture's top left."""
        return np.frombuffer(self.packed, np.float32).reshape(-1, 3, 5)

    @cached_property
    def caps(self) -> tuple[Floats, Floats]:
        """The centre and angular radius of a spherical cap around each triangle."""
        corners = _unit(self.triangles[..., :3].astype(float))
        centres = _unit(corners.sum(axis=1))
        cosines = np.einsum("tcx,tx->tc", corners, centres).min(axis=1)
        # A cap larger than a hemisphere need not hold the edges between corners that it holds.
        return centres, np.where(cosines > 0, np.arccos(cosines.clip(-1, 1)), np.pi)

    @cached_property
    def solid_angle_per_area(self) -> float:
        """The solid angle that the whole picture would cover at the mesh's mean density."""
        a, b, c = _unit(self.triangles[..., :3].astype(float)).swapaxes(0, 1)
        # Van Oosterom and Strackee, "The Solid Angle of a Plane Triangle" (1983).
        angles = 2 * np.arctan2(abs((a * np.cross(b, c)).sum(1)), 1 + (a * b + b * c + c * a).sum(1))
        one, other = (self.triangles[:, 1:, 3:] - self.triangles[:, :1, 3:]).astype(float).swapaxes(0, 1)
        areas = abs(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2
        # Triangles that paint the rest of the sphere from one black texel would distort the mean.
        return float(np.clip(angles[areas > 1e-9].sum() / max(areas.sum(), 1e-9), 0.01, 100))

    def inset(self, margin: tuple[float, float]) -> "ProjectionMesh":
        """The mesh with each connected piece kept this far, in u and v, from its neighbours in the picture.

        A cube map's rows touch in the picture but not on the sphere. Filtering across them would draw a line.
        """
        triangles = self.triangles.copy()
        corners = triangles.reshape(-1, 5)
        pieces = _pieces(np.unique(corners.round(4) + 0.0, axis=0, return_inverse=True)[1].reshape(-1, 3))
        low, high = np.full((len(corners), 2), np.inf), np.full((len(corners), 2), -np.inf)
        np.minimum.at(low, pieces, corners[:, 3:])
        np.maximum.at(high, pieces, corners[:, 3:])
        low, high = low[pieces], high[pieces]
        room = np.minimum(margin, (high - low) / 8)
        corners[:, 3:] = corners[:, 3:].clip(low + room * (low > 1e-4), high - room * (high < 1 - 1e-4))
        return ProjectionMesh(triangles.tobytes())


def _pieces(triangles: Ints) -> Ints:
    """For each corner of triangles given as vertex numbers, the number of its connected piece."""
    labels = np.arange(triangles.max() + 1)
    for _ in range(_MOST_MERGING_ROUNDS):
        found = labels[triangles]
        least = found.min(axis=1, keepdims=True)
        if (found == least).all():
            break
        np.minimum.at(labels, found, least)
        for _ in range(8):  # Each step doubles the length of the chains that are followed.
            labels = labels[labels]
    return labels[triangles].reshape(-1)


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
    return unit


def parse_meshes(content: bytes) -> tuple[ProjectionMesh, ...]:
    """Read the content of an `mshp` box. Raises ValueError."""
    encoding, data = content[8:12], content[12:]
    if encoding == b"dfl8":
        try:
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, MOST_MESH_BYTES)
        except zlib.error as error:
            raise ValueError("its compressed data is damaged") from error
    elif encoding != b"raw ":
        raise ValueError("its encoding is unknown")
    boxes = list(mp4.root(data).all(b"mesh"))
    if not 1 <= len(boxes) <= 2:
        raise ValueError(f"it holds {len(boxes)} meshes")
    return tuple(_mesh(_Fields(box.content(MOST_MESH_BYTES))) for box in boxes)


class _Fields:
    """Reads a `mesh` box from front to back."""

    def __init__(self, data: bytes) -> None:
        self._data, self._offset = data, 0

    def take(self, size_bytes: int) -> bytes:
        start, self._offset = self._offset, self._offset + size_bytes
        if self._offset > len(self._data):
            raise ValueError("it is cut short")
        return self._data[start : self._offset]

    def count(self, most: int) -> int:
        count: int = struct.unpack(">I", self.take(4))[0]
        if count > most:
            raise ValueError("it is too large")
        return count

    def indices(self, rows: int, columns: int, limit: int) -> Ints:
        """Indices below `limit`, each stored as a zig-zag difference from the one in the row before."""
        width = max(2 * limit - 1, 1).bit_length()
        bit_count = rows * columns * width
        bits = np.unpackbits(np.frombuffer(self.take((bit_count + 7) // 8), np.uint8), count=bit_count)
        coded = np.zeros(rows * columns, np.int64)
        for bit in range(width):
            coded = coded << 1 | bits[bit::width]
        indices = ((coded >> 1) ^ -(coded & 1)).reshape(rows, columns).cumsum(axis=0)
        if ((indices < 0) | (indices >= limit)).any():
            raise ValueError("an index is out of range")
        return indices


def _mesh(fields: _Fields) -> ProjectionMesh:
    coordinates = np.frombuffer(fields.take(4 * fields.count(5 * _MOST_VERTICES)), ">f4")
    if not (np.isfinite(coordinates).all() and (abs(coordinates) < 1e6).all()):
        raise ValueError("a coordinate is out of range")
    vertices = coordinates[fields.indices(fields.count(_MOST_VERTICES), 5, len(coordinates))].astype(float)
    vertices[:, 4] = 1 - vertices[:, 4]
    lists = [np.zeros((0, 3), np.int64)]
    room = _MOST_TRIANGLES
    for _ in range(fields.count(_MOST_LISTS)):
        texture, kind = fields.take(2)
        corners = _corners(fields.indices(fields.count(3 * _MOST_TRIANGLES), 1, len(vertices))[:, 0], kind)
        if (room := room - len(corners)) < 0:
            raise ValueError("it is too large")
        if texture == 0:  # Other textures are reserved for still pictures.
            lists.append(corners)
    triangles = vertices[np.concatenate(lists)]
    # Strips are joined by triangles of no area.
    triangles = triangles[abs(np.linalg.det(_unit(triangles[..., :3]))) > 1e-10]
    if not len(triangles):
        raise ValueError("it has no triangles")
    # Only directions matter, and the renderer clips what is very near.
    triangles[..., :3] /= np.linalg.norm(triangles[..., :3], axis=-1).max()
    mesh = ProjectionMesh(triangles.astype(np.float32).tobytes())
    if ((1 - np.cos(mesh.caps[1])) / 2).sum() > _MOST_CAP_AREA:
        raise ValueError("its triangles cover the sphere many times over")
    return mesh


def _corners(indices: Ints, kind: int) -> Ints:
    if kind == _TRIANGLES:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    if kind not in (_STRIP, _FAN):
        raise ValueError("a list of vertices is of an unknown type")
    first = indices[:-2] if kind == _STRIP else np.repeat(indices[:1], len(indices[2:]))
    return np.column_stack([first, indices[1:-1], indices[2:]])
