import json
from dataclasses import replace

import numpy as np
import pytest

from adaptation import NOTHING
from adaptation.strategies import NAMES
from player.engine.journal import Decision
from player.lab import Result, compare, replay
from player.lab.comparing.criteria import QoeWeights
from player.lab.comparing.ranking import rank
from player.lab.metrics.viewport_quality import what_was_seen
from player.lab.report.drawing import colour
from player.lab.report.timeseries import timeseries_of
from player.traces.network import NetworkTrace
from tests.support.runs import LEFT, run_of

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(scope="module")
def metrics(package, traces):
    return replace(replay(package, traces, strategy="roi"), played_s=100.0, stall_s=0.0, startup_s=1.0)


def results(metrics, **by_strategy):
    return [
        Result("v", "l", replace(metrics, strategy=name, **fields), 0) for name, fields in by_strategy.items()
    ]


def test_neither_stalling_nor_a_long_start_wins(metrics):
    runs = results(
        metrics,
        stalls={"viewport_psnr_db": 50.0, "stall_s": 100.0},
        preloads={"viewport_psnr_db": 49.0, "startup_s": 28.0},
        poor={"viewport_psnr_db": 30.0},
        good={"viewport_psnr_db": 35.0, "stall_s": 1.0},
    )
    ranking = rank(runs, "viewport_psnr_db", max_stall=0.01, baseline="poor")
    assert [(each.strategy, each.over_stall_limit, each.difference.mean) for each in ranking] == [
        ("good", False, 5),
        ("poor", False, 0),
        ("preloads", True, 19),
        ("stalls", True, 20),
    ]
    assert [each.waiting_share for each in ranking[2:]] == [0.2, 0.5]
    assert rank(runs, "viewport_psnr_db", max_stall=1)[0].strategy == "stalls"


def test_fewer_bytes_rank_higher(metrics):
    assert rank(results(metrics, many={"bytes": 9}, few={"bytes": 2}), "bytes")[0].strategy == "few"


def test_linear_qoe_weighs_its_three_terms(metrics):
    run = replace(metrics, perceived_level=0.8, stall_s=10.0, fluctuation=0.1)
    assert QoeWeights(7, 2, 3).of_run(run) == pytest.approx(7 * 0.8 - 2 * 0.1 - 3 * 0.2)


def test_by_default_top_quality_with_stalls_is_ranked_last_and_ranking_anew_makes_no_run(
    package, traces, tmp_path
):
    common = {"strategies": "naive,equal", "networks": "160kbit", "loop": True, "duration_s": 6, "jobs": 1}
    first = compare(package, traces, tmp_path, **common)
    assert [(each.strategy, each.over_stall_limit) for each in first.ranking] == [
        ("equal", False),
        ("naive", True),
    ]
    assert "Over the limit on stalls" in first.report.read_text(encoding="utf-8")
    again = compare(
        package, traces, tmp_path, max_stall=1, progress=lambda *_: pytest.fail("a run"), **common
    )
    assert again.ranking[0].strategy == "naive"


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--rank-by beauty", "linear_qoe"),
        ("--rank-by cache_hit_rate", "is unavailable"),
        ("--baseline opt1", "is not compared"),
        ("--max-stall 5", "is not a share"),
        ("--qoe-weights 1,1", "three numbers"),
        ("--network-start 5", "no trace to start in"),
        ("--network 1Mbit --network-start -1", "lies outside"),
    ],
)
def test_senseless_criteria_are_named(orbplay, package, traces, tmp_path, flags, named):
    status, _, message = orbplay(
        "compare",
        package,
        "--head",
        traces,
        "--strategy",
        "roi",
        "--jobs",
        1,
        "--out",
        tmp_path,
        *flags.split(),
    )
    assert (status > 0, named in message) == (True, True)


@pytest.mark.parametrize("start_s", [0.0, 2.0, 3.5])
def test_a_trace_entered_later_is_the_same_loop(start_s):
    trace = NetworkTrace([2, 3, 1], [8, 0, 80])
    later = trace.starting_at(start_s)
    for time_s in np.arange(0, 14, 0.25):
        assert later.bytes_by(time_s) == pytest.approx(
            trace.bytes_by(start_s + time_s) - trace.bytes_by(start_s)
        )


def test_network_start_skips_an_opening_outage(orbplay, package, traces, tmp_path):
    (tmp_path / "link.csv").write_text("time_s,rate_mbps\n0,0\n5,10\n")
    flags = ("replay", package, "--head", traces, "--network", tmp_path / "link.csv", "--json")
    early, late = (json.loads(orbplay(*flags, "--network-start", each)[1])["startup_s"] for each in (0, 4))
    assert early - late == pytest.approx(4, abs=0.1)


def test_the_timeline_keeps_the_spells_on_the_backdrop():
    tiles, backdrop = (LEFT, (1, 1), 0), (LEFT, (NOTHING, NOTHING), 0)
    run = run_of([backdrop, tiles, backdrop, backdrop], decisions=[Decision(0, 0, 0, 0, "")])
    frame_s, (first_s, _, third_s, _) = 1 / run.catalog.timeline.fps, run.shown.clock_s
    assert timeseries_of(run, what_was_seen(run)).on_backdrop == [[first_s, frame_s], [third_s, 2 * frame_s]]


def test_every_built_in_strategy_gets_a_colour_of_its_own():
    assert len({colour(place).lower() for place in range(2 * len(NAMES))}) == 2 * len(NAMES)
