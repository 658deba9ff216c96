"""Waits, clocks and files, in which Windows differs from the other systems."""

import codecs
import queue
import signal
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import pytest

from player.clocks import work_time_s
from player.files import in_turn, write_atomically
from player.prepare.workers import stop_if_abandoned
from player.waiting import next_from, result_of, wait_until
from tests.support import faulty_server
from tests.support.display import eventually
from tests.support.media import make_package, write_video


@pytest.fixture
def ctrl_c():
    """A process that was started in the background inherits a SIGINT that is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    "wait",
    [
        lambda: result_of(Future()),
        lambda: next_from(queue.SimpleQueue()),
        lambda: wait_until(threading.Event().wait),
    ],
    ids=["future", "queue", "event"],
)
@pytest.mark.timeout(30)
def test_ctrl_c_ends_a_wait_even_if_another_thread_receives_it_as_on_windows(wait, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        wait()


def test_a_job_that_timed_out_is_not_taken_for_one_still_running():
    future = Future()
    threading.Timer(0.05, future.set_exception, [TimeoutError("the job's own")]).start()
    with pytest.raises(TimeoutError, match="own"):
        result_of(future)


def test_work_is_timed_finer_than_a_millisecond():
    steps_s, deadline_s = [], time.monotonic() + 10
    while len(steps_s) < 20 and time.monotonic() < deadline_s:
        began_s = work_time_s()
        sum(range(1000))
        steps_s += filter(None, [work_time_s() - began_s])
    assert min(steps_s) < 0.001


def test_a_lock_keeps_the_next_comer_waiting(tmp_path):
    entered = threading.Event()

    def enter():
        with in_turn(tmp_path / ".lock"):
            entered.set()

    with in_turn(tmp_path / ".lock"):
        threading.Thread(target=enter).start()
        assert not entered.wait(0.2)
    assert entered.wait(30)


def test_a_failed_replacement_names_the_file_and_leaves_no_draft(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(OSError) as caught:
        write_atomically(tmp_path / "taken", b"")
    assert Path(caught.value.filename) == tmp_path / "taken"
    assert [each.name for each in tmp_path.iterdir()] == ["taken"]


@pytest.mark.parametrize(("label", "marked"), [("plain", False), ("Müller", True)])
def test_results_have_a_byte_order_mark_where_excel_needs_one(orbplay, tmp_path, label, marked, monkeypatch):
    monkeypatch.setattr("player.lab.comparing.runner._write_page", lambda *_: None)
    (head := tmp_path / f"{label}.csv").write_text("time_s,yaw_deg,pitch_deg\n0,0,0\n1,0,0\n")
    package = make_package(tmp_path / "package", tiling="2x1")
    assert orbplay("compare", package, "--head", head, "--strategy", "roi", "--out", tmp_path / "out")[0] == 0
    results = (tmp_path / "out" / "results.csv").read_bytes()
    assert results.startswith(codecs.BOM_UTF8) == marked and label in results.decode()


@pytest.mark.windows
def test_with_the_results_open_elsewhere_the_report_is_still_written(orbplay, tmp_path):
    out = tmp_path / "out"
    command = [
        "compare",
        make_package(tmp_path / "package"),
        "--head",
        "gaussian:",
        "--out",
        out,
        "--jobs",
        1,
    ]
    assert orbplay(*command, "--strategy", "roi")[0] == 0
    (out / "report.html").unlink()
    with (out / "results.csv").open():
        status, _, err = orbplay(*command, "--strategy", "roi")
    assert status == 1 and "results.csv cannot be replaced" in err and ".part" not in err
    assert (out / "report.html").exists()


@pytest.mark.parametrize(
    ("command", "source", "silent_on"),
    [
        ("prepare", "packagesource.mp4", ".mp4"),
        ("snapshot", "package/manifest.mpd", ".mpd"),
        ("snapshot", "package/manifest.mpd", ".m4s"),
    ],
)
@pytest.mark.timeout(60)
def test_ctrl_c_stops_a_command_that_waits_for_a_silent_server(
    orbplay, tmp_path, ctrl_c, monkeypatch, command, source, silent_on
):
    monkeypatch.setattr("player.network.connection.PATIENCE_S", 600)
    make_package(tmp_path / "package", tiling="2x1")
    press = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])

    def script(request):
        if not request.path.endswith(silent_on):
            return None
        if press.ident is None:
            press.start()
        return faulty_server.stuck_halfway

    out = tmp_path / "out.png"
    with faulty_server.FaultyServer(tmp_path, script) as server:
        status, _, err = orbplay(command, server.url + source, *["--out"] * (command == "snapshot"), out)
    assert status == 130, err
    assert not out.is_file() and not (out / "manifest.mpd").exists()


@pytest.mark.timeout(60)
def test_ctrl_c_stops_prepare_in_the_middle_of_its_encoding(orbplay, tmp_path, ctrl_c, monkeypatch):
    first = threading.Lock()

    def endless_job(*_):
        if first.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        eventually(stop_if_abandoned)

    monkeypatch.setattr("player.prepare.encoding.stop_if_abandoned", endless_job)
    assert orbplay("prepare", write_video(tmp_path / "a.mp4"), tmp_path / "out")[0] == 130
    assert first.locked() and not (tmp_path / "out" / "manifest.mpd").exists()


STUCK = """
import multiprocessing, pathlib, time
from adaptation.strategy import Plan, Strategy

class Stuck(Strategy):
    def plan(self, situation):
        if multiprocessing.parent_process():
            pathlib.Path(__file__).with_name("begun").touch()
            time.sleep(150)
        return Plan(required=dict.fromkeys(range(9), ()))
"""


def test_ctrl_c_stops_a_comparison_in_the_middle_of_its_runs(orbplay, tmp_path, ctrl_c):
    (tmp_path / "mine.py").write_text(STUCK)
    pressed_s = []

    def press():
        eventually((tmp_path / "begun").exists)
        pressed_s.append(time.monotonic())
        # Raised on this thread, the signal wakes no wait of the main one, as on Windows.
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    status, _, err = orbplay(
        *("compare", make_package(tmp_path / "package"), "--head", "gaussian:", "--out", tmp_path / "out"),
        *(
            "--strategy",
            f"{tmp_path / 'mine.py'}:Stuck",
            "--jobs",
            2,
            "--network",
            "1Mbit",
            "--network",
            "2Mbit",
        ),
    )
    assert status == 130 and time.monotonic() - pressed_s[0] < 60, err
