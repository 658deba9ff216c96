import dataclasses
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from player.lab import Metrics

DOCS = Path(__file__).resolve().parents[3] / "docs"
LAB = (DOCS / "lab.md").read_text(encoding="utf-8")


@pytest.fixture
def desk(package, traces, tmp_path, monkeypatch):
    """A folder with the files that the page speaks of."""
    shutil.copytree(package, tmp_path / "package")
    shutil.copytree(traces, tmp_path / "traces")
    for name, code in zip(
        ("my_idea", "script"), re.findall(r"```python\n(.*?)```", LAB, re.DOTALL), strict=True
    ):
        (tmp_path / f"{name}.py").write_text(code)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("desk", "no_figures")
def test_the_commands_for_your_own_strategy_predictor_and_estimator_run(orbplay):
    comparing, *replaying = (shlex.split(line)[1:] for line in re.findall(r"^orbplay .*my_idea.*", LAB, re.M))
    status, out, _ = orbplay(*comparing, "--jobs", 1)
    assert status == 0
    assert "my_idea.py:MyIdea" in out
    assert [orbplay(*words)[0] for words in replaying] == [0, 0]


@pytest.mark.usefixtures("desk")
def test_the_python_example_runs_as_a_script():
    lines = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True).stdout
    first, *ranking = (line.split() for line in lines.splitlines())
    assert float(first[0]) > 20
    assert sorted(name for name, *_ in ranking) == ["MyIdea", "roi"]


def test_every_metric_is_defined_once():
    rows = re.findall(r"^\| (`.*?) \|", (DOCS / "metrics.md").read_text(encoding="utf-8"), re.M)
    defined = re.findall(r"`(\w+)`", " ".join(rows))
    assert sorted(defined) == sorted(each.name for each in dataclasses.fields(Metrics))
