"""Where a package is built: a hidden folder inside OUT, with a journal from which a later run resumes.

Nothing else in OUT is touched until the package is whole. Its parts are then moved out, the manifest last.
"""

import io
import shutil
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from adaptation.catalog import BACKDROP, CONTINUED, Chunk, SegmentFacts, place_in_group
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from player.manifest import paths
from player.prepare.encoding import EncodedSegment

UNFINISHED = ".orbplay-unfinished"
_GRID = "mse_by_cell"
_TABLES = """
    CREATE TABLE IF NOT EXISTS state (recipe TEXT NOT NULL, assembled INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS inits (tile INTEGER, level INTEGER, data BLOB, PRIMARY KEY (tile, level));
    CREATE TABLE IF NOT EXISTS segments (segment INTEGER PRIMARY KEY, frames INTEGER, facts BLOB);
"""


class Workspace:
    """An unfinished package, and the journal of the segments that it has so far."""

    def __init__(self, out: Path, journal: sqlite3.Connection) -> None:
        self.out = out
        self.stage = out / UNFINISHED / "package"
        """Holds the package as it will lie in OUT."""
        self._journal = journal

    def claim(self, recipe: str) -> None:
        """Go on with the work that is here, if it follows this recipe."""
        earlier = self._journal.execute("SELECT recipe FROM state").fetchone()
        if earlier and earlier[0] == recipe:
            return
        if self.segment_count:
            raise OrbplayError(
                f"{self.out} holds an unfinished package of another video, or with other settings",
                f"Run the earlier command to finish it, choose another folder, or delete {self.stage.parent}",
            )
        shutil.rmtree(self.stage, ignore_errors=True)
        with self._journal:
            self._journal.execute("DELETE FROM state")
            self._journal.execute("DELETE FROM inits")
            self._journal.execute("INSERT INTO state VALUES (?, 0)", (recipe,))

    @property
    def segment_count(self) -> int:
        return self._number("SELECT max(segment) + 1 FROM segments")

    @property
    def frame_count(self) -> int:
        return self._number("SELECT sum(frames) FROM segments")

    @property
    def assembled(self) -> bool:
        return bool(self._number("SELECT assembled FROM state"))

    def _number(self, query: str) -> int:
        return int(self._journal.execute(query).fetchone()[0] or 0)

    def init(self, tile: int, level: int) -> bytes:
        query = "SELECT data FROM inits WHERE tile = ? AND level = ?"
        return bytes(self._journal.execute(query, (tile, level)).fetchone()[0])

    def facts(self) -> Iterator[SegmentFacts]:
        for arrays in self._arrays():
            yield SegmentFacts(**{name: arrays[name] for name in arrays if name != _GRID})

    def distortion_grids(self) -> Iterator[Floats]:
        return (arrays[_GRID] for arrays in self._arrays())

    def _arrays(self) -> Iterator[Mapping[str, Any]]:
        for (packed,) in self._journal.execute("SELECT facts FROM segments ORDER BY segment"):
            with np.load(io.BytesIO(packed)) as arrays:
                yield arrays

    def write(self, chunk: Chunk, piece: EncodedSegment) -> None:
        stream = (chunk.tile, chunk.quality)
        self._journal.execute("INSERT OR IGNORE INTO inits VALUES (?, ?, ?)", (*stream, piece.init))
        if piece.init != self.init(*stream):
            raise OrbplayError(
                f"Segment {chunk.segment + 1} does not fit the earlier ones: another encoder made it",
                "Install the same version of PyAV on every worker",
            )
        self.write_file(paths.segment_path(chunk), piece.media)

    def write_file(self, name: str, data: bytes) -> None:
        path = self.stage / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)

    def add_segment(
        self, frames: int, pieces: Mapping[tuple[int, int], EncodedSegment], facts: SegmentFacts, grid: Floats
    ) -> None:
        segment = self.segment_count
        packed = io.BytesIO()
        arrays = {name: array for name, array in vars(facts).items() if array is not None}
        arrays[_GRID] = grid.astype(np.float16)
        np.savez(packed, **arrays)
        with self._journal:
            for stream, piece in pieces.items():
                self.write(Chunk(segment, *stream), piece)
            self._journal.execute(
                "INSERT INTO segments VALUES (?, ?, ?)", (segment, frames, packed.getvalue())
            )

    def forget_lost_segments(self, group_segments: int) -> None:
        """After a power cut the journal may list files that never reached the disk."""
        for segment, facts in enumerate(self.facts()):
            if not all(self._is_whole(*file) for file in _files(segment, facts, group_segments)):
                with self._journal:
                    self._journal.execute("DELETE FROM segments WHERE segment >= ?", (segment,))
                return

    def _is_whole(self, chunk: Chunk, size_bytes: int) -> bool:
        path = self.stage / paths.segment_path(chunk)
        return path.is_file() and path.stat().st_size == size_bytes

    def publish(self, names: Sequence[str]) -> None:
        """Move these out of the stage, in order. Those that are gone from it were moved by an earlier run."""
        with self._journal:
            self._journal.execute("UPDATE state SET assembled = 1")
        waiting = [name for name in names if (self.stage / name).exists()]
        refuse_to_replace(self.out, waiting)
        for name in waiting:
            (self.stage / name).rename(self.out / name)


def _files(segment: int, facts: SegmentFacts, group_segments: int) -> Iterator[tuple[Chunk, int]]:
    """Every chunk of a segment, with its size."""
    for continued in (False, True):
        backdrop, tiles = (facts.sizes(backdrop=each, continued=continued) for each in (True, False))
        for tile, sizes in [(BACKDROP, backdrop), *enumerate(tiles)]:
            if not continued or place_in_group(segment, tile, group_segments):
                for level, size in enumerate(sizes):
                    yield Chunk(segment, tile, level + CONTINUED * continued), size


def refuse_to_replace(out: Path, names: Sequence[str]) -> None:
    for name in reversed(names):
        if (out / name).exists() or (out / name).is_symlink():
            raise OrbplayError(
                f"{out / name} is already there, and prepare replaces nothing",
                "Choose another folder, or delete what is in the way",
            )


@contextmanager
def open_workspace(out: Path) -> Iterator[Workspace]:
    """Holds OUT against other runs."""
    folder = out / UNFINISHED
    if folder.is_symlink():
        refuse_to_replace(out, [UNFINISHED])
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(folder / "journal.sqlite", timeout=0)) as journal:
            # The system lets go of this lock however the process ends.
            journal.executescript(f"PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; {_TABLES} COMMIT;")
            yield Workspace(out, journal)
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name == "SQLITE_BUSY":
            raise OrbplayError(f"Another prepare is writing to {out}", "Wait for it to end") from None
        if name in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise OrbplayError(f"The journal in {folder} is damaged", "Delete that folder") from None
        raise OSError(str(error)) from error


def discard_workspace(out: Path) -> None:
    if (out / UNFINISHED).is_dir():
        shutil.rmtree(out / UNFINISHED)
