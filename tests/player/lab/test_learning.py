import threading

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from adaptation import OrbplayError, Policy
from player.lab import replay
from player.lab.learning import StreamingEnv

TOP, LOW = np.array([1, 1, 1]), np.array([0, 0, 0])


@pytest.fixture
def make_env(package, traces, tmp_path):
    (tmp_path / "link.csv").write_text("time_s,rate_kbps\n0,30\n1,300\n2,80\n")
    made = []

    def make(**more):
        made.append(
            StreamingEnv(package, traces, tmp_path / "link.csv", rtt_ms=20, loop=True, duration_s=6, **more)
        )
        return made[-1]

    yield make
    for env in made:
        env.close()


def play(env, act, **reset):
    """The observations, the rewards and their parts."""
    observations, rewards, parts, over = [env.reset(**reset)[0]], [], [], False
    while not over:
        observation, reward, over, _, info = env.step(act(observations[-1]))
        observations.append(observation), rewards.append(reward), parts.append(info)
    return observations[:-1], rewards, parts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("per_tile", [False, True])
def test_it_passes_gymnasiums_checker(make_env, per_tile):
    check_env(make_env(per_tile=per_tile), skip_render_check=True)


def test_a_seed_fixes_the_episode(make_env):
    rewards = [play(make_env(), lambda _: TOP, seed=seed)[1] for seed in (1, 1, 2)]
    assert rewards[0] == rewards[1] != rewards[2]


def test_a_policy_sees_and_gets_in_replay_what_it_did_in_the_environment(make_env, package, traces, tmp_path):
    def act(observation):
        return [1, int(observation["throughput_mbps"][-1] > 0.1), 0]

    replayed = []

    class Trained(Policy):
        def act(self, observation):
            replayed.append(observation)
            return act(observation)

    seen, rewards, parts = play(
        make_env(qoe_weights=(7, 2, 3)), act, options={"viewer": 3, "network_start_s": 0.5}
    )
    metrics = replay(
        package,
        traces,
        viewer=3,
        strategy=Trained,
        network=tmp_path / "link.csv",
        network_start_s=0.5,
        rtt_ms=20,
        loop=True,
        duration_s=6,
    )
    np.testing.assert_equal(replayed[: len(seen)], seen)
    quality, rebuffering, variation = np.mean([list(each.values()) for each in parts], axis=0)
    assert metrics.stall_s > 0
    assert rebuffering * 6 == pytest.approx(metrics.startup_s + metrics.stall_s)
    assert (quality, variation) == pytest.approx((metrics.perceived_level, 2 * metrics.fluctuation), abs=0.03)
    assert np.mean(rewards) == pytest.approx(7 * quality - 2 * rebuffering - 3 * variation)


def test_misuse_is_named_and_a_bad_action_does_not_end_the_episode(make_env):
    env = make_env()
    with pytest.raises(OrbplayError, match="reset"):
        env.step(LOW)
    with pytest.raises(OrbplayError, match="no viewer 4"):
        env.reset(options={"viewer": 4})
    env.reset(seed=0)
    with pytest.raises(OrbplayError, match="each from 0 to 1"):
        env.step([2, 0, 0])
    assert env.step(LOW)[4]["quality"] == 0.5
    with pytest.raises(OrbplayError, match="no backdrop"):
        make_env(settings={"backdrop": True})


def test_an_episode_that_is_left_or_dropped_ends_its_thread(package, traces):
    env = StreamingEnv(package, traces, "1Mbit")
    for _ in range(3):
        env.reset()
    threads = [each for each in threading.enumerate() if each.name == "episode"]
    assert threads
    del env
    for thread in threads:
        thread.join(20)
    assert not any(thread.is_alive() for thread in threads)
