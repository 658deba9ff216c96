import numpy as np
import pytest

from adaptation import BACKDROP, NOTHING, Chunk, OrbplayError, Predictor, SegmentStrategy, sphere
from adaptation.tiling import Tiling
from player.traces.network import NetworkTrace
from tests.support.catalogs import make_catalog, make_head, make_situation, play_virtually
from tests.support.choices import build, choose, with_facts

BAND = make_catalog(Tiling.grid(8, 1), seconds=30)


def first_requests_s(run):
    """By segment: how long before it played its first tile was asked for."""
    ahead_s = {}
    for clock_s, chunk, _ in run.journal.requests:
        if chunk.tile != BACKDROP and chunk.segment * 30 < len(run.shown.clock_s):
            ahead_s.setdefault(chunk.segment, run.shown.clock_s[chunk.segment * 30] - clock_s)
    return ahead_s


@pytest.mark.parametrize("backdrop", [False, True])
@pytest.mark.parametrize(("buffer_s", "ahead_s"), [(0.0, 1.0), (0.3, 0.3), (4.0, 4.0)])
def test_segment_is_chosen_a_buffer_before_it_plays(buffer_s, ahead_s, backdrop):
    run = play_virtually(BAND, "roi", make_head(), buffer_s=buffer_s, backdrop=backdrop)
    assert first_requests_s(run)[8] == pytest.approx(ahead_s, abs=0.002)
    assert len(run.journal.played_spans) == 1


def test_buffer_shorter_than_a_segment_shrinks_the_budget_to_what_comes_in_time():
    assert choose("equal", BAND, 64_000) == [2] * 8
    assert choose("equal", BAND, 64_000, buffer_s=0.5) == [1] * 8


def test_tiles_nearest_the_gaze_are_asked_for_first():
    plan = build("equal", BAND).plan(make_situation(BAND, 170))
    assert [chunk.tile for chunk in plan.wanted] == [7, 0, 6, 1, 5, 2, 4, 3]


def test_chunk_that_is_not_to_be_had_does_not_hold_up_the_next_segment():
    strategy = build("equal", BAND)
    first = strategy.plan(make_situation(BAND)).wanted
    assert strategy.plan(make_situation(BAND, held=set(first[1:]))).wanted == first[:1]
    plan = strategy.plan(make_situation(BAND, held=set(first[1:]), unavailable={first[0]}))
    assert {chunk.segment for chunk in plan.wanted} == {1}


def test_backdrop_is_paid_from_the_budget_and_takes_the_place_of_the_lowest_level():
    # Two segments of backdrop cost 16,000, and three tiles at the top level 24,000.
    situation = make_situation(BAND, 22.5)
    assert choose("roi", BAND, 40_000, situation, 1, backdrop=True) == [-1, -1, -1, 2, 2, 2, -1, -1]
    assert choose("roi", BAND, 39_999, situation, 1, backdrop=True) == [0, 0, 0, 1, 1, 1, 0, 0]


def test_what_is_left_over_a_backdrop_buys_the_lowest_level_nearest_first():
    situation = make_situation(BAND, 22.5)
    assert choose("roi", BAND, 44_000, situation, 1, backdrop=True) == [-1, -1, 0, 2, 2, 2, 0, -1]
    assert choose("pd", BAND, 10**6, situation, 30, backdrop=True) == [-1, -1, -1, 2, 2, 2, -1, -1]


def test_before_anything_is_measured_the_view_is_fetched_over_a_backdrop():
    assert choose("roi", BAND, 0, make_situation(BAND, 22.5), backdrop=True) == [-1, -1, -1, 0, 0, 0, -1, -1]


def test_tile_no_sharper_than_the_backdrop_is_left_out():
    catalog = with_facts(BAND, backdrop_mse=np.array([[5.0, 5.0]] + [[200.0, 100.0]] * 7))
    assert choose("equal", catalog, 10**6, segment=1, backdrop=True) == [NOTHING] + [2] * 7


def test_only_the_backdrop_is_required_and_it_runs_far_ahead():
    plan = build("roi", BAND, backdrop=True).plan(make_situation(BAND))
    assert plan.required[0] == [Chunk(0, BACKDROP, 0)]
    downloads = play_virtually(BAND, "roi", make_head(), backdrop=True).journal.downloads
    assert max(each.chunk.segment for each in downloads if each.chunk.tile == BACKDROP) >= 20


def test_link_that_swings_leaves_tiles_no_further_behind_at_the_end():
    link = NetworkTrace([1.3, 1.1], [8e5, 1e5])
    run = play_virtually(BAND, "equal", link=link, backdrop=True, margin=0.0)
    assert min(first_requests_s(run)[segment] for segment in first_requests_s(run) if segment > 3) > 0.45
    assert (run.shown.levels[-300:].max(axis=1) > NOTHING).mean() > 0.5


def test_own_predictor_steers_a_built_in_strategy():
    class Behind(Predictor):
        def predict(self, situation, at_s):
            return sphere.orientation(np.full(len(at_s), np.radians(-157.5)))

    assert choose("roi", BAND, 10**6, predictor=Behind) == [2, 2, 0, 0, 0, 0, 0, 2]


@pytest.mark.parametrize("answer", [[0] * 7, [3] * 8, [-2] * 8, [0.5] * 8, None])
def test_answer_that_is_not_a_level_for_each_tile_is_explained(answer):
    class Wrong(SegmentStrategy):
        def choose(self, upcoming):
            return answer

    with pytest.raises(OrbplayError, match="Return 8 whole numbers, one for each tile, from -1 to 2"):
        Wrong(BAND).plan(make_situation(BAND))
