"""The strategies of a comparison: their labels, their settings and the user's files that they need."""

import dataclasses
import hashlib
import inspect
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from adaptation.errors import UsageError
from adaptation.strategy import Strategy
from player.engine.delivery_mode import ServerDriven
from player.engine.strategy_loader import CLASS_PARAMETERS, StrategyChoice

DEFAULT_STRATEGIES = ("just-in-time", "opt1", "dvs1", "roi", "equal")
"""Ours, the two published systems that need nothing but an index, and the two usual baselines."""
_SERVER_DRIVEN_STRATEGIES = ("opt2", "opt1", "petrangeli", "roi", "equal")

Strategies = str | type[Strategy] | Sequence[str | type[Strategy]]

_LABELLED = re.compile(r"([\w.-]+)=(.+)")
# A Dask worker's threads would otherwise meet a module that is half imported.
_importing = threading.Lock()


@dataclass(frozen=True)
class Candidate:
    """One strategy of a comparison, with its label and settings."""

    label: str
    choice: StrategyChoice
    files: Mapping[str, bytes]
    """The user's code as it was at the start, by the path given."""
    named: bool
    """The user asked for it; it is not just one of the defaults."""

    @contextmanager
    def here(self) -> Iterator[StrategyChoice]:
        """The choice as this machine can load it: a file that is absent, or has changed, is written out."""
        away = {path: code for path, code in self.files.items() if _read(path) != code}
        with ExitStack() as folders:
            copies = {}
            for path, code in away.items():
                folder = folders.enter_context(TemporaryDirectory(prefix="orbplay-"))
                copies[path] = Path(folder, re.split(r"[/\\]", path)[-1])
                copies[path].write_bytes(code)
            settings = {name: _moved(value, copies) for name, value in self.choice.settings.items()}
            strategy = self.choice.strategy
            if isinstance(strategy, str):
                strategy = str(_moved(strategy, copies))
            choice = dataclasses.replace(self.choice, strategy=strategy, settings=settings)
            with _importing:
                choice.parameters()
            yield choice

    def description(self) -> dict[str, str]:
        """Everything that decides how it behaves, as settings.json stores it."""
        parameters = self.choice.parameters()
        values = {each.name: getattr(parameters, each.name) for each in dataclasses.fields(parameters)}
        described = {} if self.label == self.choice.name else {"strategy": self.choice.name}
        described |= {name: getattr(value, "__name__", str(value)) for name, value in values.items()}
        if self.choice.server_driven:
            described["server_driven_buffer_frames"] = str(self.choice.server_driven.buffer_frames)
        kinds = [self.choice.find(), *(value for value in values.values() if isinstance(value, type))]
        if code := b"".join([*self.files.values(), *map(_foreign_source, kinds)]):
            described["code_sha256"] = hashlib.sha256(code).hexdigest()[:16]
        return described


def candidates_of(
    strategies: Strategies | None, settings: Mapping[str, object], server_driven: ServerDriven | None = None
) -> list[Candidate]:
    """A setting `name` goes to every strategy that has that parameter; `label.name` to that one alone."""
    choices: dict[str, StrategyChoice] = {}
    defaults = _SERVER_DRIVEN_STRATEGIES if server_driven else DEFAULT_STRATEGIES
    for label, strategy in _labelled(defaults if strategies is None else strategies):
        if choices.setdefault(label, StrategyChoice(strategy)).strategy != strategy:
            raise UsageError(f"Two strategies are called {label}", "Label them, as in first=roi,second=roi")
    if not choices:
        raise UsageError("There is no strategy to compare", "Name some, as in --strategy roi,equal")
    given: dict[str, dict[str, object]] = {label: {} for label in choices}
    # General settings come first, so that a setting for one strategy overrides them.
    for key in sorted(settings, key=lambda key: "." in key):
        owner, _, name = key.rpartition(".")
        name = name.replace("-", "_")
        for label in _owners(choices, owner) if owner else _having(choices, name):
            given[label][name] = settings[key]
    candidates = []
    for label, bare in choices.items():
        choice = StrategyChoice(bare.strategy, given[label], server_driven)
        choice.parameters()
        paths = filter(None, map(_file_of, (choice.strategy, *map(given[label].get, CLASS_PARAMETERS))))
        files = {path: Path(path).read_bytes() for path in paths}
        candidates.append(Candidate(label, choice, files, named=strategies is not None))
    return candidates


def _labelled(strategies: Strategies) -> Iterator[tuple[str, str | type[Strategy]]]:
    for each in [strategies] if isinstance(strategies, str | type) else strategies:
        if not isinstance(each, str):
            yield each.__name__, each
            continue
        # A path may hold commas and equals signs of its own.
        for part in filter(None, map(str.strip, [each] if _is_file(each) else each.split(","))):
            match = None if _is_file(part) else _LABELLED.fullmatch(part)
            yield (match[1], match[2]) if match else (part, part)


def _owners(choices: Mapping[str, StrategyChoice], owner: str) -> list[str]:
    if labels := [label for label in choices if owner in (label, label.rpartition(":")[2])]:
        return labels
    raise UsageError(f"--set names {owner}, which is not compared", f"Choose from {', '.join(choices)}")


def _having(choices: Mapping[str, StrategyChoice], name: str) -> list[str]:
    known = {
        label: [each.name for each in dataclasses.fields(choice.parameters())]
        for label, choice in choices.items()
    }
    if labels := [label for label, names in known.items() if name in names]:
        return labels
    every = sorted({name for names in known.values() for name in names})
    raise UsageError(
        f"None of the strategies has a parameter {name!r}", f"They have: {', '.join(every) or 'none'}"
    )


def _file_of(reference: object) -> str | None:
    path = reference.rpartition(":")[0] if isinstance(reference, str) else ""
    return path if path.endswith(".py") else None


def _is_file(reference: str) -> bool:
    path = _file_of(reference)
    return path is not None and reference.rpartition(":")[2].isidentifier() and _read(path) is not None


def _read(path: str) -> bytes | None:
    try:
        return Path(path).read_bytes()
    except OSError:
        return None


def _moved(reference: object, copies: Mapping[str, Path]) -> object:
    path = _file_of(reference)
    return f"{copies[path]}{str(reference).removeprefix(path)}" if path and path in copies else reference


def _foreign_source(kind: type) -> bytes:
    """The source of a class from an entry point or the Python API, for noticing when it changes.

    Built-in classes are covered by Orbplay's version, and those of the user's files by the files' bytes.
    """
    with suppress(OSError, TypeError):
        if not kind.__module__.startswith(("adaptation.", "orbplay_user_")):
            return inspect.getsource(kind).encode()
    return b""
