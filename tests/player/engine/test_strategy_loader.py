import threading
from contextlib import closing

import pytest

from adaptation import OrbplayError
from adaptation.errors import UsageError
from player.engine.strategy_loader import Planner, StrategyChoice
from player.engine.strategy_process import StrategyProcess
from player.logs import logging_to
from player.manifest.loader import load_manifest
from player.package.catalog import load_catalog
from player.package.quality_index import without_waiting
from tests.support import faulty_server
from tests.support.catalogs import make_catalog, make_situation
from tests.support.display import eventually
from tests.support.manifests import hollow_package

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


READING = """
import logging
from adaptation import Chunk, Plan, Strategy

class Reading(Strategy):
    def plan(self, situation):
        logging.getLogger("player.test").info("planning apart")
        return Plan([Chunk(0, 0, int(self.catalog.facts(70).size_bytes[0, 0] == 71_000))])
"""


def test_a_strategys_process_logs_as_its_parent_and_plans_on_while_an_index_page_hangs(tmp_path, capfd):
    hollow_package(tmp_path, 100)
    (tmp_path / "mine.py").write_text(READING)
    released = threading.Event()
    held_back = faulty_server.halfway_until(released)
    with faulty_server.FaultyServer(
        tmp_path, lambda request: held_back if "2.bin" in request.path else None
    ) as host:
        catalog = without_waiting(load_catalog(load_manifest(host.url)))
        choice = StrategyChoice(f"{tmp_path / 'mine.py'}:Reading")
        with logging_to(1, tmp_path / "log"), closing(StrategyProcess(choice, catalog)) as apart:

            def has_true_sizes():
                return apart(make_situation(catalog)).wanted[0].level == 1

            assert not any(has_true_sizes() for _ in range(3))
            released.set()
            eventually(has_true_sizes)
    for text in (capfd.readouterr().err, (tmp_path / "log").read_text()):
        assert "planning apart" in text and "Going on with estimates" not in text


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
