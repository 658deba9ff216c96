from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from player.lab.comparing.ranking import Result, mean_of, rank


def results(strategy, by_viewer, people=None):
    run = {"strategy": strategy, "stall_s": 0, "startup_s": 0}
    return [
        Result(f"v{viewer}", f"l{link}", SimpleNamespace(**run, qoe=score), person)
        for viewer, (scores, person) in enumerate(zip(by_viewer, people or range(9), strict=False))
        for link, score in enumerate(scores)
    ]


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (3, 4.303), (10, 2.262), (31, 2.042), (1001, 1.962)])
def test_margins_follow_the_table_of_students_t(count, t):
    samples = np.arange(count, dtype=float)
    assert mean_of(list(samples)).margin == approx(t * samples.std(ddof=1) / count**0.5, rel=3e-4)


def test_more_links_for_the_same_viewers_do_not_narrow_the_interval():
    [few], [many] = (rank(results("a", [[30] * n, [32] * n, [34] * n]), "qoe") for n in (1, 20))
    assert few.score == many.score == approx((32, 4.303 * 2 / 3**0.5, 3), rel=1e-3)


def test_pairing_finds_a_lead_that_the_spread_of_viewers_hides():
    first, second = rank(results("b", [[19], [28.9], [39.1]]) + results("a", [[20], [30], [40]]), "qoe")
    assert (first.strategy, second.strategy) == ("a", "b")
    assert first.score.margin > 20
    assert second.difference == approx((-1, 4.303 * 0.1 / 3**0.5, 3), rel=1e-3)


def test_a_viewer_read_twice_is_one_sample():
    [standing] = rank(results("a", [[30], [30], [34]], people=[0, 0, 2]), "qoe")
    assert (standing.score.mean, standing.score.samples) == (32, 2)


def test_one_viewer_is_sampled_by_link_and_one_run_has_no_interval():
    assert rank(results("a", [[30, 32, 34]]), "qoe")[0].score.samples == 3
    assert rank(results("a", [[30]]), "qoe")[0].score == (30, None, 1)
