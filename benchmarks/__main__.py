"""Prints each figure beside its target: `python -m benchmarks [NAME...]`. Keep the machine idle."""

import os
import sys
import time
import traceback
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
    failed = [name for name in names or _SPEED + _LAB if not _run(name)]
    if failed:
        print(f"These failed: {', '.join(failed)}.", file=sys.stderr)
    return int(bool(failed))


def _run(name: str) -> bool:
    """False if it failed. The others take hours, and should not be lost for that."""
    print(f"\n{name}", flush=True)
    before, began_s = psutil.cpu_times(), time.monotonic()
    try:
        for figure in import_module(f"benchmarks.{name}").measure():
            print(f"  {figure}", flush=True)
    except Exception:
        traceback.print_exc()
        return False
    after = psutil.cpu_times()
    stolen = (getattr(after, "steal", 0) - getattr(before, "steal", 0)) / (sum(after) - sum(before))
    withheld = f", and the virtual machine's host withheld {stolen:.1%}" if stolen > 0 else ""
    print(f"  It took {time.monotonic() - began_s:.0f} s{withheld}.", flush=True)
    return True


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
