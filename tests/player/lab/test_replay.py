"""What `replay` writes, and what it keeps out of it."""

import logging
import os
import shutil
import signal
import subprocess
import sys

import av
import pytest

from adaptation import OrbplayError
from player.lab import Axes, replay
from player.media.layout import Overrides
from player.server.origin import serving
from player.source.source import open_source
from tests.support.display import eventually


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(("name", "flags"), [("view.mp4", []), ("view.mkv", ["--realtime"])])
def test_an_interrupted_recording_plays(package, traces, tmp_path, name, flags):
    video = tmp_path / name
    command = [sys.executable, "-m", "player", "replay", package, "--head", traces / "turning.csv", *flags]
    command += ["--loop", "--duration", "300", "--strategy", "equal", "--size", "256x256", "--record", video]
    # An interrupt may be ignored where the tests run in the background, and the child would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    with process:
        try:
            eventually(lambda: video.exists() and video.stat().st_size > 1000)
            process.send_signal(signal.SIGINT)
            assert (process.wait(), process.stderr.read()) == (130, "")
        finally:
            process.kill()
    with av.open(video) as container:
        assert 0 < container.duration / av.time_base < 300
        assert all(frame.to_ndarray(format="gray").std() > 5 for frame in container.decode(video=0))


def test_no_output_takes_the_place_of_an_input_or_of_another_output(package, traces, tmp_path):
    own, head = shutil.copytree(package, tmp_path / "package"), shutil.copy(traces / "left.csv", tmp_path)
    os.link(head, tmp_path / "alias.csv")
    before = (own / "manifest.mpd").read_bytes()
    for outputs in (
        {"log": own / "manifest.mpd"},
        {"log": tmp_path / "alias.csv"},
        {"log": tmp_path / "both.mkv", "record": tmp_path / "both.mkv"},
    ):
        with pytest.raises(OrbplayError, match="would overwrite"):
            replay(own, head, **outputs)
    assert (own / "manifest.mpd").read_bytes() == before
    assert replay(own, head, log=own / "new.jsonl").frames_shown == 20


@pytest.mark.usefixtures("no_figures")
def test_credentials_reach_no_message_file_or_title(orbplay, package, traces, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "player")
    head, said = ("--head", traces / "left.csv"), []
    with serving(package.parent) as base:
        login = base.replace("//", "//alice:hunter2@")
        url, video = (
            f"{login}{name}?token=hunter2" for name in ("package/manifest.mpd", "packagesource.mp4")
        )
        for status, *arguments in [
            (0, "replay", url, *head, "--log", tmp_path / "tiles.jsonl", "--realtime", "--duration", 0.3),
            (0, "replay", url, *head, "--server-driven", "--realtime", "--no-render", "--duration", 0.3),
            (0, "replay", video, *head, "--log", tmp_path / "plain.jsonl"),
            (0, "compare", url, *head, "--strategy", "roi", "--out", tmp_path / "out"),
            (2, "compare", video, *head, "--out", tmp_path / "out"),
            (1, "replay", url.replace("package/", "absent/"), *head),
            (1, "replay", url, *head, "--reference", video.replace("source", "absent")),
            (2, "snapshot", video, "--at", 99, "-o", tmp_path / "view.png"),
        ]:
            result = orbplay(*arguments)
            assert result[0] == status, result
            said += result[1:]
        assert [open_source(each, Overrides()).name for each in (url, video)] == [
            "package",
            "packagesource.mp4",
        ]
    said += [path.read_text(encoding="utf-8") for path in tmp_path.rglob("*") if path.is_file()]
    assert not [text for text in (*said, caplog.text) if "hunter2" in text or "alice" in text]


def test_the_function_corrects_a_traces_axes_as_the_flags_do(package, traces):
    ahead = replay(package, traces / "ahead.csv", strategy="roi")
    assert replay(package, traces / "left.csv", strategy="roi").bytes != ahead.bytes
    assert replay(package, traces / "left.csv", strategy="roi", axes=Axes(130)).bytes == ahead.bytes


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"size_px": (64, 0)}, "64x0 pixels"),
        ({"fov_deg": 171}, "1 to 170"),
        ({"stereo": "both"}, "mono, tb, lr"),
        ({"projection": "dome"}, "no projection called 'dome'"),
    ],
)
def test_a_bad_argument_is_named(package, traces, given, named):
    with pytest.raises(OrbplayError, match=named):
        replay(package, traces / "left.csv", **given)


def test_a_plain_video_cannot_be_server_driven(orbplay, package, traces):
    video = package.parent / "packagesource.mp4"
    status, _, error = orbplay(
        "replay", video, "--head", traces / "left.csv", "--server-driven", "--realtime"
    )
    assert status == 2 and "needs a package" in error
