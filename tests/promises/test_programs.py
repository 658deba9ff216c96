"""A program or script that was written against a release keeps working."""

import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import pytest

from adaptation import strategies, tilings
from tests.promises import surface
from tests.promises.scenarios import FPS, FRAMES, orbplay, replay_with

WHOLE_S = pytest.approx(FRAMES / FPS, abs=0.01)


def test_commands_keep_their_arguments_flags_and_choices(recorded):
    lost = list(surface.lost_commands(recorded("commands"), surface.describe_commands()))
    assert not lost, "\n".join(lost)


def test_layout_flags_accept_their_choices(recorded, stored):
    """Also when a flag has come to take free text, and no longer lists its choices."""
    for flag in ("--projection", "--stereo"):
        for choice in recorded("commands")["orbplay info"][flag]["choices"]:
            assert "plain video" in orbplay(f"info silent.mp4 {flag} {choice}")


def test_exported_names_keep_their_parameters_fields_and_methods(recorded):
    lost = list(surface.lost_python(recorded("python"), surface.describe_python()))
    assert not lost, "\n".join(lost)


def test_tilings_keep_their_names(recorded):
    assert set(recorded("built_in")["tilings"]) <= set(tilings.NAMES)


def test_strategies_play_with_every_parameter_set_by_name(recorded, stored):
    for name, parameters in recorded("built_in")["strategies"].items():
        assert parameters.keys() <= dataclasses.asdict(strategies.built_in(name).Parameters()).keys(), name
        settings = {key: value for key, value in parameters.items() if value is not None}
        assert replay_with(name, "layered", settings)["played_s"] == WHOLE_S, name


@pytest.mark.parametrize("parameter", ["predictor", "estimator"])
def test_predictors_and_estimators_keep_their_names(recorded, stored, parameter):
    for name in recorded("built_in")[f"{parameter}s"]:
        assert replay_with("roi", "plain", {parameter: name})["played_s"] == WHOLE_S, name


def test_the_manuals_strategy_and_predictor_run_from_the_shell(stored):
    assert replay_with("my_idea.py:MyIdea", "plain", {"radius_deg": 100})["played_s"] == WHOLE_S
    assert replay_with("roi", "plain", {"predictor": "my_idea.py:Horizon"})["played_s"] == WHOLE_S


def test_the_manuals_python_program_runs(stored):
    Path("plain").rename("package")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, "from_python.py"], env=environment, capture_output=True, text=True, timeout=150
    )
    assert done.returncode == 0, done.stderr
    replayed, *ranking = (line.split() for line in done.stdout.splitlines())
    assert float(replayed[0]) > 20
    assert sorted(row[0] for row in ranking) == ["MyIdea", "roi"]
