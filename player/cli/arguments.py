"""What happens to the arguments before a command parses them: the logging flags, and wildcards on Windows."""

import glob
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from adaptation.errors import UsageError

_LONG_PATH_PREFIX = "\\\\?\\"


class LogFlags(NamedTuple):
    """What -v, -vv and --log-file ask for."""

    verbosity: int
    file: Path | None


def take_log_flags(arguments: list[str]) -> tuple[LogFlags, list[str]]:
    """Takes out -v, -vv and --log-file wherever they stand, so that logging can start first."""
    verbosity, file, others = 0, None, []
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, value = argument.partition("=")
        if argument == "--":
            others += [argument, *remaining]
        elif re.fullmatch("-v+", argument):
            verbosity += argument.count("v")
        elif flag == "--log-file":
            name = value if equals else next(remaining, "")
            if not name or name.startswith("-"):
                raise UsageError("--log-file names no file", "Write it as --log-file orbplay.log")
            file = Path(name)
        else:
            others.append(argument)
    return LogFlags(verbosity, file), others


def expand_wildcards(arguments: list[str], repeatable_flags: Collection[str]) -> list[str]:
    """Expands *, ? and a leading ~, which the shells of Windows leave to the program.

    After a flag that may be repeated, each match gets the flag. A pattern with no match is kept.
    """
    expanded: list[str] = []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        first, *more = _matches(argument) or [argument]
        expanded.append(first)
        for match in more:
            expanded += [previous, match] if previous in repeatable_flags else [match]
    return expanded


def _matches(argument: str) -> list[str]:
    if re.match(r"~[\\/]", argument):
        argument = str(Path.home()) + argument[1:]
    is_pattern = re.search(r"[*?]", argument.removeprefix(_LONG_PATH_PREFIX))
    if not is_pattern or argument.startswith("-") or "://" in argument:
        return [argument]
    from player.traces.folders import natural_key

    # Brackets are common in the names of videos, and are no wildcard on Windows.
    drive, pattern = os.path.splitdrive(argument)
    return sorted(glob.glob(drive + pattern.replace("[", "[[]")), key=natural_key)  # noqa: PTH207
