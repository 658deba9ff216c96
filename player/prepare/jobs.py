"""The pieces of work of one segment. Each is a pure function of arrays, and runs on any thread or machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from av import VideoFrame
from av.video.reformatter import VideoReformatter

from player.prepare import measures
from player.prepare.clip import Pixels, luma, planes
from player.prepare.encoding import EncodedSegment, Encoding, encode
from player.prepare.plan import PixelRect

_NO_DIFFERENCE = 128


class Place(NamedTuple):
    segment: int
    first_frame: int


@dataclass(frozen=True)
class TileResult:
    pieces: Sequence[EncodedSegment]
    mse: Sequence[float]
    """Like `pieces`, by level."""
    blank_mse: float
    spatial_information: float
    temporal_information: float


@dataclass(frozen=True)
class BackdropResult:
    piece: EncodedSegment
    mse: Sequence[float]
    """By tile."""


@dataclass(frozen=True)
class TileJob:
    place: Place
    clip: Pixels
    ladder: Sequence[Encoding]
    eyes: int
    layered: bool

    def run(self) -> TileResult:
        pieces, errors = zip(*(self._layers() if self.layered else self._levels()), strict=True)
        colour = self.ladder[0].colour
        source = luma(self.clip)
        left_eye = source[:, : source.shape[1] // self.eyes]
        sample = measures.sampled(len(source))
        return TileResult(
            pieces,
            errors,
            measures.mse(source[sample], np.full((len(sample), 1, 1), colour.black, np.uint8)),
            measures.spatial_information(left_eye[sample], colour),
            measures.temporal_information(left_eye, colour),
        )

    def _levels(self) -> list[tuple[EncodedSegment, float]]:
        levels = []
        for encoding in self.ladder:
            encoded = encode(self.clip, encoding)
            error = encoded.reported_mse()
            if error is None:
                error = measures.mse(luma(self.clip), luma(encoded.decoded()))
            levels.append((encoded.piece(*self.place), error))
        return levels

    def _layers(self) -> list[tuple[EncodedSegment, float]]:
        """Each layer holds what the player's sum of the decoded layers beneath it still lacks."""
        layers = []
        shown = None
        for encoding in self.ladder:
            encoded = encode(self.clip if shown is None else _difference(self.clip, shown), encoding)
            shown = encoded.decoded() if shown is None else _sum(shown, encoded.decoded())
            layers.append((encoded.piece(*self.place), measures.mse(luma(self.clip), luma(shown))))
        return layers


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
class BackdropJob:
    place: Place
    clip: Pixels
    encoding: Encoding
    source_sample: Pixels
    """Full-size luma of the frames that `measures.sampled` names: (frames, eyes, height, width)."""
    boxes: Sequence[PixelRect]

    def run(self) -> BackdropResult:
        encoded = encode(self.clip, self.encoding)
        _, eyes, height, width = self.source_sample.shape
        small_frames = luma(encoded.decoded())[measures.sampled(len(self.clip))]
        small_eyes = small_frames.reshape(-1, self.encoding.height // eyes, self.encoding.width)
        scaler = VideoReformatter()
        errors = []
        for small, source in zip(small_eyes, self.source_sample.reshape(-1, height, width), strict=True):
            frame = VideoFrame.from_ndarray(small, "gray")
            # Bilinear, as the player's textures are.
            shown = planes(scaler.reformat(frame, width, height, interpolation="BILINEAR", threads=1))[0]
            areas = [np.s_[None, box.top : box.bottom, box.left : box.right] for box in self.boxes]
            errors.append([measures.mse(source[area], shown[area]) for area in areas])
        return BackdropResult(encoded.piece(*self.place), np.mean(errors, axis=0).tolist())
