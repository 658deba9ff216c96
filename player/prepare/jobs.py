"""The units of work: one group of pictures of one tile, or of one level of the backdrop.

Each is a pure function of arrays, so it runs on any thread or machine.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from av import VideoFrame
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from adaptation.sphere import Floats
from player.package.distortion_grid import cell_edges
from player.prepare import measures
from player.prepare.clip import Pixels, luma, planes
from player.prepare.encoding import EncodedSegment, Encoding, encode
from player.prepare.plan import PixelRect

_NO_DIFFERENCE = 128


class RawSegment(NamedTuple):
    """The uncompressed frames of one segment of one tile, or of one level of the backdrop."""

    segment: int
    first_frame: int
    clip: Pixels
    source_sample: Pixels | None = None
    """For the backdrop, the full-size luma that `measures.sampled` names: (frames, eyes, height, width)."""


class MeasuredSegment(NamedTuple):
    """An encoded segment and its distortion."""

    piece: EncodedSegment
    mse: Floats
    """Of a tile, one number. Of the backdrop, one for each tile's place."""
    cell_errors: Floats
    """The sum of a frame's squared errors in each cell of the distortion grid."""


class SegmentVersions(NamedTuple):
    """The two encodings of a segment. Where a group of pictures begins, they are one and the same."""

    ordinary: MeasuredSegment
    continued: MeasuredSegment


@dataclass(frozen=True)
class TileResult:
    """One segment of one tile."""

    levels: Sequence[SegmentVersions]
    blank_mse: float
    blank_cell_errors: Floats
    spatial_information: float
    temporal_information: float


class _Decoded(NamedTuple):
    piece: EncodedSegment
    clip: Pixels
    reported_mse: float | None


def _encoded(group: Sequence[RawSegment], encoding: Encoding) -> Iterator[_Decoded]:
    """Each segment of one group of pictures."""
    encoded = encode([raw.clip for raw in group], encoding)
    decoded = encoded.decoded()
    for part, raw in enumerate(group):
        piece = encoded.piece(part, raw.segment, raw.first_frame)
        yield _Decoded(piece, decoded[encoded.frames(part)], encoded.reported_mse(part))


@dataclass(frozen=True)
class _Job(ABC):
    group: Sequence[RawSegment]

    def _versions(self, encoding: Encoding) -> list[SegmentVersions]:
        """The group is encoded as a whole, and each segment but its first once more with a key frame."""
        first, *continued = map(self._measured, self.group, _encoded(self.group, encoding))
        ordinary = [self._measured(raw, *_encoded([raw], encoding)) for raw in self.group[1:]]
        return [SegmentVersions(first, first), *map(SegmentVersions, ordinary, continued)]

    @abstractmethod
    def _measured(self, raw: RawSegment, decoded: _Decoded) -> MeasuredSegment: ...


@dataclass(frozen=True)
class TileJob(_Job):
    """Encodes and measures every level of one tile, for one group of pictures."""

    ladder: Sequence[Encoding]
    box: PixelRect
    frame_size: tuple[int, int]
    """The width and height of one eye's whole frame."""
    layered: bool

    def run(self) -> list[TileResult]:
        """By segment."""
        if self.layered:
            return [self._result(raw, self._layers(raw)) for raw in self.group]
        return list(map(self._result, self.group, zip(*map(self._versions, self.ladder), strict=True)))

    def _result(self, raw: RawSegment, levels: Sequence[SegmentVersions]) -> TileResult:
        colour, source = self.ladder[0].colour, luma(raw.clip)
        left_eye = source[:, : self.box.height]
        sample = measures.sampled(len(source))
        blank = self._cell_errors(source[sample], np.full((len(sample), 1, 1), colour.black, np.uint8))
        return TileResult(
            levels,
            float(blank.sum()) / (self.box.width * self.box.height),
            blank,
            measures.spatial_information(left_eye[sample], colour),
            measures.temporal_information(left_eye, colour),
        )

    def _measured(self, raw: RawSegment, decoded: _Decoded) -> MeasuredSegment:
        source, shown = luma(raw.clip), luma(decoded.clip)
        mse = measures.mse(source, shown) if decoded.reported_mse is None else decoded.reported_mse
        # A sample of the frames says where the error lies; the MSE of all frames says how large it is.
        sample = measures.sampled(len(source))
        errors = self._cell_errors(source[sample], shown[sample])
        errors *= mse * self.box.width * self.box.height / max(float(errors.sum()), 1e-9)
        return MeasuredSegment(decoded.piece, np.array(mse), errors)

    def _cell_errors(self, source: Pixels, shown: Pixels) -> Floats:
        box, (rows, columns) = self.box, cell_edges(*self.frame_size)
        errors = measures.squared_errors(source, shown).reshape(-1, box.height, box.width).mean(axis=0)
        return measures.sums_between(errors, rows - box.top, columns - box.left)

    def _layers(self, raw: RawSegment) -> list[SegmentVersions]:
        """Each layer holds what the player's sum of the decoded layers beneath it still lacks."""
        layers = []
        shown = None
        for encoding in self.ladder:
            wanted = raw if shown is None else raw._replace(clip=_difference(raw.clip, shown))
            (layer,) = _encoded([wanted], encoding)
            shown = layer.clip if shown is None else _sum(shown, layer.clip)
            measured = self._measured(raw, _Decoded(layer.piece, shown, None))
            layers.append(SegmentVersions(measured, measured))
        return layers


def encode_unmeasured(group: Sequence[RawSegment], encoding: Encoding) -> list[EncodedSegment]:
    """Segments that the index does not describe, each with its own key frame."""
    return [encode([raw.clip], encoding).piece(0, raw.segment, raw.first_frame) for raw in group]


def _difference(source: Pixels, shown: Pixels) -> Pixels:
    layer = np.empty_like(source)
    for target, wanted, had in zip(layer, source, shown, strict=True):
        target[:] = (np.subtract(wanted, had, dtype=np.int16) + _NO_DIFFERENCE).clip(0, 255)
    return layer


def _sum(shown: Pixels, layer: Pixels) -> Pixels:
    total = np.empty_like(shown)
    for target, had, added in zip(total, shown, layer, strict=True):
        target[:] = (np.add(had, added, dtype=np.int16) - _NO_DIFFERENCE).clip(0, 255)
    return total


@dataclass(frozen=True)
class BackdropJob(_Job):
    """Encodes one level of the backdrop for one group of pictures, and measures it enlarged to full size."""

    encoding: Encoding
    boxes: Sequence[PixelRect]

    def run(self) -> list[SegmentVersions]:
        """By segment."""
        return self._versions(self.encoding)

    def _measured(self, raw: RawSegment, decoded: _Decoded) -> MeasuredSegment:
        errors = self._squared_errors(raw, decoded.clip)
        by_tile = [errors[box.top : box.bottom, box.left : box.right].mean() for box in self.boxes]
        by_cell = measures.sums_between(errors, *cell_edges(*errors.shape[::-1]))
        return MeasuredSegment(decoded.piece, np.array(by_tile, np.float64), by_cell)

    def _squared_errors(self, raw: RawSegment, decoded: Pixels) -> NDArray[np.float32]:
        assert raw.source_sample is not None
        _, eyes, height, width = raw.source_sample.shape
        small_frames = luma(decoded)[measures.sampled(len(decoded))]
        small_eyes = small_frames.reshape(-1, self.encoding.height // eyes, self.encoding.width)
        scaler = VideoReformatter()
        total = np.zeros((height, width), np.float32)
        for small, source in zip(small_eyes, raw.source_sample.reshape(-1, height, width), strict=True):
            frame = VideoFrame.from_ndarray(small, "gray")
            # Bilinear, as the player's textures are.
            shown = planes(scaler.reformat(frame, width, height, interpolation="BILINEAR", threads=1))[0]
            total += measures.squared_errors(source[None], shown[None])
        return total / np.float32(len(small_eyes))
