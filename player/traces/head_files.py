"""Viewers from files, folders and synthetic models."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.errors import UsageError
from player.logs import NOTICE
from player.traces import folders, head_csv
from player.traces.gaussian import gaussian_viewers, is_gaussian
from player.traces.head import HeadTrace
from player.traces.head_columns import ColumnMap
from player.traces.head_formats import NamedTrace, read_viewings
from player.traces.text import too_large

FileReader = Callable[[Path], list[NamedTrace]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Axes:
    """A correction for a file that cannot tell its convention. Signs change first, then the origin moves."""

    yaw_origin_deg: float = 0.0
    """Where the file's yaw 0 lies, to the right of the frame's centre."""
    flip_yaw: bool = False
    flip_pitch: bool = False
    flip_roll: bool = False

    def applied_to(self, trace: HeadTrace) -> HeadTrace:
        yaw, pitch, roll = sphere.angles(trace.orientations)
        orientations = sphere.orientation(
            (-yaw if self.flip_yaw else yaw) + np.radians(self.yaw_origin_deg),
            -pitch if self.flip_pitch else pitch,
            -roll if self.flip_roll else roll,
        )
        return replace(trace, orientations=orientations)


def read_viewers(
    sources: folders.Sources,
    *,
    video: str | None = None,
    axes: Axes | None = None,
    read: FileReader = read_viewings,
) -> list[HeadTrace]:
    """Every viewer in one or more files, folders or `gaussian:...` descriptions, each with a unique name.

    `video` chooses among the videos of a file or folder that holds several.
    """
    found: list[tuple[Path | None, HeadTrace]] = []
    for source in folders.listed(sources):
        if is_gaussian(source):
            found += [(None, trace) for trace in gaussian_viewers(source)]
            continue
        viewings = _read(Path(source), video, read)
        if axes is None and any(viewing.axes_assumed for _, viewing in viewings):
            log.warning(
                "%s does not tell its axes: assuming yaw 0 at the centre, yaw to the right and pitch upward. "
                "--yaw-origin and --flip change that",
                source,
            )
        found += [(file, viewing.trace) for file, viewing in viewings]
    return [trace if axes is None else axes.applied_to(trace) for trace in _named(found)]


def read_viewer(
    source: str | Path,
    viewer: int = 1,
    *,
    video: str | None = None,
    axes: Axes | None = None,
    read: FileReader = read_viewings,
) -> HeadTrace:
    """One of `read_viewers`, counted from 1."""
    viewers = read_viewers(source, video=video, axes=axes, read=read)
    if not 1 <= viewer <= len(viewers):
        remedy = (
            f"Give --viewer from 1 to {len(viewers)}" if len(viewers) > 1 else "It holds one: omit --viewer"
        )
        raise UsageError(f"{source} has no viewer {viewer}", remedy)
    return viewers[viewer - 1]


def file_reader(columns: str | None, *, radians: bool) -> FileReader:
    """The reader that `--columns` and `--radians` ask for."""
    if columns is None:
        return partial(read_viewings, radians=radians)
    meaning = ColumnMap.parse(columns)
    return lambda path: [NamedTrace(meaning.read(path, radians=radians))]


def write_trace(trace: HeadTrace, path: str | Path) -> None:
    rows = head_csv.rows(trace.times_s, *sphere.angles(trace.orientations))
    head_csv.write_lines(Path(path), [head_csv.HEADER + "\n", *rows])


def _read(path: Path, video: str | None, read: FileReader) -> list[tuple[Path, NamedTrace]]:
    chosen: list[tuple[Path, NamedTrace]] = []
    videos: set[str] = set()
    samples = 0
    for file, viewings in folders.read_each(path, read, "head trace"):
        in_file = {viewing.video for viewing in viewings}
        videos |= in_file - {""}
        wanted = min(in_file, key=folders.natural_key) if video is None else video
        # A file that does not name its video cannot be of the wrong one.
        viewings = [
            viewing for viewing in viewings if not viewing.video or _answers_to(viewing.video, wanted)
        ]
        chosen += [(file, viewing) for viewing in viewings]
        samples += sum(len(viewing.trace.times_s) for viewing in viewings)
        if samples > folders.MAX_SAMPLES:
            raise too_large(path, f"{folders.MAX_SAMPLES:,} samples")
    if not chosen:
        raise UsageError(f"{path} has no viewer of the video {video}", f"Choose from {_listing(videos)}")
    if video is None and len(videos) > 1:
        used = {viewing.video for _, viewing in chosen} - {""}
        using = "all" if used == videos else _listing(used)
        log.log(
            NOTICE,
            "%s holds the videos %s: using %s. --head-video chooses one",
            path,
            _listing(videos),
            using,
        )
    return chosen


def _answers_to(video: str, wanted: str) -> bool:
    """`7.mp4` and `video_7` answer to 7, `Paris-sJxiPiAaB4k` to paris, `1_PortoRiverside` to either half."""
    video = video.casefold()
    return wanted.casefold() in (video, *re.split(r"[-_.]", video, maxsplit=1))


def _listing(videos: set[str]) -> str:
    names = sorted(videos, key=folders.natural_key)
    return ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def _named(found: list[tuple[Path | None, HeadTrace]]) -> list[HeadTrace]:
    files = [file for file, _ in found if file is not None]
    stems, totals = folders.short_names(files), Counter(files)
    seen: Counter[Path] = Counter()
    names = []
    for file, trace in found:
        if file is None:
            names.append(trace.name)
        else:
            seen[file] += 1
            names.append(stems[file] + (f"#{seen[file]}" if totals[file] > 1 else ""))
    unique = folders.made_unique(names)
    return [replace(trace, name=name) for (_, trace), name in zip(found, unique, strict=True)]
