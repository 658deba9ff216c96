import numpy as np
import pytest

from adaptation.strategies.transitions import matching_levels, popularity_levels, within_budget
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_situation
from tests.support.choices import build, choose, with_facts

# At yaw 47 the view is nearly all tiles 4 and 5, with a strip of 3 and of 6.
BAND = with_facts(make_catalog(Tiling.grid(8, 1)), popularity=np.array([0.7, 0.3, 0, 0, 0, 0, 0, 0]))
LOOKING = make_situation(BAND, 47)
PREDICTED, POPULAR = [0, 0, 0, 1, 2, 2, 1, 0], [2, 1, 0, 0, 0, 0, 0, 0]
PREDICTED_BYTES = 32_000


def test_levels_are_in_proportion_to_the_best_score_and_rounded_up():
    assert matching_levels(np.array([0.6, 0.31, 0.3, 0.01, 0]), 3).tolist() == [2, 2, 1, 1, 0]


def test_popularity_is_cut_into_equal_parts_so_that_a_rarely_seen_tile_stays_at_level_0():
    assert popularity_levels(np.array([0.6, 0.41, 0.4, 0.21, 0.2, 0.01, 0]), 3).tolist() == [
        2,
        2,
        1,
        1,
        0,
        0,
        0,
    ]


def test_levels_stored_as_shares_come_back_unchanged():
    stored = np.array([6, 5, 4, 3, 2, 1, 0])
    assert popularity_levels((stored / stored.sum()).astype(np.float32), 7).tolist() == stored.tolist()


@pytest.mark.parametrize(
    ("budget", "levels"),
    [
        (0, [0, 0, 0]),
        (4, [1, 0, 0]),
        (5, [1, 1, 0]),
        (6, [1, 1, 0]),
        (7, [2, 1, 0]),
        (8, [2, 1, 1]),
        (99, [2, 2, 1]),
    ],
)
def test_steps_go_to_the_highest_remaining_score_and_stop_at_the_first_too_dear(budget, levels):
    # A step uses up 30, so they come at scores 60, 35, 30, 10 and 5.
    assert within_budget(np.array([60.0, 35, 10]), np.array([[1, 2, 4]] * 3), budget).tolist() == levels


def test_only_prediction_ba_heeds_the_link():
    assert choose("prediction", BAND, 1, LOOKING) == PREDICTED
    assert choose("popularity", BAND, 1, LOOKING) == POPULAR
    assert choose("prediction-ba", BAND, PREDICTED_BYTES, LOOKING) == PREDICTED
    assert choose("prediction-ba", BAND, 20_000, LOOKING) == [0, 0, 0, 0, 1, 1, 0, 0]


def test_transition_comes_below_the_need_and_is_undone_a_tenth_above_it():
    strategy = build("transitions", BAND)
    for share, mode in [
        (0.0, "prediction"),
        (1.01, "prediction"),
        (0.99, "popularity"),
        (1.09, "popularity"),
        (1.11, "prediction"),
        (1.01, "prediction"),
    ]:
        levels = strategy.decide(LOOKING, 0, share * PREDICTED_BYTES * 8 / 0.75).tolist()
        assert (strategy.reason, levels) == (mode, POPULAR if mode == "popularity" else PREDICTED)
