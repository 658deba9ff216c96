from dataclasses import replace

import numpy as np
import pytest

from adaptation.strategies.dvs import ContentComplexity
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_situation
from tests.support.choices import build, choose, turning

# Tiles of 30°; tile 6 is centred on yaw 15. Level 0 costs 24,000 in all; a tile's steps 2000 and 4000.
BAND = make_catalog(Tiling.grid(12, 1))
AT_REST = make_situation(BAND, 16)


def with_si(*values):
    facts = [replace(BAND.facts(0), spatial_information=np.full(12, value)) for value in values]
    return replace(BAND, table=facts + facts[-1:] * (10 - len(facts)))


def dvs1(speed_deg, budget, catalog=BAND, **settings):
    strategy = build("dvs1", catalog, **settings)
    levels = strategy.decide(turning(catalog, lambda t: 16 + speed_deg * t), 1, budget * 8)
    return strategy.reason, levels.tolist()


def test_content_complexity_is_each_change_over_the_greatest():
    # With TI 10 the products are 500, 700, 600, 600, and their deviations 0, 100, 50, 0.
    complexity = ContentComplexity(with_si(50.0, 70.0, 60.0, 60.0))
    assert [complexity.of(segment) for segment in range(4)] == pytest.approx([0, 1, 0.5, 0])


@pytest.mark.parametrize(
    ("speed_deg", "case"), [(36.5, "fixed"), (36.8, "neighbour"), (54.9, "neighbour"), (55.1, "extended")]
)
def test_cases_change_at_a_third_and_a_half_of_110_degrees(speed_deg, case):
    assert dvs1(speed_deg, 0)[0] == case


def test_complex_content_doubles_the_distance_unless_switched_off():
    assert dvs1(20, 0, with_si(50.0, 70.0))[0] == "neighbour"
    assert dvs1(20, 0, with_si(50.0, 70.0), content=False)[0] == "fixed"


def test_fixed_case_raises_the_viewport_and_then_the_background():
    assert dvs1(0, 24_000 + 18_000 + 17_999)[1] == [0, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0]
    assert dvs1(0, 24_000 + 18_000 + 18_000)[1] == [1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1]


def test_neighbour_case_shares_by_the_weight_of_line_22():
    # The walk ends at yaw 56, which adds tiles 8 and 9: their weight is 2 / (2 × 3 + 2).
    assert dvs1(40, 24_000 + 16_000)[1] == [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0]
    assert dvs1(40, 24_000 + 15_999)[1] == [0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0]
    assert dvs1(40, 24_000 + 24_000)[1] == [0, 0, 0, 0, 0, 2, 2, 2, 1, 1, 0, 0]


def test_extended_case_raises_tiles_outward_from_the_last_known_viewpoint():
    assert dvs1(90, 24_000 + 14_000)[1] == [0, 0, 0, 0, 0, 1, 2, 2, 0, 0, 0, 0]


@pytest.mark.parametrize("speed_deg", [0, 40, 90])
def test_budgets_at_either_end_give_one_level_throughout(speed_deg):
    assert dvs1(speed_deg, 24_000)[1] == [0] * 12
    assert dvs1(speed_deg, 96_000)[1] == [2] * 12


@pytest.mark.parametrize(("error_deg", "case"), [(30, "fixed"), (45, "neighbour"), (60, "extended")])
def test_dvs2_goes_by_how_far_off_its_last_viewpoint_was(error_deg, case):
    strategy = build("dvs2", BAND)
    # Last known 170 and walk -150 average to -170 on the sphere, where their angles would give 10.
    strategy.decide(turning(BAND, lambda t: 170 + 40 * t), 1, 0)
    strategy.decide(turning(BAND, lambda t: -170 + error_deg + 0 * t, playhead_s=1.0), 2, 0)
    assert strategy.reason == case


def test_dvs2_neighbours_are_a_ring_as_wide_as_the_error():
    strategy = build("dvs2", BAND)
    strategy.decide(turning(BAND, lambda t: -24 + 0 * t), 1, 0)
    # Four neighbours within 95° weigh 4 / (2 × 3 + 4): of 20,000 they get 8000, and the viewport 12,000.
    levels = strategy.decide(turning(BAND, lambda t: 16 + 0 * t, playhead_s=1.0), 2, 44_001 * 8)
    assert levels.tolist() == [0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("uvp", [0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0]),
        ("uvp-stepwise", [0, 0, 0, 0, 0, 1, 2, 1, 0, 0, 0, 0]),
        ("ctf", [0, 0, 0, 0, 0, 0, 2, 1, 0, 0, 0, 0]),
        ("pet", [0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0, 0]),
    ],
)
def test_baselines_spend_10000_spare_bytes_each_in_its_way(name, levels):
    assert choose(name, BAND, 34_000, AT_REST) == levels


def test_hos_finishes_the_tiles_that_touch_the_centre_before_nearer_ones_that_do_not():
    # Tile 17 is looked at. Tile 5, above it, is 60° off; tile 19, two to its right, only 55°.
    catalog = make_catalog(Tiling.grid(12, 3))
    situation, budget = make_situation(catalog, -10), 72_000 + 9 * 6000
    assert np.flatnonzero(choose("hos", catalog, budget, situation)).tolist() == [
        4,
        5,
        6,
        16,
        17,
        18,
        28,
        29,
        30,
    ]
    assert choose("ctf", catalog, budget, situation)[19] == 2
