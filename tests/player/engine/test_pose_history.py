from adaptation import sphere
from player.engine.pose_history import PoseHistory
from tests.support.catalogs import FOV


def test_a_strategy_sees_the_last_three_seconds_of_poses():
    history = PoseHistory(sphere.LOOKING_AHEAD, FOV)
    for second in range(1, 11):
        history.add(float(second), sphere.orientation(second / 10))
    observed = history.observations(1.0)
    assert observed.pose_clock_s.tolist() == [7, 8, 9, 10]
    assert observed.poses[-1].tolist() == sphere.orientation(1.0).tolist()
