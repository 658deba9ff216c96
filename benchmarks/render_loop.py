"""The render loop's own time for each refresh of a 90 Hz headset, with tiled 4K over HTTP and with plain 8K.

`orbplay play` runs against the tests' simulated OpenXR runtime, whose head follows a real viewer. A refresh
is timed from waking to being ready to wait again: input, both eyes, the mirror, and waits for the interpreter
and for a core. The time inside the simulated runtime is taken off, and the rasteriser is left out by giving
each draw call no vertices.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import clips, packages
from benchmarks.figures import Figure
from benchmarks.processes import served

_HEAD = clips.DATA / "head/wu2017/Experiment_1/1/video_0.csv"
_DURATION_S = 25
# Opening the source and compiling shaders come before the first picture.
_WARM_UP_S = 3
_PERIOD_MS = 1000 / 90
_FLOOR_MS = 2
_STRATEGIES = {
    "the default strategy": "just-in-time",
    "a strategy that computes for 50 ms": f"{Path(__file__).with_name('busy_strategy.py')}:Busy",
}


def measure() -> Iterator[Figure]:
    yield _floor()
    with served(packages.footage_4k()) as url:
        for title, strategy in _STRATEGIES.items():
            yield from _figures(f"tiled 4K with {title}", url, "--strategy", strategy)
    yield from _figures("plain 8K", str(packages.plain_8k()))


def _floor() -> Figure:
    """What the machine itself allows: a fixed 2 ms of work each refresh, with nothing else running."""
    took_ms = []
    for _ in range(900):
        time.sleep((_PERIOD_MS - _FLOOR_MS) / 1000)
        began_s, cpu_s = time.perf_counter(), time.thread_time()
        while time.thread_time() < cpu_s + _FLOOR_MS / 1000:
            pass
        took_ms.append(1000 * (time.perf_counter() - began_s))
    return Figure(
        f"An idle machine's {_FLOOR_MS} ms of work, 99th percentile", float(np.percentile(took_ms, 99)), "ms"
    )


def _figures(title: str, *arguments: str) -> Iterator[Figure]:
    paced = [sys.executable, "-m", "tests.support.headset.paced", str(_HEAD), str(_DURATION_S)]
    play = ["play", *arguments, "--loop"]
    run = subprocess.run([*paced, *play], cwd=clips.ROOT, stdout=subprocess.PIPE, check=True)
    refreshes = np.array(json.loads(run.stdout))
    _, took_ms, cpu_ms = 1000 * refreshes[refreshes[:, 0] >= _WARM_UP_S].T
    late = f"{(took_ms > _PERIOD_MS).sum()} of {len(took_ms)} late, longest {took_ms.max():.0f} ms"
    yield Figure(f"A refresh, {title}, median", float(np.median(took_ms)), "ms", 1.5)
    yield Figure("  99th percentile of processor time", float(np.percentile(cpu_ms, 99)), "ms", 3)
    yield Figure("  99th percentile by the clock", float(np.percentile(took_ms, 99)), "ms", 6, detail=late)
