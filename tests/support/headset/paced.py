"""Runs a command in the simulated OpenXR headset at 90 Hz, and times its refreshes.

It prints JSON: for each refresh its start, its time on the wall clock and its processor time, in seconds.
Both times leave out the processor time of the simulated runtime.

python -m tests.support.headset.paced HEAD_TRACE SECONDS play SOURCE ...
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from adaptation import sphere
from player.cli import main
from player.render.gl import gl, use_interface
from player.traces.head_files import read_viewer
from tests.support.display import virtual_display
from tests.support.headset.installation import build, install
from tests.support.headset.world import PERIOD_S, StandIn, World


class Pacer:
    def __init__(self, trace, duration_s):
        poses = trace.at(np.arange(0, duration_s, PERIOD_S))
        heads = np.degrees(np.column_stack(sphere.angles(poses))).tolist()
        self.worlds = [World(head=head, size_px=(32, 32), quirks=frozenset({"blind"})) for head in heads]
        self.took_s, self.faults = [], []
        self._began_s = self._woke_s = self._cpu_s = None
        self._in_runtime_s = 0.0

    def timed(self, function):
        """One of the runtime's functions, whose processor time is not the player's."""

        def call(*arguments):
            began_s = time.thread_time()
            result = function(*arguments)
            self._in_runtime_s += time.thread_time() - max(began_s, self._cpu_s or 0)
            return result

        return call

    def direct(self, frame):
        now_s, cpu_s = time.perf_counter(), time.thread_time()
        self.faults += frame.faults
        if self._began_s is None:
            self._began_s = now_s
            _leave_out_the_rasteriser()
        else:
            spent_s = (now_s - self._woke_s - self._in_runtime_s, cpu_s - self._cpu_s - self._in_runtime_s)
            self.took_s.append((self._woke_s - self._began_s, *spent_s))
        self._in_runtime_s = 0.0
        refresh = int((now_s - self._began_s) / PERIOD_S) + 1
        time.sleep(self._began_s + refresh * PERIOD_S - now_s)
        self._woke_s, self._cpu_s = time.perf_counter(), time.thread_time()
        return self.worlds[refresh] if refresh < len(self.worlds) else World(size_px=(32, 32), event="quit")


def _leave_out_the_rasteriser():
    """Every call is still made and every picture uploaded, but draw calls have no vertices."""
    draw = gl.glDrawArrays
    gl.glDrawArrays = lambda mode, first, count: draw(mode, first, 0)


if __name__ == "__main__":
    pacer = Pacer(read_viewer(sys.argv[1]), float(sys.argv[2]))
    callback = StandIn.callback
    StandIn.callback = lambda self, prototype, name, function, failure: callback(
        self, prototype, name, pacer.timed(function), failure
    )
    with virtual_display() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.clear()
        os.environ.update(environment, LP_NUM_THREADS="0")
        use_interface("glx")
        build(Path(folder))
        stand_in = install("openxr", Path(folder), pacer.worlds[0], pacer.direct)
        status = main([*sys.argv[3:], "--headset", "openxr", "--size", "64x48"])
    print(json.dumps(pacer.took_s))
    sys.exit(status or "\n".join(pacer.faults) or 0)
