import multiprocessing
import socket
import subprocess
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

import pytest

from adaptation import OrbplayError
from player.lab import compare
from tests.support.cluster import two_workers, worker_of

pytestmark = pytest.mark.usefixtures("no_figures")

# What it does at the last segment, which the try-out before the runs does not reach, is up to the test.
STRATEGY = """
import os, signal, time
import numpy as np
from adaptation import Predictor, SegmentStrategy

class Mine(SegmentStrategy):
    def choose(self, upcoming):
        if upcoming.segment == 3 and upcoming.situation.playhead_s > 1.2:
            {}
        return upcoming.visible.astype(int)

class Still(Predictor):
    def predict(self, situation, at_s):
        return np.tile(situation.pose, (len(at_s), 1))
"""


@pytest.fixture
def run(package, traces, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(out, deed="pass", **where):
        Path("mine.py").write_text(STRATEGY.format(deed))
        settings = {"predictor": "mine.py:Still", "buffer_s": 0.2}
        strategies, links = "mine.py:Mine,popularity", ["300kbit", "2Mbit"]
        comparison = compare(
            package, traces, out, strategies=strategies, settings=settings, networks=links, **where
        )
        return [
            (each.viewer, each.link, {k: v for k, v in each.metrics.as_dict().items() if "cpu" not in k})
            for each in comparison.results
        ]

    return run


def test_spawned_processes_give_the_same_results_as_one(run):
    assert run("two", jobs=2) == run("one", jobs=1)
    assert not multiprocessing.active_children()


def test_a_strategy_that_fails_in_a_worker_is_named_with_its_run_and_line(run):
    with pytest.raises(
        OrbplayError, match=r"Mine, viewer \w+, link \w+: .*mine.py, line 9: ZeroDivisionError"
    ):
        run("out", "1 / 0", jobs=2)
    assert not multiprocessing.active_children()


def test_the_command_as_windows_installs_it_uses_several_processes(run, monkeypatch):
    launcher = ModuleType("__main__")
    launcher.__spec__, launcher.__file__ = ModuleSpec("__main__", None), "Scripts/orbplay.exe/__main__.py"
    monkeypatch.setitem(sys.modules, "__main__", launcher)
    children = []
    run("out", jobs=2, progress=lambda *_: children.append(len(multiprocessing.active_children())))
    assert max(children) == 2


def test_a_worker_that_dies_is_a_message(run):
    with pytest.raises(OrbplayError, match="worker process died"):
        run("out", "os._exit(1)", jobs=2)


def test_an_interruption_does_not_wait_for_the_runs_in_hand(run):
    def interrupt(done, _total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("out", "time.sleep(3600)", jobs=2, progress=interrupt)
    assert len(Path("out/runs.jsonl").read_text().splitlines()) == 1


def test_a_dask_cluster_gives_the_same_results_also_when_a_worker_is_killed_in_mid_run(run):
    local = run("local", jobs=1)
    with two_workers() as (address, workers):
        assert run("whole", scheduler=address) == local
        victim = workers[0]
        deed = f"os.getpid() == {victim.pid} and os.kill(os.getpid(), getattr(signal, 'SIGKILL', 9))"
        # Which worker gets which run is up to Dask.
        for attempt in range(5):
            assert run(f"killed{attempt}", deed, scheduler=address) == local
            if victim.poll() is not None:
                break
        assert victim.poll() is not None


@pytest.mark.posix
def test_a_scheduler_that_is_killed_in_mid_run_is_a_message_and_the_runs_made_are_kept(run, tmp_path):
    dask = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
    dask += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(dask, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at:" in line)
            with worker_of(address, tmp_path), pytest.raises(OrbplayError, match="went away"):
                run(
                    "out",
                    "time.sleep(3600 * os.path.exists('out/runs.jsonl'))",
                    scheduler=address,
                    progress=lambda done, _total: done and scheduler.kill(),
                )
        finally:
            scheduler.kill()
    assert Path("out/runs.jsonl").read_text().splitlines()


def test_without_dask_the_message_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OrbplayError, match=r'pip install "\.\[dask\]"'):
        run("out", scheduler="tcp://127.0.0.1:1")


@pytest.mark.posix
def test_a_scheduler_that_does_not_answer_is_one_message(run, monkeypatch):
    monkeypatch.setattr("player.cluster._CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OrbplayError, match="No Dask scheduler answers"):
            run("out", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
