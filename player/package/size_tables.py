"""Reads a table of tile sizes as a catalog, so that strategies can be replayed without any video."""

import json
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from adaptation.catalog import Catalog, SegmentFacts
from adaptation.errors import OrbplayError
from adaptation.tiling import Rect, Tiling
from adaptation.timeline import Timeline
from player.manifest import limits

_SABRE360_HEADSET = "headset_config.json"
# A table has no frames. The lab samples the head and the view at about this rate.
_NOMINAL_FPS = 30
_LONGEST_SEGMENT_MS = 3_600_000
_MOST_BITS = 2**35


def read_sabre360(path: Path, *, loop: bool = False) -> Catalog:
    """A movie file of Sabre360 (UMass-LIDS/sabre360). The headset_config.json beside it gives the grid.

    The table has sizes alone, so the catalog has no distortions and no backdrop.
    """
    movie = _json_object(path)
    tiling = _sabre360_tiling(path.with_name(_SABRE360_HEADSET))
    segment_ms = _whole_number(movie, "segment_duration_ms", _LONGEST_SEGMENT_MS, path)
    try:
        bits = np.array(movie.get("segment_sizes_bits"), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        bits = np.zeros(0)
    if bits.ndim != 3 or not bits.size or not ((bits >= 0) & (bits < _MOST_BITS)).all():
        raise _invalid(path, '"segment_sizes_bits" is not a table of sizes by segment, tile and level')
    segments, tiles, levels = bits.shape
    if tiles != len(tiling):
        raise _invalid(path, f"it has {tiles} tiles, and {_SABRE360_HEADSET} has {len(tiling)}")
    if levels > limits.LEVELS:
        raise _invalid(path, f"it has more than {limits.LEVELS} levels")
    timeline = table_timeline(segment_ms / 1000, segments, loop)
    no_backdrop = np.zeros(0, np.int64)
    facts = [SegmentFacts(sizes, no_backdrop) for sizes in np.ceil(bits / 8).astype(np.int64)]
    return Catalog(tiling, timeline, facts, levels)


def table_timeline(segment_s: float, segments: int, loop: bool) -> Timeline:
    frames = max(1, round(segment_s * _NOMINAL_FPS))
    frame_rate = frames / Fraction(segment_s).limit_denominator(1_000_000)
    return Timeline(frame_rate, range(0, segments * frames + 1, frames), loop)


def _sabre360_tiling(path: Path) -> Tiling:
    """Tiles are numbered from the corner `tile_0`, along the row or the column that holds `tile_1`."""
    headset = _json_object(path)
    columns, rows = (_whole_number(headset, name, limits.TILES, path) for name in ("tiles_x", "tiles_y"))
    if columns * rows > limits.TILES:
        raise _invalid(path, f"it has more than {limits.TILES:,} tiles")
    if columns * rows == 1:
        return Tiling.grid(1, 1)
    stated = [headset.get("tile_0"), headset.get("tile_1")]
    for xs in (range(columns), range(columns)[::-1]):
        for ys in (range(rows), range(rows)[::-1]):
            for order in ([(x, y) for y in ys for x in xs], [(x, y) for x in xs for y in ys]):
                if [{"x": x, "y": y} for x, y in order[:2]] == stated:
                    return Tiling(
                        [Rect(x / columns, y / rows, (x + 1) / columns, (y + 1) / rows) for x, y in order]
                    )
    raise _invalid(path, '"tile_0" is not a corner, or "tile_1" is not next to it')


def _json_object(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(limits.INDEX_BYTES + 1)
    except OSError as error:
        raise OrbplayError(
            f"Cannot read {path}: {error.strerror}",
            f"Keep Sabre360's movie file and its {_SABRE360_HEADSET} in one folder",
        ) from None
    if len(data) > limits.INDEX_BYTES:
        raise _invalid(path, f"it is larger than {limits.INDEX_BYTES:,} bytes")
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise _invalid(path, "it is not a JSON object")
    return fields


def _whole_number(fields: dict[str, Any], name: str, most: int, path: Path) -> int:
    value = fields.get(name)
    if not isinstance(value, int | float) or not 1 <= value <= most or value % 1:
        raise _invalid(path, f'"{name}" is not a whole number from 1 to {most:,}')
    return int(value)


def _invalid(path: Path, why: str) -> OrbplayError:
    return OrbplayError(f"{path} is not a file of Sabre360: {why}", "See docs/lab.md for what it must hold")
