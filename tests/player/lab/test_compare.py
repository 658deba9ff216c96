import csv
import json
import shutil

import pytest

from adaptation import OrbplayError
from player.lab import compare, replay
from player.lab.comparing.candidates import DEFAULT_STRATEGIES, candidates_of
from player.lab.comparing.experiment import Experiment

pytestmark = pytest.mark.usefixtures("no_figures")

SMALL = {"strategies": "roi,equal", "networks": ["300kbit", "2Mbit"], "rtt_ms": 20, "jobs": 1}
LOWEST = """
import numpy as np
from adaptation import SegmentStrategy

class Lowest(SegmentStrategy):
    def choose(self, upcoming):
        return np.zeros(8, int)
"""


def repeatable(metrics):
    return {name: value for name, value in metrics.as_dict().items() if "cpu" not in name}


def interrupt_after(count):
    def progress(done, _total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_by_default_a_few_strategies_meet_every_viewer_on_every_link(orbplay, package, traces, tmp_path):
    status, out, _ = orbplay(
        *("compare", package, "--head", traces / "left.csv", "--head", traces / "turning.csv"),
        *("--network", "1Mbit", "--network", "2Mbit", "--out", tmp_path, "--jobs", 1),
    )
    with (tmp_path / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert status == 0
    assert [(row["viewer"], row["link"], row["strategy"]) for row in rows] == [
        (viewer, link, strategy)
        for viewer in ("left", "turning")
        for link in ("1Mbit", "2Mbit")
        for strategy in DEFAULT_STRATEGIES
    ]
    assert all(strategy in out for strategy in DEFAULT_STRATEGIES)
    alone = replay(package, traces / "turning.csv", network="2Mbit").as_dict()
    for name in ("bytes", "overhead_bytes", "viewport_psnr_db", "startup_s", "late_tiles", "frames_shown"):
        assert float(rows[15][name]) == alone[name]
    record = json.loads((tmp_path / "settings.json").read_text())
    assert record["version"] == 1
    assert record["strategies"]["roi"]["margin"] == "0.2"
    assert {"orbplay", "python", "numpy"} <= set(record["versions"])


def test_an_interrupted_comparison_makes_only_the_missing_runs(package, traces, tmp_path, monkeypatch):
    whole = compare(package, traces, tmp_path / "whole", **SMALL)
    with pytest.raises(KeyboardInterrupt):
        compare(package, traces, tmp_path / "parts", progress=interrupt_after(5), **SMALL)
    runs = tmp_path / "parts" / "runs.jsonl"
    runs.write_bytes(runs.read_bytes()[:-100])
    made, outcome = [], Experiment.outcome
    monkeypatch.setattr(
        Experiment, "outcome", lambda experiment, trial: made.append(trial) or outcome(experiment, trial)
    )
    for _ in range(2):
        resumed = compare(package, traces, tmp_path / "parts", **SMALL)
        assert len(made) == 12 - 4
    assert [repeatable(each.metrics) for each in resumed.results] == [
        repeatable(each.metrics) for each in whole.results
    ]
    more = compare(package, traces, tmp_path / "parts", **SMALL | {"strategies": "equal,naive"})
    assert (len(made), {each.strategy for each in more.results}) == (8 + 6, {"equal", "naive"})


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"rtt_ms": 40}, "rtt_ms was 20.0, now 40.0"),
        ({"networks": ["2Mbit", "300kbit"]}, "other links"),
        ({"network_mean": "1Mbit"}, "other links"),
        ({"fov_deg": 90}, "fov_deg"),
        ({"duration_s": 1}, "duration_s"),
        ({"settings": {"roi.margin": 0.5}}, "roi.margin was 0.2, now 0.5"),
        ({"strategies": "roi=equal"}, "roi.strategy"),
    ],
)
def test_runs_with_other_settings_are_not_mixed_in(package, traces, tmp_path, change, named):
    with pytest.raises(KeyboardInterrupt):
        compare(package, traces, tmp_path, progress=interrupt_after(1), **SMALL)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OrbplayError, match=named):
        compare(package, traces, tmp_path, **SMALL | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_edited_trace_or_strategy_file_is_not_mixed_in(package, traces, tmp_path):
    head, code, out = shutil.copy(traces / "left.csv", tmp_path), tmp_path / "a,b=c.py", tmp_path / "out"
    code.write_text(LOWEST)
    compare(package, head, out, strategies=f"{code}:Lowest")
    code.write_text(LOWEST.replace("zeros", "ones"))
    shutil.copy(traces / "ahead.csv", head)
    with pytest.raises(OrbplayError, match=r"other viewers; the code of .*Lowest has changed"):
        compare(package, head, out, strategies=f"{code}:Lowest")


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("settings.json", '{"format": "orbplay-comparison", "version": 2}', "version 2 of its format"),
        ("settings.json", "[1]", "would be overwritten"),
        ("report.html", "my own", "would be overwritten"),
    ],
)
def test_files_that_are_not_ours_to_continue_are_left_alone(package, traces, tmp_path, name, content, named):
    (tmp_path / name).write_text(content)
    with pytest.raises(OrbplayError, match=named):
        compare(package, traces, tmp_path, **SMALL)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, content)]


def test_every_strategy_that_lacks_something_is_named_before_any_run(orbplay, package, traces, tmp_path):
    status, _, error = orbplay(
        *("compare", package, "--head", traces / "left.csv"),
        *("--strategy", "tlga,roi,popularity", "--out", tmp_path / "out"),
    )
    assert (status, (tmp_path / "out").exists()) == (1, False)
    assert all(text in error for text in ("tlga: ", "--layered", "popularity: ", "orbplay popularity"))


def test_without_an_index_defaults_that_need_one_are_left_out_and_levels_rank(
    package, traces, tmp_path, caplog
):
    bare = shutil.copytree(package, tmp_path / "bare", ignore=shutil.ignore_patterns("index"))
    comparison = compare(bare, traces / "left.csv", tmp_path / "out", jobs=1)
    assert comparison.ranked_by == "perceived_level"
    assert "roi" in {each.strategy for each in comparison.ranking}
    assert "Leaving out opt1" in caplog.text
    assert "PSNR is unavailable" in comparison.report.read_text(encoding="utf-8")


def test_a_setting_goes_to_all_that_have_it_unless_one_is_named():
    settings = {"slow.buffer-s": "3", "buffer_s": "2", "viewport_deg": "90"}
    candidates = candidates_of(["roi,slow=roi", "dvs1"], settings)
    assert {each.label: each.choice.settings for each in candidates} == {
        "roi": {"buffer_s": "2"},
        "slow": {"buffer_s": "3"},
        "dvs1": {"buffer_s": "2", "viewport_deg": "90"},
    }


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (("--strategy", "roi,nonesuch"), "no strategy called 'nonesuch'"),
        (("--strategy", ","), "no strategy to compare"),
        (("--strategy", "a=roi,a=equal"), "Two strategies are called a"),
        (("--set", "nonesuch=1"), "None of the strategies has"),
        (("--set", "pet.margin=0"), "pet, which is not compared"),
        (("--set", "roi.margin=much"), "not a number"),
        (("--jobs", "0"), "--jobs 0"),
        (("--duration", "-1"), "cannot last"),
    ],
)
def test_bad_flags_are_usage_errors(orbplay, package, traces, tmp_path, flags, named):
    status, _, error = orbplay("compare", package, "--head", traces, "--out", tmp_path / "out", *flags)
    assert (status, (tmp_path / "out").exists()) == (2, False)
    assert named in error
