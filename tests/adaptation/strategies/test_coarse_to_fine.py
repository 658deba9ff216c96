from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from adaptation.strategies.coarse_to_fine import (
    Refinement,
    buffer_factor,
    coarse_rates,
    fit_rate_distortion,
    zipf_priorities,
)
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_situation, play_virtually
from tests.support.choices import build, choose, random_ladders, with_facts

# The colours of the tiles are 3, 2, 1, 0, 0, 0, 1, 2. Levels cost 2000, 4000 and 8000 bytes.
BAND = make_catalog(Tiling.grid(8, 1), seconds=60)
PLAYING = make_situation(BAND, 22.5, playing=True)
STEADY = 15


@pytest.mark.parametrize(("buffer_s", "factor"), [(0, 0), (5, 0.5), (10, 1), (20, 1), (30, 1.5)])
def test_request_follows_the_buffer_outside_its_thresholds(buffer_s, factor):
    assert buffer_factor(buffer_s, 10, 20) == factor


def test_zipf_priorities_fall_as_one_over_the_distance_and_sum_to_one():
    assert zipf_priorities(np.array([0, 0, 1, 2, 3])) * 37 == pytest.approx([12, 12, 6, 4, 3])


def test_fit_finds_an_exact_power_law():
    rates = np.array([[100, 400, 1600]] * 2)
    alpha, beta = fit_rate_distortion(rates, np.array([[500.0], [9000]]) * rates ** np.array([[-0.5], [-1]]))
    assert (alpha, beta) == (pytest.approx([500, 9000]), pytest.approx([0.5, 1]))


@pytest.mark.parametrize(("ladder", "rates"), [([1, 999], [200, 100]), ([120, 999], [180, 120])])
def test_with_beta_one_rates_go_as_the_root_of_the_weight(ladder, rates):
    found = coarse_rates(np.array([4.0, 1]), np.ones(2), np.array([ladder] * 2), 300)
    assert found == pytest.approx(rates, rel=1e-4)


def test_no_split_of_the_budget_beats_the_coarse_rates():
    splits = np.array(
        [(a, b, 300 - a - b) for a, b in product(range(10, 201), repeat=2) if 100 <= a + b <= 290]
    )
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weights, beta = rng.uniform(0.1, 10, 3), rng.uniform(0.3, 1.5, 3)
        rates = coarse_rates(weights, beta, np.array([[10, 200]] * 3), 300)
        assert rates.sum() <= 300
        assert rates**-beta @ weights <= (splits**-beta @ weights).min() * (1 + 1e-4)


def test_objective_weighs_mean_spread_and_change():
    # MSEs 2 and 6 after a mean of 10: 0.2 × 4 + 0.3 × 2 + 0.5 × 3.
    refinement = Refinement(np.ones((2, 1)), np.array([[2.0], [6]]), (0.2, 0.3, 0.5), 10.0, 0, 0, 0)
    assert refinement.objective(np.array([[0, 0]])) == pytest.approx([2.9])


def test_refinement_agrees_with_brute_force_over_all_that_can_be_reached():
    tiles = np.arange(4)
    moved = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        cost_bytes, mse = random_ladders(rng, 4, 4)
        start = tuple(rng.integers(4, size=4).tolist())
        refinement = Refinement(cost_bytes, mse, (0.2, 0.3, 0.5), 30.0, 25.0, 3000, 1500)
        allowed = {
            levels
            for levels in product(range(4), repeat=4)
            if abs(mse[tiles, levels].sum() - mse[tiles, start].sum()) <= 25
            and -3000 <= cost_bytes[tiles, levels].sum() - cost_bytes[tiles, start].sum() <= 1500
        }
        reached = [start]
        for levels in reached:
            changes = ((*levels[:m], k, *levels[m + 1 :]) for m, k in product(range(4), repeat=2))
            reached += {change for change in changes if change in allowed} - set(reached)
        best = reached[refinement.objective(np.array(reached)).argmin()]
        assert tuple(refinement.solve(np.array(start), 1000)) == best
        assert tuple(refinement.solve(np.array(start), 1)) == start
        moved += best != start
    assert moved > 40


def test_coarse_rounds_each_rate_down():
    # β is 1, so 29,000 bytes go as the roots of 1, 1/2, 1/3 and 1/4: 4778, 3379, 2759 and 2389.
    assert choose("coarse", BAND, 29_000, PLAYING, STEADY) == [0, 0, 0, 1, 1, 1, 0, 0]


def test_fine_stage_spends_what_rounding_left_on_the_view_if_its_bound_allows():
    catalog = with_facts(BAND, mse=BAND.facts(0).mse / 100)
    assert choose("coarse-to-fine", catalog, 35_000, PLAYING, STEADY)[3:6] == [1, 1, 1]
    assert choose("coarse-to-fine", catalog, 70_000, PLAYING, STEADY) == [2] * 8
    assert choose("coarse", catalog, 47_000, PLAYING, STEADY) == [0, 1, 1, 1, 1, 1, 1, 1]
    assert choose("coarse-to-fine", catalog, 47_000, PLAYING, STEADY) == [0, 1, 1, 2, 2, 2, 1, 1]
    assert choose("coarse-to-fine", BAND, 47_000, PLAYING, STEADY) == [0, 1, 1, 1, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("name", "budget", "levels"),
    [
        ("aa", 33_000, [1, 1, 1, 1, 1, 1, 1, 1]),
        ("adapa", 33_000, [-1, -1, 1, 2, 2, 2, 1, -1]),
        ("adapa", 46_000, [0, 0, 2, 2, 2, 2, 2, 0]),
        ("pd", 46_000, [-1, -1, -1, 2, 2, 2, -1, -1]),
        ("pd", 0, [-1, -1, -1, 0, 0, 0, -1, -1]),
    ],
)
def test_baselines_spend_a_budget_each_in_its_way(name, budget, levels):
    assert choose(name, BAND, budget, PLAYING, STEADY) == levels


@pytest.mark.parametrize(
    ("rule", "levels"), [("bqa", [0, 1, 1, 2, 0]), ("qfa", [1, 1, 1, 1, 1]), ("bfa", [0, 1, 2, 2, 0])]
)
def test_rate_rules_answer_the_buffer_each_in_its_way(rule, levels):
    strategy = build("aa", BAND, rate_rule=rule)
    assert [strategy.decide(PLAYING, buffer_s, 33_000 * 8)[0] for buffer_s in (5, 11, 12, 40, 5)] == levels


def test_playback_begins_on_two_seconds_at_the_lowest_level():
    catalog = replace(make_catalog(Tiling.grid(8, 1)), backdrop_levels=0)
    journal = play_virtually(catalog, "aa", link=1e8, rate_rule="qfa").journal
    before = [each.chunk for each in journal.downloads if each.finished_s <= journal.played_spans[0].clock_s]
    assert {(chunk.segment, chunk.level) for chunk in before} == {(0, 0), (1, 0)}
