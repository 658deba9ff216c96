"""Reading a data set as downloaded: which files, in what order, under which names."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from adaptation.errors import OrbplayError, UsageError
from player.logs import NOTICE
from player.traces.text import NotATraceError, too_large

MAX_FILES = 20_000
MAX_SAMPLES = 20_000_000

Sources = str | Path | Sequence[str | Path]
Content = TypeVar("Content")

log = logging.getLogger(__name__)


def listed(sources: Sources) -> list[str]:
    names = [str(sources)] if isinstance(sources, str | Path) else [str(source) for source in sources]
    if "" in names:
        # As from a shell variable that is not set. As a path it would mean all of the current folder.
        raise UsageError("The name of a trace is empty", "Give a file or a folder")
    if any(re.match(r"https?://", name, re.IGNORECASE) for name in names):
        # It is not repeated, as it may hold a password.
        raise UsageError("A trace cannot be read from a URL", "Download it, and give the file")
    return names


def natural_key(text: str) -> list[tuple[int, str]]:
    """Sorts `trace2` before `trace10`."""
    parts = re.split(r"([0-9]{1,30})", text.casefold())
    return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(parts)]


def read_each(path: Path, read: Callable[[Path], Content], kind: str) -> Iterator[tuple[Path, Content]]:
    """A file, or every trace in and below a folder."""
    if not path.exists():
        raise OrbplayError(f"The {kind} {path} does not exist", "Check the path")
    if not path.is_dir():
        yield path, read(path)
        return
    files, skipped = _files_below(path), []
    for file in files:
        try:
            yield file, read(file)
        except NotATraceError:
            skipped.append(file.name)
    if len(skipped) == len(files):
        raise OrbplayError(f"The folder {path} holds no {kind}", "Check the path, and unpack any archives")
    if skipped:
        names = list(dict.fromkeys(skipped))
        shown = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        log.log(
            NOTICE, "%s: skipped %d of %d files as not a %s: %s", path, len(skipped), len(files), kind, shown
        )


def _files_below(folder: Path) -> list[Path]:
    files = []
    for count, path in enumerate(folder.rglob("*")):
        if count >= MAX_FILES:
            raise too_large(folder, f"{MAX_FILES:,} files")
        hidden = any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden:
            files.append(path)
    return sorted(files, key=lambda file: ([natural_key(part) for part in file.parts], file))


def short_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem, after the nearest folder that tells it from its namesakes."""
    namesakes = defaultdict(list)
    for path in dict.fromkeys(paths):
        namesakes[path.stem if path.suffix[1:].isalpha() else path.name].append(path)
    names = {}
    for stem, group in namesakes.items():
        parents = [path.absolute().parent.parts for path in group]
        # A long identifier is cut to its first eight digits, as Git does.
        labels = [
            [re.sub(r"(?<=[0-9a-f]{8})(-[0-9a-f]{4,12}){4}", "", part) for part in parts[::-1]]
            for parts in parents
        ]
        levels = [level for level in zip(*labels, strict=False) if len(set(level)) > 1]
        levels = next(([level] for level in levels if len(set(level)) == len(group)), levels[::-1])
        for index, path in enumerate(group):
            names[path] = "/".join([*(level[index] for level in levels), stem])
    return names


def made_unique(names: Sequence[str]) -> list[str]:
    taken: Counter[str] = Counter()
    unique = []
    for name in names:
        while taken[name]:
            taken[name] += 1
            name = f"{name}~{taken[name]}"
        taken[name] = 1
        unique.append(name)
    return unique
