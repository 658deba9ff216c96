"""Encodes one tile of a live stream, with encoders that stay open from one segment to the next.

Opening x264 takes about as long as half a second of a tile does to encode. And where a package on demand is
decoded again to map its distortion, here the encoder's own figure has to do.
"""

from collections.abc import Sequence

import numpy as np

from player.package.distortion_grid import cell_edges
from player.prepare import measures
from player.prepare.clip import luma
from player.prepare.encoding import GopEncoder
from player.prepare.jobs import MeasuredSegment, RawSegment, SegmentVersions, TileResult
from player.prepare.plan import EncodingPlan
from player.prepare.settings import Codec


def can_stay_open(plan: EncodingPlan) -> bool:
    """Only x264 hands out each frame at once and reports its error. Layers need their decoded frames."""
    return plan.tiles[0][0].codec == Codec.H264 and not plan.layered


class LiveTileEncoder:
    """Call `run` for one segment at a time, from any thread."""

    def __init__(self, plan: EncodingPlan, tile: int) -> None:
        self._encoders = [GopEncoder(level, reused=True) for level in plan.tiles[tile]]
        self._colour, self._height = plan.tiles[tile][0].colour, plan.boxes[tile].height
        # A live index has no distortion grid.
        self._no_errors = np.zeros([len(edges) - 1 for edges in cell_edges(plan.width, plan.height)])

    def run(self, group: Sequence[RawSegment]) -> list[TileResult]:
        (raw,) = group
        levels = []
        for encoder in self._encoders:
            encoded = encoder.encode([raw.clip])
            piece, mse = encoded.piece(0, raw.segment, raw.first_frame), encoded.reported_mse(0)
            measured = MeasuredSegment(piece, np.array(mse), self._no_errors)
            levels.append(SegmentVersions(measured, measured))
        # The first two frames tell enough of the picture.
        sample = luma(raw.clip)[:2, : self._height]
        black = np.full((1, 1, 1), self._colour.black, np.uint8)
        return [
            TileResult(
                levels,
                float(measures.squared_errors(sample[:1, ::4], black).mean()),
                self._no_errors,
                measures.spatial_information(sample[:1], self._colour),
                measures.temporal_information(sample, self._colour),
            )
        ]
