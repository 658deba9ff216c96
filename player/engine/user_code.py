"""Loads the user's own classes, and says where they fail."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adaptation.errors import OrbplayError, UsageError


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Turns a fault in a strategy into a message, with the line of the user's own file if it has one."""
    try:
        yield
    except OrbplayError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        file = Path(name.rpartition(":")[0]).name
        frame = next((frame for frame in reversed(frames) if Path(frame.filename).name == file), frames[-1])
        place = (
            "" if isinstance(error, SyntaxError) else f" in {Path(frame.filename).name}, line {frame.lineno}"
        )
        raise OrbplayError(
            f"{name} failed{place}: {type(error).__name__}: {error}", "Check its code and its parameters"
        ) from error


def load_class(reference: str, entry_point_group: str) -> type[Any] | None:
    """From FILE.py:Class or an entry point's name. None if no entry point has that name."""
    file, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise UsageError(f"{reference} names no class", f"Write it as {reference}:ClassName")
    if not file.endswith(".py"):
        from importlib.metadata import entry_points

        with blamed_on(reference):
            offered = next(
                (each.load() for each in entry_points(group=entry_point_group, name=reference)), None
            )
        if not isinstance(offered, type | None):
            raise UsageError(f"The entry point {reference} is not a class", "Point it at MODULE:ClassName")
        return offered
    path = Path(file).resolve()
    if not path.is_file():
        raise UsageError(f"There is no file {file}", "Check the path before the colon")
    module_name = f"orbplay_user_{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    if module_name not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec and spec.loader
        # Dataclasses look their module up while it is still being run.
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        try:
            with blamed_on(reference):
                spec.loader.exec_module(module)
        except OrbplayError:
            del sys.modules[module_name]
            raise
    found = getattr(sys.modules[module_name], name, None)
    if not isinstance(found, type):
        raise UsageError(f"{file} has no class {name}", "Check the name after the colon")
    return found
