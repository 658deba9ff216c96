from contextlib import closing

import pytest

from adaptation import OrbplayError
from adaptation.errors import UsageError
from player.engine.strategy_loader import Planner, StrategyChoice
from player.engine.strategy_process import StrategyProcess
from tests.support.catalogs import make_catalog, make_situation

IDEA = """
from dataclasses import dataclass
from adaptation import Chunk, Plan, Strategy

class Idea(Strategy):
    @dataclass(frozen=True)
    class Parameters:
        tile: int = 1
        eager: bool = False

    def plan(self, situation):
        print("thinking")
        return Plan([Chunk(0, 12 // self.parameters.tile, int(self.parameters.eager))])
"""


@pytest.fixture
def idea(tmp_path):
    path = tmp_path / "my idea.py"
    path.write_text(IDEA)
    return f"{path}:Idea"


def test_a_strategy_in_a_file_takes_its_settings_here_and_in_a_process_of_its_own(idea):
    catalog, choice = make_catalog(), StrategyChoice(idea, {"tile": "4", "eager": "yes"})
    with closing(StrategyProcess(choice, catalog)) as apart:
        for planner in (Planner(choice, catalog), apart):
            assert planner(make_situation(catalog)).wanted == [(0, 3, 1)]


def test_a_fault_in_a_strategy_is_reported_with_its_file_and_line(idea):
    catalog, choice = make_catalog(), StrategyChoice(idea, {"tile": "0"})
    with closing(StrategyProcess(choice, catalog)) as apart:
        for planner in (Planner(choice, catalog), apart):
            with pytest.raises(OrbplayError, match=r"my idea\.py, line 13: ZeroDivisionError"):
                planner(make_situation(catalog))


def test_an_entry_point_names_a_strategy(tmp_path, monkeypatch):
    (tmp_path / "published_idea.py").write_text(IDEA)
    record = tmp_path / "published_idea-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: published-idea\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[orbplay.strategies]\nidea = published_idea:Idea\npi = math:pi\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert StrategyChoice("idea").find().__name__ == "Idea"
    with pytest.raises(UsageError, match="not a class"):
        StrategyChoice("pi").find()


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("best", {}, "no strategy called 'best'.*just-in-time"),
        ("gone.py:Idea", {}, "no file gone.py"),
        ("gone.py", {}, "gone.py:ClassName"),
        ("roi", {"speed": "1"}, "no parameter 'speed'.*buffer_s"),
        ("roi", {"buffer_s": "nan"}, "not a number"),
        ("roi", {"backdrop": "maybe"}, "not true or false"),
        ("oracle", {}, "Use it with `replay` or `compare`"),
    ],
)
def test_a_bad_choice_is_refused_with_the_remedy(name, settings, message):
    with pytest.raises(UsageError, match=message):
        Planner(StrategyChoice(name, settings), make_catalog())


@pytest.mark.parametrize(
    ("field", "named"),
    [
        ("tile: int", "TypeError"),
        ("def __post_init__(self): 1 / 0", r"my idea\.py, line 8: ZeroDivisionError"),
    ],
)
def test_a_fault_in_a_strategys_parameters_is_a_message(idea, tmp_path, field, named):
    (tmp_path / "my idea.py").write_text(IDEA.replace("tile: int = 1", field))
    with pytest.raises(OrbplayError, match=named):
        StrategyChoice(idea).parameters()
