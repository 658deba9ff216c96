import numpy as np
import pytest

from adaptation import sphere
from adaptation.catalog import Chunk
from adaptation.strategy import Download, Plan, Transfer
from player.engine.engine import Engine, EngineSettings, Observations
from player.engine.error_policy import ErrorPolicy, RetryPolicy
from player.media.track_kind import AUDIO
from player.network.transport import Delivery
from tests.support.catalogs import FOV, make_catalog

HANGING, OTHER = Chunk(3, 0, 1), Chunk(3, 1, 1)
UNANSWERED = Transfer(10.0, None, 0)


def after(requested_s, round_trip_s=0.04, cache_hit=None):
    errors = ErrorPolicy(make_catalog(), RetryPolicy())
    first_byte_s = requested_s + round_trip_s
    errors.served(Download(OTHER, requested_s, first_byte_s, first_byte_s, 4000, cache_hit=cache_hit))
    return errors


@pytest.mark.parametrize("transfer", [UNANSWERED, Transfer(10.0, 10.1, 15)])
def test_a_silent_transfer_that_a_later_one_has_overtaken_is_left_behind(transfer):
    assert after(11).left_behind({HANGING: transfer}, 11.4) == []
    assert after(11).left_behind({HANGING: transfer}, 11.6) == [HANGING]


def test_a_large_chunk_a_long_round_trip_a_cache_or_the_sound_is_no_reason_to_give_up():
    assert after(11).left_behind({HANGING: Transfer(10.0, 10.1, 4000)}, 13) == []
    assert after(11, round_trip_s=1).left_behind({HANGING: UNANSWERED}, 13) == []
    assert after(11, cache_hit=True).left_behind({HANGING: UNANSWERED}, 13) == []
    assert after(11).left_behind({Chunk(3, AUDIO, 0): UNANSWERED}, 13) == []


def test_with_nothing_to_compare_an_unanswered_request_is_followed_by_one_probe():
    errors = after(9)
    assert errors.left_behind({HANGING: UNANSWERED}, 12) == []
    assert errors.due_s.pop(OTHER) == 12
    errors.left_behind({HANGING: UNANSWERED}, 13)
    assert not errors.due_s


@pytest.mark.parametrize(("later_bytes", "expected"), [(4000, [HANGING]), (4199, [HANGING]), (4200, [])])
def test_a_reply_that_stops_halfway_is_left_behind_and_one_that_goes_on_is_not(later_bytes, expected):
    errors = after(9)
    assert errors.left_behind({HANGING: Transfer(10.0, 10.1, 4000)}, 10.2) == []
    errors.served(Download(OTHER, 11.3, 11.34, 11.4, 4000))
    assert errors.left_behind({HANGING: Transfer(10.0, 10.1, 4000)}, 11.6) == []
    assert errors.left_behind({HANGING: Transfer(10.0, 10.1, later_bytes)}, 11.8) == expected


@pytest.mark.parametrize(("stuck", "probes"), [(1, [OTHER]), (3, [])], ids=["alone", "outage"])
def test_a_reply_that_stops_halfway_is_followed_by_a_probe_unless_others_stop_with_it(stuck, probes):
    errors = after(9)
    progress = {Chunk(4, tile, 1): Transfer(10.0, 10.1, 4000) for tile in range(stuck)}
    assert [errors.left_behind(progress, now_s) for now_s in (10.2, 12)] == [[], []]
    assert list(errors.due_s) == probes


def test_a_probe_that_waits_for_a_connection_is_dropped_once_the_server_has_answered():
    errors = after(9)
    errors.left_behind({HANGING: UNANSWERED}, 12)
    errors.served(Download(HANGING, 10.0, 12.5, 12.6, 4000))
    assert not errors.due_s


def test_a_transfer_that_ends_as_its_segment_does_is_not_also_cancelled():
    late = Chunk(0, 0, 0)
    engine = Engine(make_catalog(), lambda _: Plan([late], {0: (), 1: ()}), EngineSettings())
    engine.replan(Observations(FOV, np.zeros(1), sphere.orientation([0.0])), {})
    assert engine.actions().start == [late]
    engine.advance(1.0, [Delivery(Download(late, 0, 0, 1.0, 2000))])
    assert engine.actions().cancel == []
