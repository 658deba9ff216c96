"""What holds for every published strategy."""

from dataclasses import replace

import numpy as np
import pytest

from adaptation import BACKDROP, NOTHING, OrbplayError
from adaptation.strategies import NAMES, built_in
from adaptation.tiling import Rect, Tiling
from player.traces.network import NetworkTrace
from tests.support.catalogs import make_catalog, make_head, make_situation, play_virtually
from tests.support.choices import build, random_ladders, spent, turning, with_facts

PUBLISHED = [name for name in NAMES if name not in ("just-in-time", "oracle")]
HEEDLESS = ["naive", "tlga", "prediction", "popularity", "transitions"]
WITHOUT_A_BUDGET = ["flare", "dragonfly", "bola360"]
ADAPTIVE = [name for name in PUBLISHED if name not in HEEDLESS + WITHOUT_A_BUDGET]
YUAN = ["coarse-to-fine", "coarse", "aa", "adapa", "pd"]
NEED_AN_INDEX = ["dvs1", "dvs2", "opt1", "opt2", "coarse", "coarse-to-fine"]
NEED_POPULARITY = ["transitions", "popularity", "chakareski"]

SMALL, SINGLE = Tiling.grid(4, 3), Tiling.grid(1, 1)
CAPPED = Tiling([Rect(0, 0, 1, 0.2), Rect(0, 0.2, 0.3, 0.9), Rect(0.3, 0.2, 1, 0.9), Rect(0, 0.9, 1, 1)])
FRONT_HALF = Tiling([Rect(0.25, 0, 0.5, 1), Rect(0.5, 0, 0.75, 1)])
TILINGS = [SMALL, SINGLE, CAPPED, FRONT_HALF, Tiling.grid(7, 5)]
SPINNING = make_head(lambda t: 150 * t, lambda t: 90 * np.sin(2 * t), seconds=4)


@pytest.mark.parametrize("name", ADAPTIVE)
def test_budget_is_kept_on_any_tiling_wherever_the_lowest_levels_fit(name):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        tiling = TILINGS[seed % len(TILINGS)]
        size_bytes, mse = random_ladders(rng, len(tiling), 4)
        catalog = with_facts(make_catalog(tiling, levels=4, seconds=20), size_bytes=size_bytes, mse=mse)
        yaw, pitch, speed = rng.choice([-180, 180, 33]), rng.choice([-90, 90, 12]), rng.choice([0, 3, 200])
        situation = turning(catalog, lambda t: yaw + speed * t, lambda t: pitch + 0 * t)  # noqa: B023
        budget = rng.uniform(size_bytes[:, 0].sum(), size_bytes[:, -1].sum())
        levels = build(name, catalog).decide(situation, 15 if name in YUAN else 1, budget * 8)
        assert spent(size_bytes, levels) <= budget


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize(
    ("tiling", "shape"),
    [
        (SINGLE, {"levels": 1}),
        (CAPPED, {"layered": True, "loop": True, "seconds": 1.4}),
        (FRONT_HALF, {"levels": 1}),
    ],
)
def test_odd_packages_play_to_the_end(name, tiling, shape):
    run = play_virtually(make_catalog(tiling, **shape), name, SPINNING)
    assert len(run.shown.frames) == 120
    # These two fetch only what they expect in view, and the view leaves this half sphere.
    if not (tiling is FRONT_HALF and name in ("flare", "bola360")):
        assert (run.shown.levels.max(axis=1) > NOTHING).all()


@pytest.mark.parametrize("name", ADAPTIVE)
def test_quality_steps_down_when_the_link_falls(name):
    link = NetworkTrace([4, 99], [2e6, 2e5])
    settings = {"buffer_s": 2.0} if name in YUAN else {}
    levels = play_virtually(make_catalog(SMALL), name, link=link, rtt_s=0.01, **settings).shown.levels
    assert levels[3 * 30].max() == 2
    assert levels[9 * 30].max() <= (1 if name in ("adapa", "pd") else 0)


@pytest.mark.parametrize("name", PUBLISHED)
def test_over_a_backdrop_an_outage_stalls_nothing_and_tiles_return_after_it(name):
    catalog = make_catalog(SMALL, seconds=12, layered=name == "tlga")
    link = NetworkTrace([4, 3, 99], [2e6, 0, 2e6])
    run = play_virtually(catalog, name, link=link, rtt_s=0.01, backdrop=True, buffer_s=1.0)
    assert len(run.journal.played_spans) == 1
    assert run.shown.levels[6 * 30 + 15].max() == NOTHING
    # The mean of fifty samples takes longer than this to forget an outage.
    assert run.shown.levels[11 * 30].max() >= (0 if name in ("flare", "dragonfly") else 2)


@pytest.mark.parametrize("name", PUBLISHED)
def test_after_a_seek_the_new_place_is_fetched_and_required(name):
    catalog = make_catalog(SMALL, layered=True)
    strategy = build(name, catalog)
    strategy.plan(make_situation(catalog, playhead_s=7.0, seeks=1))
    plan = strategy.plan(make_situation(catalog, playhead_s=2.5, seeks=2))
    assert plan.wanted[0].segment == 2
    assert set(plan.required[2]) <= set(plan.wanted)
    assert all(chunk.segment < 7 and chunk.tile != BACKDROP for chunk in plan.wanted)


@pytest.mark.parametrize("name", [name for name in PUBLISHED if name != "tlga"])
def test_source_without_an_index_plays_or_the_command_that_adds_one_is_named(name):
    catalog = make_catalog(SMALL, seconds=2, index=False)
    if name in NEED_AN_INDEX + NEED_POPULARITY:
        command = "orbplay prepare" if name in NEED_AN_INDEX else "orbplay popularity"
        with pytest.raises(OrbplayError, match=command):
            play_virtually(catalog, name)
    else:
        assert len(play_virtually(catalog, name).shown.frames) == 60


@pytest.mark.parametrize("name", PUBLISHED)
def test_backdrop_that_is_not_there_is_refused(name):
    with pytest.raises(OrbplayError, match="orbplay prepare"):
        build(name, replace(make_catalog(SINGLE, layered=True), backdrop_levels=0), backdrop=True)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("roi", {"buffer_s": -1.0}),
        ("roi", {"buffer_s": float("inf")}),
        ("roi", {"margin": 1.5}),
        ("opt1", {"rings": -1}),
        ("dvs1", {"neighbour_from": 0.6}),
        ("tlga", {"transfers": 0}),
        ("aa", {"rate_rule": "fast"}),
        ("coarse-to-fine", {"temporal_weight": 0.8}),
    ],
)
def test_senseless_parameter_is_refused(name, setting):
    with pytest.raises(OrbplayError, match=r"out of range|no rate rule"):
        built_in(name).Parameters(**setting)
