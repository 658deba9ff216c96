"""Tables of tile sizes as files: which kind one is, and the readers of MANSY's JSON and of our own CSV."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from adaptation.catalog import Catalog, SegmentFacts
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats, Ints
from adaptation.tiling import Tiling
from player.manifest import limits
from player.package.size_tables import read_sabre360, table_timeline
from player.traces.records import parse_json
from player.traces.spelling import column_key
from player.traces.table import Table, parse_table
from player.traces.text import read_text

HEADER = "segment,duration_s,column,row,level,size_bytes"
_AXES = ("segment", "row", "column", "level")
_MOST_BYTES = 2**32
_SHORTEST_SEGMENT_S, _LONGEST_SEGMENT_S = 0.001, 3600
_PEAK_MSE = 255.0**2
# Of black in place of mid-grey, in video range.
_BLANK_MSE = (128.0 - 16.0) ** 2
_SEE = "See docs/lab.md for the tables that can be read"


def is_size_table(source: str) -> bool:
    """By its name: no video or manifest is called .json, .csv or .tsv."""
    return "://" not in source and Path(source).suffix.lower() in (".json", ".csv", ".tsv")


def read_size_table(path: Path, *, loop: bool = False) -> Catalog:
    if not path.is_file():
        raise OrbplayError(f"There is no file {path}", "Check the path")
    text = read_text(path)
    if path.suffix.lower() != ".json":
        return _read_csv(path, text, loop)
    if '"segment_sizes_bits"' in text:
        return read_sabre360(path, loop=loop)
    document = parse_json(path, text)
    if not (isinstance(document, dict) and isinstance(document.get("Chunks"), dict)):
        raise OrbplayError(f"{path} is not a table of tile sizes from Sabre360 or MANSY", _SEE)
    return _read_mansy(path, document, loop)


def _read_mansy(path: Path, document: dict[str, Any], loop: bool) -> Catalog:
    """A manifest of MANSY (Wu et al., 2023). Its `quality` only repeats the level's rate, and is not used."""

    def invalid(why: str) -> OrbplayError:
        return OrbplayError(f"{path} is not a valid table of MANSY: {why}", _SEE)

    chunks, segment_s = document["Chunks"], document.get("Chunk_Time")
    if not isinstance(segment_s, float) or not _SHORTEST_SEGMENT_S <= segment_s <= _LONGEST_SEGMENT_S:
        raise invalid(f'"Chunk_Time" is not from {_SHORTEST_SEGMENT_S} to {_LONGEST_SEGMENT_S} seconds')
    try:
        sizes = np.array([chunks[str(number)]["size"] for number in range(len(chunks))], dtype=np.float64)
    except (LookupError, TypeError, ValueError):
        sizes = np.zeros(0)
    if sizes.ndim != 3 or not sizes.size or not ((sizes >= 0) & (sizes < _MOST_BYTES)).all():
        raise invalid('"Chunks" are not numbered from 0, each with a "size" by level and tile')
    _, levels, tiles = sizes.shape
    side = round(tiles**0.5)
    if side * side != tiles or tiles > limits.TILES or levels > limits.LEVELS:
        raise invalid(f"{tiles} tiles in {levels} levels are not a square grid within our limits")
    no_backdrop = np.zeros(0, np.int64)
    facts = [SegmentFacts(each.T, no_backdrop) for each in np.ceil(sizes).astype(np.int64)]
    return Catalog(Tiling.grid(side, side), table_timeline(segment_s, len(facts), loop), facts, levels)


def _read_csv(path: Path, text: str, loop: bool) -> Catalog:
    table = parse_table(path, text, lambda keys: len({*_AXES, "sizebytes"} & set(keys)) >= 3)
    if table is None or not table.names:
        raise OrbplayError(f"{path} is not a table of tile sizes", f"Give it the header {HEADER}")
    places, shape = _places(table)
    segments, rows, columns, levels = shape

    def arranged(values: Floats) -> Floats:
        """(segments, tiles, levels)"""
        return values[np.argsort(places)].reshape(segments, rows * columns, levels)

    sizes = _column(table, "size_bytes", 0, _MOST_BYTES, whole=True)
    durations_s = _column(table, "duration_s", _SHORTEST_SEGMENT_S, _LONGEST_SEGMENT_S)
    same = durations_s == durations_s[0]
    table.require(same, table.need("durations"), "differs from the first row's", "Use one segment length")
    mse, blank_mse = _distortions(table)
    no_backdrop = np.zeros(0, np.int64)
    facts = [SegmentFacts(each, no_backdrop) for each in arranged(sizes).astype(np.int64)]
    if mse is not None:
        by_segment = zip(facts, arranged(mse), arranged(blank_mse), strict=True)
        facts = [
            SegmentFacts(each.size_bytes, no_backdrop, errors, errors[:, :0], blank.mean(axis=1))
            for each, errors, blank in by_segment
        ]
    return Catalog(Tiling.grid(columns, rows), table_timeline(durations_s[0], segments, loop), facts, levels)


def _places(table: Table) -> tuple[Ints, tuple[int, ...]]:
    """Each row's place in the array of segments, rows, columns and levels, which the rows must fill."""
    most = (10**7, limits.TILES - 1, limits.TILES - 1, limits.LEVELS - 1)
    indices = [
        _column(table, name, 0, top, whole=True).astype(np.int64)
        for name, top in zip(_AXES, most, strict=True)
    ]
    shape = tuple(int(each.max()) + 1 for each in indices)
    if shape[1] * shape[2] > limits.TILES:
        raise OrbplayError(f"{table.path} has more than {limits.TILES:,} tiles", "Use a coarser grid")
    places: Ints = np.asarray(np.ravel_multi_index(indices, shape), np.int64)
    distinct, firsts = np.unique(places, return_index=True)
    is_first = np.isin(np.arange(len(places)), firsts)
    table.require(is_first, table.need("segment"), "begins a row that repeats an earlier tile and level")
    if len(distinct) < np.prod(shape):
        gap = int(np.argmin(np.append(distinct, -1) == np.arange(len(distinct) + 1)))
        missing = ", ".join(
            f"{name} {at}" for name, at in zip(_AXES, np.unravel_index(gap, shape), strict=True)
        )
        raise OrbplayError(
            f"{table.path} has no size for {missing}",
            "Give a row for every segment, tile and level, each counted from 0",
        )
    return places, shape


def _distortions(table: Table) -> tuple[Floats | None, Floats]:
    """The MSE of each row, if the table has any, and that of black in the tile's place."""
    given = [name for name in ("mse", "psnr_db", "blank_mse") if _is_filled(table, name)]
    for name in table.names:
        # A distortion under another name must not pass for no distortion.
        if re.match(r"(?i)\W*(psnr|mse)", name) and not re.fullmatch("mse|psnrdb", column_key(name)):
            raise OrbplayError(f"{table.path} has the unknown column {name}", "Call it mse or psnr_db")
    blank_mse = np.full(len(table.lines), _BLANK_MSE)
    if "blank_mse" in given:
        blank_mse = _column(table, "blank_mse", 0, _PEAK_MSE)
    if "mse" in given:
        return _column(table, "mse", 0, _PEAK_MSE), blank_mse
    if "psnr_db" in given:
        return _PEAK_MSE / 10 ** (_column(table, "psnr_db", 0, 200) / 10), blank_mse
    return None, blank_mse


def _is_filled(table: Table, name: str) -> bool:
    column = table.find(column_key(name))
    return column is not None and not table.is_empty(column)


def _column(table: Table, name: str, low: float, high: float, *, whole: bool = False) -> Floats:
    column = table.need(column_key(name), name)
    values: Floats = table.numbers(column)[0]
    allowed = (values >= low) & (values <= high) & ((values % 1 == 0) | (not whole))
    table.require(allowed, column, f"is not a {'whole ' * whole}number from {low:g} to {high:,.0f}")
    return values
