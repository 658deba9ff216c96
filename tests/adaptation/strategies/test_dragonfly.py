import numpy as np
import pytest

from adaptation import NOTHING, Chunk
from adaptation.strategies.dragonfly import UtilityScheduler
from adaptation.tiling import Tiling
from player.traces.network import NetworkTrace
from tests.support.catalogs import make_catalog, make_situation, play_virtually
from tests.support.choices import build

BAND = make_catalog(Tiling.grid(12, 1))
ALWAYS, EARLY, LATE = [1.0] * 10, [1.0] * 3 + [0.0] * 7, [0.0] * 6 + [1.0] * 4


def schedule(overlap, gain_db, download_frames, start_frames=0.0):
    arrays = (np.array(each, dtype=float) for each in (overlap, gain_db, download_frames))
    return UtilityScheduler(*arrays, start_frames).schedule()


@pytest.mark.parametrize(("top_gain_db", "level"), [(5.9, 0), (6.1, 1)])
def test_a_better_level_must_make_up_for_the_frames_that_it_misses(top_gain_db, level):
    # Level 0 gives 4 dB for 9 frames, so 36. Level 1 reaches 6 frames.
    assert schedule([ALWAYS], [[4, top_gain_db]], [[1, 4]]) == [(0, level)]


def test_a_tile_with_less_utility_goes_first_when_the_other_can_wait():
    assert schedule([LATE, EARLY], [[4], [4]], [[2], [2]]) == [(1, 0), (0, 0)]


def test_a_tile_is_skipped_when_it_would_cost_later_tiles_more_than_it_gives():
    # In front, tile 1 gives 1 frame and takes 2 from tile 0. Behind, it comes too late.
    assert schedule([ALWAYS, EARLY], [[4], [4]], [[2], [2]]) == [(0, 0)]


def test_a_tile_that_a_promotion_makes_useless_is_dropped():
    # Both at level 0 give 9 + 4 × 0.1. Tile 0 alone at level 1 gives 3 × 20.
    assert schedule([ALWAYS, LATE], [[1, 20], [0.1, 0.1]], [[1, 7], [5, 9]]) == [(0, 1)]


def test_nothing_is_scheduled_while_the_masking_stream_fills_the_horizon():
    assert schedule([ALWAYS], [[4]], [[1]], start_frames=9.5) == []


def test_masking_stream_is_the_whole_sphere_three_seconds_ahead():
    plan = build("dragonfly", BAND).plan(make_situation(BAND, playhead_s=0.5))
    assert sorted(plan.wanted) == [Chunk(k, tile, 0) for k in range(4) for tile in range(12)]


@pytest.mark.parametrize("index", [True, False])
def test_view_is_raised_and_a_long_outage_leaves_blanks_but_no_stall(index):
    catalog = make_catalog(Tiling.grid(12, 1), index=index)
    run = play_virtually(catalog, "dragonfly", link=NetworkTrace([4, 99], [4e6, 0]), rtt_s=0.01)
    assert np.diff(run.shown.clock_s).max() == pytest.approx(1 / 30)
    assert run.shown.levels[3 * 30].tolist() == [0, 0, 0, 0, 2, 2, 2, 2, 0, 0, 0, 0]
    assert run.shown.levels[6 * 30].tolist() == [0] * 12
    assert run.shown.levels[9 * 30].tolist() == [NOTHING] * 12
