"""How many steps the Gymnasium environment makes in a second of processor time, at 64 tiles."""

import time

from benchmarks.clips import DATA
from benchmarks.figures import Figure
from player.lab.learning.environment import StreamingEnv

_STEPS = 1500


def measure() -> list[Figure]:
    """MANSY's table of tile sizes, its own viewers, 4G logs and a random policy. Resets are included."""
    (table,) = (DATA / "tables/mansy").glob("*.json")
    env = StreamingEnv(
        table, DATA / "head/jin2022", DATA / "network/sabre_json", network_mean="8Mbit", rtt_ms=40
    )
    env.action_space.seed(0)
    began_s = time.process_time()
    env.reset(seed=0)
    for _ in range(_STEPS):
        if env.step(env.action_space.sample())[2]:
            env.reset()
    steps_per_s = _STEPS / (time.process_time() - began_s)
    env.close()
    return [Figure("Steps a second", steps_per_s, "", 300, "at least")]
