import logging
import threading

import pytest

from player.cli import COMMANDS
from player.logs import without_credentials
from tests.support.media import make_package, write_video

SECRET_URL = "https://ann:hunter2@example.invalid/a.mpd?token=hunter3"


@pytest.fixture
def failing(monkeypatch):
    """Replaces what `info` does."""

    def install(work):
        monkeypatch.setattr("player.cli.info.command.callback", lambda source, **_: work(source))

    return install


def divide(source):
    raise ZeroDivisionError(f"while reading {source}")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_the_flags_on_either_side_and_names_them(orbplay, command, tmp_path):
    status, out, err = orbplay("-v", command, "--log-file", tmp_path / "log", "--help")
    assert status == 0 and "-vv" in out
    for text in (err, (tmp_path / "log").read_text()):
        assert "Orbplay 1." in text and "Python 3." in text and "FFmpeg " in text and "numpy " in text


def test_each_flag_adds_a_level_and_the_file_has_info_without_any(orbplay, failing, tmp_path):
    log = logging.getLogger("player.test")
    failing(lambda _: (log.warning("trouble"), log.info("fact"), log.debug("detail")))
    assert orbplay("info", "x", f"--log-file={tmp_path / 'log'}")[2] == "trouble\n"
    written = (tmp_path / "log").read_text()
    assert "trouble" in written and "fact" in written and "detail" not in written
    verbose = orbplay("info", "x", "-v")[2]
    assert "fact" in verbose and "detail" not in verbose
    assert "detail" in orbplay("-vv", "info", "x")[2]


def test_a_librarys_warning_is_shown_only_with_v_and_without_credentials(orbplay, failing):
    failing(lambda source: logging.getLogger("urllib3.connection").warning("Odd headers from %s", source))
    assert orbplay("info", SECRET_URL)[2] == ""
    assert "Odd headers from https://example.invalid/a.mpd\n" in orbplay("info", SECRET_URL, "-v")[2]


def test_an_internal_error_is_one_line_or_with_v_a_traceback_and_never_has_credentials(
    orbplay, failing, tmp_path
):
    failing(divide)
    status, _, quiet = orbplay("info", SECRET_URL, "--log-file", tmp_path / "log")
    assert status == 1 and quiet.count("\n") == 1 and "ZeroDivisionError" in quiet and "--log-file" in quiet
    for text in (orbplay("info", SECRET_URL, "-vv")[2], (tmp_path / "log").read_text()):
        assert "Traceback" in text and "in divide" in text and "https://example.invalid/a.mpd" in text
        assert "hunter" not in text + quiet


def test_an_error_in_a_thread_and_an_end_of_file_are_reported_too(orbplay, failing):
    def in_thread(source):
        thread = threading.Thread(target=divide, args=[source])
        thread.start()
        thread.join(10)

    def cut_off(source):
        raise EOFError("cut off")

    failing(in_thread)
    assert "internal error (ZeroDivisionError" in orbplay("info", "x")[2]
    failing(cut_off)
    assert "internal error (EOFError" in orbplay("info", "x")[2]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (f"at '{SECRET_URL}' now", "at 'https://example.invalid/a.mpd' now"),
        ("http://ann:a/b?c@d@host:80/x", "http://host:80/x"),
        ("with url: /a.m4s?sig=abc&x=1 (Caused by", "with url: /a.m4s (Caused by"),
        ("{'Proxy-Authorization': 'Basic YQ=='}", "{'Proxy-Authorization': ..."),
        (
            "http://host:8000/a@2x.png or? \\\\?\\C:\\a",
            "http://host:8000/a@2x.png or? \\\\?\\C:\\a",
        ),
    ],
)
def test_credentials_are_taken_out_of_any_text(text, shown):
    assert without_credentials(text) == shown


def test_ffmpegs_errors_are_shown_only_with_v(orbplay, tmp_path):
    video = write_video(tmp_path / "cut.mp4")
    video.write_bytes(video.read_bytes()[:2000])
    assert "player.ffmpeg" not in orbplay("info", video)[2]
    assert "moov atom not found" in orbplay("info", video, "-v")[2]


def test_the_log_is_added_to_but_no_other_file_is(orbplay, tmp_path):
    for _ in range(2):
        orbplay("info", tmp_path / "missing.mp4", "--log-file", tmp_path / "log")
    assert (tmp_path / "log").read_text().count("Ended with an error") == 2
    video = tmp_path / "video.mp4"
    video.write_bytes(b"precious")
    status, _, err = orbplay("play", "--log-file", video, "other.mp4")
    assert status == 2 and "is not a log" in err and video.read_bytes() == b"precious"
    assert orbplay("doctor", "--log-file")[0] == 2


TALKING = f"""
import logging, multiprocessing
from adaptation.strategy import Plan, Strategy

class Talking(Strategy):
    def plan(self, situation):
        logging.getLogger("player.test").info("planning for {SECRET_URL}")
        if multiprocessing.parent_process():
            raise RuntimeError("enough")
        return Plan(required=dict.fromkeys(range(9), ()))
"""


def test_worker_processes_write_to_the_same_log(orbplay, tmp_path):
    package, log = make_package(tmp_path / "package"), tmp_path / "log"
    (tmp_path / "mine.py").write_text(TALKING)
    own = ["--out", tmp_path / "out", "--jobs", 2, "--network", "1Mbit", "--network", "2Mbit"]
    strategy = f"{tmp_path / 'mine.py'}:Talking"
    err = orbplay("compare", package, "--head", "gaussian:", "--strategy", strategy, *own, "--log-file", log)[
        2
    ]
    assert "enough" in err
    lines = log.read_text().splitlines()
    parent = lines[0].partition("[")[2].partition("]")[0]
    assert any("planning for" in line and f"[{parent}]" not in line for line in lines)
    assert "hunter" not in log.read_text()
