from dataclasses import replace

import numpy as np
import pytest

from adaptation import BACKDROP, Chunk, Download, OrbplayError, sphere
from adaptation.strategies.tlga import priority
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_head, make_situation, play_virtually
from tests.support.choices import build

# From yaw 20, the tiles 4, 3, 5, 2 and 6 lie 2.5, 42.5, 47.5, 87.5 and 92.5° off. The radii are 52 and 103°.
BAND = make_catalog(Tiling.grid(8, 1), levels=2, layered=True)
QUEUE = [(4, 0), (4, 1), (3, 0), (5, 0), (3, 1), (5, 1), (2, 0), (6, 0)]


def plan(catalog=BAND, settings=None, **fields):
    return build("tlga", catalog, **settings or {}).plan(make_situation(catalog, 20, playing=True, **fields))


def test_priority_is_equation_5():
    assert priority(2, 0.5, 1) == 794


def test_queue_goes_by_segment_then_distance_then_layer():
    answer = plan(playhead_s=3.2)
    assert answer.wanted == [Chunk(segment, *entry) for segment in (3, 4) for entry in QUEUE]
    assert answer.max_transfers == 2


@pytest.mark.parametrize(("playhead_s", "first_segment"), [(3.59, 3), (3.61, 4)])
def test_requests_are_dropped_with_under_twice_the_mean_prepare_time_left(playhead_s, first_segment):
    downloads = [Download(Chunk(0, 0, 0), 1.0, 1.0, 1.0 + took_s, 9) for took_s in (0.1, 0.3)]
    assert plan(playhead_s=playhead_s, downloads=downloads).wanted[0].segment == first_segment


def test_eyes_are_followed_where_they_are_tracked():
    assert plan(eye_gaze=sphere.direction(np.radians(-150), 0)).wanted[0] == Chunk(0, 0, 0)


def test_middle_layer_reaches_halfway_between_the_radii():
    wanted = plan(make_catalog(Tiling.grid(24, 1), layered=True)).wanted
    assert np.bincount([chunk.level for chunk in wanted if chunk.segment == 0]).tolist() == [14, 10, 7]


def test_package_without_layers_is_refused_unless_a_level_is_named():
    plain = make_catalog(Tiling.grid(8, 1))
    with pytest.raises(OrbplayError, match="orbplay prepare VIDEO OUT --layered"):
        plan(plain)
    wanted = plan(plain, {"enhancement_level": 2}).wanted
    assert wanted[:8] == [Chunk(0, tile, 2 * layer) for tile, layer in QUEUE]


def test_over_a_backdrop_only_the_inner_circle_is_fetched():
    wanted = plan(settings={"backdrop": True}).wanted
    assert {chunk.tile for chunk in wanted} == {BACKDROP, 3, 4, 5}


def test_after_a_turn_tiles_join_late_without_a_stall_and_two_at_a_time():
    head = make_head(lambda t: np.where(t < 4.3, 20, 200))
    run = play_virtually(replace(BAND, backdrop_levels=0), "tlga", head, link=1e7, rtt_s=0.01)
    assert len(run.journal.played_spans) == 1
    assert run.shown.levels[[128, 135], 0].tolist() == [-1, 1]
    spans = [(each.requested_s, each.finished_s) for each in run.journal.downloads]
    assert max(sum(begin <= at < end for begin, end in spans) for at, _ in spans) == 2


def test_naive_fetches_every_layer_of_every_tile():
    downloads = play_virtually(BAND, "naive").journal.downloads
    assert sum(each.size_bytes for each in downloads) == 10 * 8 * 6000
