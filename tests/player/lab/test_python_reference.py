"""docs/python.md and docs/learning.md, checked against the code."""

import dataclasses
import inspect
import json
import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from adaptation.predictors import PREDICTORS
from adaptation.strategies import NAMES, built_in
from adaptation.throughput import ESTIMATORS
from player.lab import Metrics, compare, learning, replay
from tests.promises import surface

DOCS = Path(__file__).resolve().parents[3] / "docs"
PAGE = (DOCS / "python.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n(.*?)(?=^##|\Z)", PAGE, re.M | re.S))


def listed(section):
    """The names in the first column of a section's table, each with its parameters or None."""
    cells = " ".join(re.findall(r"^\| (`.*?) \|", SECTIONS[section], re.M))
    return {
        name: re.findall(r"\w+", brackets) if brackets else None
        for name, brackets in re.findall(r"`(\w+)(\(.*?\))?`", cells)
    }


def parameters(member):
    return (
        [each.strip(".=") for each in member["parameters"] if each != "self"]
        if "parameters" in member
        else None
    )


@pytest.fixture(scope="module")
def public():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surface, "MODULES", (*surface.MODULES, learning.__name__))
        return surface.describe_python()


def test_every_class_is_listed_with_exactly_its_members_and_their_parameters(public):
    classes = {
        name: facts
        for name, facts in public["classes"].items()
        if not name.endswith(("Parameters", "FactTable"))
    }
    assert {name.partition(":")[2] for name in classes} == {
        title for title in SECTIONS if re.fullmatch(r"[A-Z]\w+", title)
    }
    for place, facts in classes.items():
        module, _, name = place.partition(":")
        kind = getattr(import_module(module), name)
        elsewhere = {
            member
            for base in kind.__mro__[1:]
            if base.__name__ in SECTIONS
            for member in listed(base.__name__)
        }
        elsewhere |= {each.name for each in dataclasses.fields(Metrics)} if kind is Metrics else set()
        own = {
            key: parameters(each)
            for key, each in facts["members"].items()
            if key[0] != "_" and key not in elsewhere
        }
        assert listed(name) == own, f"the section {name} of docs/python.md"


def test_every_function_and_constant_is_listed(public):
    for module in ("adaptation", "adaptation.sphere", "player.lab"):
        names = {
            name.removeprefix(f"{module}."): parameters(facts)
            for name, facts in public["names"].items()
            if name.rpartition(".")[0] == module and name.rpartition(".")[2] not in SECTIONS
        }
        assert listed(module) == names if module != "player.lab" else listed(module).keys() == names.keys()


@pytest.mark.parametrize("function", [replay, compare, learning.StreamingEnv])
def test_every_keyword_argument_is_listed_for_the_functions_that_take_it(function):
    rows = re.findall(r"^\| (`.*?) \|.*\| (.*?) \|$", SECTIONS["Keyword arguments"], re.M)
    named = [
        name
        for names, of in rows
        if of == "all" or f"`{function.__name__}`" in of
        for name in re.findall(r"\w+", names)
    ]
    taken = inspect.signature(function).parameters.values()
    assert sorted(named) == sorted(each.name for each in taken if each.kind is each.KEYWORD_ONLY)


def test_every_strategy_and_parameter_is_on_the_strategies_page():
    page = (DOCS / "strategies.md").read_text(encoding="utf-8")
    published = [name for name in NAMES if name not in ("just-in-time", "oracle")]
    fields = {each.name for name in published for each in dataclasses.fields(built_in(name).Parameters)}
    assert [name for name in (*NAMES, *fields, *PREDICTORS, *ESTIMATORS) if f"`{name}`" not in page] == []


def example(page, path):
    path.write_text(re.search(r"```python\n(.*?)```", page, re.S)[1], encoding="utf-8")
    return path


def test_the_full_strategy_follows_a_turning_viewer(orbplay, package, traces, tmp_path, monkeypatch):
    example(PAGE, tmp_path / "follow.py")
    monkeypatch.chdir(tmp_path)
    words = shlex.split(re.search(r"^orbplay (.*follow\.py.*)", PAGE, re.M)[1])
    status, out, _ = orbplay(
        *({"package": package, "traces/": traces / "turning.csv"}.get(w, w) for w in words)
    )
    metrics = json.loads(out)
    assert (status, metrics["stalls"], metrics["blank_share"]) == (0, 0, 0)
    assert metrics["top_level_share"] > 0.3


def test_the_learning_example_beats_a_random_policy_and_plays_as_a_strategy(package, traces, tmp_path):
    file = example((DOCS / "learning.md").read_text(encoding="utf-8"), tmp_path / "learner.py")
    learner = runpy.run_path(str(file))
    with learning.StreamingEnv(package, traces, "300kbit", loop=True, duration_s=6) as env:
        weights = learner["train"](env, rounds=2, candidates=8, episodes=1)
        env.action_space.seed(0)
        at_random = learner["mean_reward"](env, lambda _: env.action_space.sample(), range(50, 54))
        assert (
            learner["mean_reward"](env, lambda seen: learner["decide"](weights, seen), range(50, 54))
            > at_random
        )
    np.save(learner["WEIGHTS"], weights)
    assert (
        replay(
            package, traces, strategy=f"{file}:Learned", realtime=True, render=False, duration_s=0.3
        ).played_s
        > 0
    )
