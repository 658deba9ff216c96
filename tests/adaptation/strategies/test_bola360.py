import math

import numpy as np
import pytest

from adaptation import NOTHING
from adaptation.strategies.bola360 import best_levels, level_utilities
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_situation, play_virtually
from tests.support.choices import build

COSTS = np.array([[1000, 2000, 4000]] * 3)
BAND = make_catalog(Tiling.grid(12, 1), seconds=20)


def test_utility_is_the_logarithm_of_twice_the_relative_size():
    assert level_utilities(COSTS) == pytest.approx([math.log(2), math.log(4), math.log(8)])


@pytest.mark.parametrize(
    ("buffered", "levels"),
    [
        # With V = 10 and γδ = 1, the scores cross at Q = 10 and 10 + 6.93 p, and end at 10 + 20.79 p.
        (9.9, [0, 0, 0]),
        (10.1, [1, 1, NOTHING]),
        (13.4, [1, 1, NOTHING]),
        (13.5, [1, 2, NOTHING]),
        (17.0, [2, 2, NOTHING]),
        (20.5, [2, NOTHING, NOTHING]),
        (30.8, [NOTHING] * 3),
    ],
)
def test_levels_rise_with_the_buffer_and_unlikely_tiles_drop_out(buffered, levels):
    assert best_levels(np.array([1.0, 0.5, 0.0]), COSTS, buffered, 10.0, 1.0).tolist() == levels


@pytest.mark.parametrize(("playhead_s", "fetched"), [(0.49, []), (0.51, [4, 5, 6, 7])])
def test_it_waits_until_the_buffer_has_drained_to_where_a_tile_scores(playhead_s, fetched):
    # The top level of a certain tile scores below Q = c (Q_max - D) = 0.125 × 48 = 6: half of segment 0.
    strategy = build("bola360", BAND, v_share=0.125, spread_deg_per_s=0.0)
    held = set(strategy.plan(make_situation(BAND)).wanted)
    later = make_situation(
        BAND, playhead_s=playhead_s, playing=True, held=held, held_levels={0: np.zeros(13, int)}
    )
    assert len(held) == 12
    assert sorted(chunk.tile for chunk in strategy.plan(later).wanted) == fetched


def test_a_weak_link_lowers_the_level_without_any_estimate():
    ample, weak = (play_virtually(BAND, "bola360", link=bps).shown.levels[300:, 5] for bps in (4e6, 1.7e5))
    assert ample.min() == 2
    assert weak.max() == 1
