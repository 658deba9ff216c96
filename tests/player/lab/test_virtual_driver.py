"""When a strategy is asked in virtual time."""

import numpy as np
import pytest

from adaptation import Plan, Strategy, sphere
from tests.support.catalogs import make_catalog, make_head, play_virtually


@pytest.mark.parametrize(("yaw_deg", "asked_at_s"), [(20, []), (90, [1.3])])
def test_a_jump_of_the_view_does_not_wait_for_the_next_review(yaw_deg, asked_at_s):
    asked = []

    class Idle(Strategy):
        def plan(self, situation):
            asked.append((situation.playhead_s, np.degrees(sphere.angles(situation.pose)[0])))
            return Plan(required={0: [], 1: []}, review_in_s=1.0)

    head = make_head(lambda t: yaw_deg * (t > 1.29), seconds=2)
    play_virtually(make_catalog(seconds=2), Idle, head)
    between_reviews = [each for each in asked if 1.1 < each[0] < 1.9]
    assert between_reviews == [pytest.approx((time_s, yaw_deg)) for time_s in asked_at_s]
