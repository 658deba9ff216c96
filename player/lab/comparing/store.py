"""A comparison's folder: settings.json says what is compared, and runs.jsonl gains a line for each run."""

import json
import os
import platform
from collections.abc import Collection, Mapping
from dataclasses import MISSING, asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from adaptation.errors import OrbplayError
from player.files import write_atomically
from player.lab.comparing.experiment import Outcome, Trial
from player.lab.metrics.summary import Metrics
from player.lab.report.timeseries import TimeSeries

FORMAT, VERSION = "orbplay-comparison", 1
SETTINGS, RUNS, RESULTS, REPORT, FIGURES = (
    "settings.json",
    "runs.jsonl",
    "results.csv",
    "report.html",
    "figures",
)

LINK_MODEL = "2"
"""Raise it when the same inputs give other timings. Model 1 had no headers, index or TCP slow start."""

# These say which code ran, and are compared whichever release made the runs.
_IDENTITY = ("strategy", "code_sha256", "server_driven_buffer_frames")
_ELSEWHERE = "Choose another --out"


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("orbplay", "numpy", "matplotlib")}
    return libraries | {
        "link model": LINK_MODEL,
        "python": platform.python_version(),
        "system": platform.system(),
    }


class Store:
    """The finished runs in a comparison's folder, from which it can be resumed."""

    def __init__(self, folder: Path, record: Mapping[str, Any], given: Mapping[str, Collection[str]]) -> None:
        """Loads the runs of an earlier comparison with the same settings. Strategies may be added.

        `given` names the parameters that the user has set, by strategy.
        """
        self._runs = folder / RUNS
        self.record = {"format": FORMAT, "version": VERSION, **record, "versions": versions()}
        self.outcomes: dict[Trial, Outcome] = {}
        self.made_by: str | None = None
        """Names the release that made the runs, if it is not this one. No run may then be added."""
        if earlier := _earlier_record(folder):
            self.outcomes = _read_outcomes(self._runs)
            begun = {trial.strategy for trial in self.outcomes}
            kept = {label: each for label, each in earlier["strategies"].items() if label in begun}
            earlier |= {"strategies": kept}
            self.made_by = _other_release(earlier["versions"]) if begun else None
            if begun and (differences := _differences(earlier, self.record, given if self.made_by else None)):
                raise OrbplayError(
                    f"{folder} holds runs that were made with other settings: {'; '.join(differences)}",
                    f"{_ELSEWHERE}, or delete that folder to start again",
                )
            if self.made_by:
                self.record = earlier
                return
            self.record["strategies"] = kept | record["strategies"]
        write_atomically(folder / SETTINGS, json.dumps(self.record, indent=2).encode() + b"\n")

    def add(self, outcome: Outcome) -> None:
        trial, metrics, timeseries = outcome
        line = json.dumps(
            {**trial._asdict(), "metrics": metrics.as_dict(), "trail": timeseries and asdict(timeseries)}
        )
        with self._runs.open("a+b") as file:
            # A run that was killed in mid-line must not corrupt this line.
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            file.write((b"" if file.read(1) in b"\n" else b"\n") + line.encode() + b"\n")
        # Through the stored form, so that a resumed comparison gives the very same figures.
        self.outcomes[trial] = _parsed(line)


def _earlier_record(folder: Path) -> dict[str, Any] | None:
    if folder.exists() and not folder.is_dir():
        raise OrbplayError(f"{folder} is a file, not a folder", _ELSEWHERE)
    try:
        record: dict[str, Any] = json.loads((folder / SETTINGS).read_bytes())
        if record["format"] == FORMAT and record["version"] > VERSION:
            raise OrbplayError(
                f"{folder} holds a comparison in version {record['version']} of its format, and this Orbplay "
                f"reads version {VERSION}",
                f"{_ELSEWHERE}, or upgrade Orbplay",
            )
        parts = (record[part] for part in ("settings", "strategies", "versions"))
        if record["format"] == FORMAT and all(isinstance(part, dict) for part in parts):
            return record
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        pass
    for name in (SETTINGS, RUNS, RESULTS, REPORT, FIGURES):
        if (folder / name).exists():
            raise OrbplayError(
                f"{folder / name} would be overwritten, and is not part of a comparison that can be resumed",
                f"{_ELSEWHERE}, or move it away",
            )
    return None


def _other_release(stored: Mapping[str, Any]) -> str | None:
    name = f"Orbplay {stored.get('orbplay')}"
    if stored.get("link model") != LINK_MODEL:
        return f"{name}, with another model of the link"
    return None if stored.get("orbplay") == version("orbplay") else name


def _differences(
    earlier: Mapping[str, Any], now: Mapping[str, Any], given: Mapping[str, Collection[str]] | None
) -> list[str]:
    """With `given`, only those parameters count: another release may have other defaults."""
    differences = []
    was = earlier["settings"]
    for name, value in now["settings"].items():
        # As text, since the order of viewers and of links matters too.
        if json.dumps(value) != json.dumps(was.get(name)):
            digested = isinstance(value, dict) or name in ("package", "popularity")
            differences.append(f"other {name}" if digested else f"{name} was {was.get(name)}, now {value}")
    for label, old in earlier["strategies"].items():
        new = now["strategies"].get(label, old)
        for name in old | new if given is None else (*_IDENTITY, *given.get(label, ())):
            if old.get(name) != new.get(name):
                change = f"{label}.{name} was {old.get(name)}, now {new.get(name)}"
                differences.append(f"the code of {label} has changed" if name == "code_sha256" else change)
    return differences


def _read_outcomes(path: Path) -> dict[Trial, Outcome]:
    """A line that cannot be read is a run to make again."""
    outcomes = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            outcome = _parsed(line)
            outcomes[outcome.trial] = outcome
        except (ValueError, LookupError, TypeError):
            continue
    return outcomes


def _parsed(line: str | bytes) -> Outcome:
    run = json.loads(line)
    trial = Trial(run["strategy"], run["viewer"], run["link"])
    trail = run["trail"] and TimeSeries(**_known(TimeSeries, run["trail"]))
    return Outcome(trial, Metrics(**_known(Metrics, run["metrics"])), trail)


def _known(kind: type[Metrics | TimeSeries], stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of this release. One that was added after the run was made is None: unavailable."""
    return {
        each.name: stored[each.name] if each.default is MISSING or each.name in stored else None
        for each in fields(kind)
    }
