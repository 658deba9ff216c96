"""Prints each figure beside its target: `python -m benchmarks [NAME...]`. Keep the machine idle."""

import os
import sys
from importlib import import_module

import psutil

_SPEED = (
    "decoding",
    "realtime",
    "window",
    "render_loop",
    "panels",
    "starting",
    "prepare_speed",
    "virtual",
    "learning",
    "crowd",
    "endurance",
    "live_playback",
    "live_chain",
)
_LAB = (
    "agreement",
    "slow_start",
    "estimate",
    "streaming.targets",
    "streaming.drawn",
    "streaming.rival_settings",
    "streaming.ablation",
    "streaming.packaging",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - {*_SPEED, *_LAB}:
        print(
            f"No benchmark is called {min(unknown)}. Choose from {', '.join(_SPEED + _LAB)}.", file=sys.stderr
        )
        return 2
    # As the command line does, and before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["ORBPLAY_MEMORY"] = "off"
    for name in names or _SPEED + _LAB:
        print(f"\n{name}", flush=True)
        before = psutil.cpu_times()
        for figure in import_module(f"benchmarks.{name}").measure():
            print(f"  {figure}", flush=True)
        after = psutil.cpu_times()
        stolen_s = getattr(after, "steal", 0) - getattr(before, "steal", 0)
        if stolen_s > 0:
            print(f"  The virtual machine's host withheld {stolen_s / (sum(after) - sum(before)):.1%}.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
