"""Saves where a viewer looks while they watch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from player.traces import head_csv

# A display may redraw far more often than a head moves.
_SHORTEST_STEP_S = 0.008
_SEEK_S = 1.0


@dataclass(slots=True)
class _WatchedSpan:
    start_s: float
    end_s: float


class TraceRecorder:
    """Hands each row to the system at once, so that a crash keeps the trace so far.

    A trace has one pose for each moment of the video: that of its first viewing. So a pause and a span
    watched again add nothing, while a span that was skipped is filled in when the viewer goes back to it.
    """

    def __init__(self, path: str | Path, *, with_gaze: bool = False) -> None:
        self._path = Path(path)
        self._with_gaze = with_gaze
        self._watched: list[_WatchedSpan] = []
        self._last_written_s = 0.0
        self._in_order = True
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self._path.open("w", buffering=1, encoding="ascii", newline="")
        self._file.write(head_csv.HEADER + (f",{head_csv.GAZE_HEADER}\n" if with_gaze else "\n"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, time_s: float, orientation: Floats, gaze: Floats | None = None) -> None:
        """`gaze` is the eyes' direction on the sphere; without one, the head's stands in."""
        if not (0 <= time_s < np.inf and np.isfinite(orientation).all() and self._claim(time_s)):
            return
        angles = [*sphere.angles(orientation)]
        if self._with_gaze:
            angles += sphere.yaw_pitch(sphere.gaze(orientation) if gaze is None else gaze)
        self._file.writelines(head_csv.rows(np.array([time_s]), *angles))
        self._in_order &= time_s >= self._last_written_s
        self._last_written_s = time_s

    def close(self) -> None:
        self._file.close()
        if not self._in_order and self._path.is_file():
            header, *rows = self._path.read_text(encoding="ascii").splitlines(keepends=True)
            rows.sort(key=lambda row: float(row.partition(",")[0]))
            head_csv.write_lines(self._path, [header, *rows])

    def _claim(self, time_s: float) -> bool:
        """Mark a moment as watched. False if it already was."""
        if any(s.start_s - _SHORTEST_STEP_S < time_s < s.end_s + _SHORTEST_STEP_S for s in self._watched):
            return False
        for span in self._watched:
            if 0 < time_s - span.end_s < _SEEK_S:
                span.end_s = time_s
                return True
        self._watched.append(_WatchedSpan(time_s, time_s))
        return True
