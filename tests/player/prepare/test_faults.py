"""Interruptions, full disks, things in the way, and bad input."""

import errno
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from adaptation.errors import OrbplayError
from player.manifest.loader import load_manifest
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.prepare.workspace import UNFINISHED, open_workspace
from player.server.origin import serving
from tests.support.cluster import two_workers
from tests.support.media import moving_frames, write_video
from tests.support.packages import contents

SETTINGS = Settings(tiling="2x1", crf=(30,), segment_s=0.5, backdrop=((32, 30),))
# Dies, with no chance to tidy up, as it is about to make the given call.
DYING = """
import os, sys
from tests.player.prepare.test_faults import SETTINGS, prepare
def die(event, arguments):
    if event == sys.argv[3] and sys.argv[4] in str(arguments[0]):
        os._exit(9)
sys.addaudithook(die)
prepare(sys.argv[1], sys.argv[2], SETTINGS)
"""
# After the first second of video, the system refuses every write past so many bytes of a file.
RUNNING_OUT = """
import resource, sys
from tests.player.prepare.test_faults import SETTINGS, OrbplayError, prepare
def run_out(done_s, _total_s):
    if done_s > 1:
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[3]),) * 2)
try:
    prepare(sys.argv[1], sys.argv[2], SETTINGS, on_progress=run_out)
except OrbplayError as error:
    sys.exit(str(error))
"""


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "a.mp4"
    return write_video(path, moving_frames(20, (64, 32)), sound=np.zeros((2, 96000)))


@pytest.fixture(scope="module")
def expected(video):
    return contents(prepare(video, video.with_name("out"), SETTINGS).parent)


def interrupt(video, out):
    def stop(done_s, _total_s):
        if done_s > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prepare(video, out, SETTINGS, on_progress=stop)


def resumed_at_s(video, out):
    heard = []
    prepare(video, out, SETTINGS, on_progress=lambda done_s, _total_s: heard.append(done_s))
    return heard[0] if heard else None


@pytest.mark.parametrize(
    ("event", "path", "done_s"),
    [("open", "3.m4s", 1.0), ("os.rename", ".index.json", 2.0), ("os.rename", "prepared.json", None)],
    ids=["encoding", "indexing", "moving out"],
)
def test_a_killed_run_leaves_no_manifest_and_resumes_to_the_same_bytes(
    tmp_path, video, expected, event, path, done_s
):
    died = subprocess.run(
        [sys.executable, "-c", DYING, video, tmp_path, event, path], cwd=Path(__file__).parents[3]
    )
    assert died.returncode == 9
    assert not (tmp_path / "manifest.mpd").exists()
    assert resumed_at_s(video, tmp_path) == done_s
    assert contents(tmp_path) == expected


def test_a_full_disk_is_a_message_and_the_next_run_resumes(tmp_path, video, expected, monkeypatch):
    write = Path.write_bytes

    def write_until_full(path, data):
        if path.name == "4.m4s":
            write(path, data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    with monkeypatch.context() as patch, pytest.raises(OrbplayError, match=r"No space left.*resumes"):
        patch.setattr(Path, "write_bytes", write_until_full)
        prepare(video, tmp_path, SETTINGS)
    assert [path.name for path in tmp_path.iterdir()] == [UNFINISHED]
    assert resumed_at_s(video, tmp_path) == 1.5
    assert contents(tmp_path) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    ("room_bytes", "cause"), [(10, "File too large"), (4096, "disk I/O error")], ids=["segment", "journal"]
)
def test_a_write_that_the_system_refuses_is_a_message_and_the_next_run_resumes(
    tmp_path, video, expected, room_bytes, cause
):
    command = [sys.executable, "-B", "-c", RUNNING_OUT, video, tmp_path, str(room_bytes)]
    told = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True).stderr
    assert told.startswith(f"Cannot write to {tmp_path}: {cause}")
    assert [path.name for path in tmp_path.iterdir()] == [UNFINISHED]
    assert resumed_at_s(video, tmp_path) == 1.0
    assert contents(tmp_path) == expected


def test_a_segment_that_never_reached_the_disk_is_made_again(tmp_path, video, expected):
    interrupt(video, tmp_path)
    next(tmp_path.rglob("tile1_0/2.m4s")).write_bytes(b"")
    assert resumed_at_s(video, tmp_path) == 0.5
    assert contents(tmp_path) == expected


@pytest.mark.parametrize("start", [interrupt, resumed_at_s], ids=["unfinished", "whole"])
def test_other_settings_or_another_video_leave_earlier_work_alone(tmp_path, video, start):
    out = tmp_path / "out"
    start(video, out)
    before = contents(out)
    for other in ((video, out, Settings(tiling="2x1")), (write_video(tmp_path / "b.mp4"), out, SETTINGS)):
        with pytest.raises(OrbplayError, match="another folder"):
            prepare(*other)
    assert contents(out) == before


def test_a_whole_package_is_not_made_twice(tmp_path, video):
    assert [resumed_at_s(video, tmp_path) for _ in range(2)] == [0, None]


@pytest.mark.parametrize("name", ["manifest.mpd", "tile1_0/notes.txt", "index", "audio/song.mp3"])
def test_a_file_in_the_way_stops_it_before_anything_is_written(tmp_path, video, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(OrbplayError, match="replaces nothing"):
        prepare(video, tmp_path, SETTINGS)
    assert contents(tmp_path) == {name: b"mine"}


def test_other_files_in_the_folder_stay(tmp_path, video, expected):
    (tmp_path / "notes.txt").write_bytes(b"mine")
    prepare(video, tmp_path, SETTINGS)
    assert contents(tmp_path) == expected | {"notes.txt": b"mine"}


def test_two_runs_cannot_share_a_folder(tmp_path, video):
    with open_workspace(tmp_path), pytest.raises(OrbplayError, match="Another prepare"):
        prepare(video, tmp_path, SETTINGS)


def test_odd_relative_paths_work(tmp_path, video, orbplay, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, out = "concat:a b%20#海 [x]'.mp4", "пакет $Number$ 100%/#1?"
    shutil.copy(video, name)
    status, printed, told = orbplay("prepare", name, out)
    assert (status, printed) == (0, "")
    assert "100%" in told
    assert load_manifest(out).timeline.frame_count == 20


def test_a_video_over_http_gives_the_same_package(tmp_path, video, expected):
    with serving(video.parent) as url:
        made = contents(prepare(url + video.name, tmp_path, SETTINGS).parent)
    assert url.encode() not in made["prepared.json"]
    assert made | {"prepared.json": None} == expected | {"prepared.json": None}


def test_a_video_that_is_cut_short_is_packaged_as_far_as_it_goes_with_a_warning(tmp_path, caplog):
    path = write_video(tmp_path / "a.mkv", moving_frames(40, (64, 32)))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert 5 < load_manifest(str(prepare(path, tmp_path / "out", SETTINGS))).timeline.frame_count < 30
    assert "of the 4.0 s declared" in caplog.text


@pytest.mark.parametrize(
    "flags",
    [
        *("--tiling 0x3", "--tiling 8x6", "--crf 60", "--crf nan", "--crf a", "--crf 20,20", "--qp 2.5"),
        *(
            "--crf 20 --qp 20",
            "--segment 0",
            "--segment inf",
            "--preset quick",
            "--layered --crf 20",
            "--codec vp9",
        ),
    ],
)
def test_a_bad_flag_is_a_usage_error_and_makes_no_folder(tmp_path, video, orbplay, flags):
    status, _, told = orbplay("prepare", video, tmp_path / "out", *flags.split())
    assert (status, (tmp_path / "out").exists()) == (2, False)
    assert "Traceback" not in told


def test_a_bad_source_or_target_is_named(tmp_path, video, orbplay):
    (tmp_path / "empty.mp4").touch()
    for source, out, cause in [
        (tmp_path / "missing.mp4", "out", "does not exist"),
        (tmp_path, "out", "is not a package"),
        (tmp_path / "empty.mp4", "out", "not a video"),
        (video, "empty.mp4", "is a file"),
        (video, "empty.mp4/out", "Cannot write"),
    ]:
        status, _, told = orbplay("prepare", source, tmp_path / out)
        assert status == 1 and cause in told
    assert not (tmp_path / "out").exists()


def test_a_segment_too_large_for_memory_is_refused_at_once(tmp_path, orbplay):
    path = write_video(tmp_path / "a.mp4", [np.zeros((512, 1024), np.uint8)] * 2, rate=240)
    status, _, told = orbplay("prepare", path, tmp_path / "out", "--segment", 60)
    assert status == 2 and "GB of memory" in told


def test_frames_held_do_not_grow_with_the_length(tmp_path):
    frame = np.zeros((256, 512), np.uint8)
    path = write_video(tmp_path / "a.mp4", [frame] * 150)
    tracemalloc.start()
    try:
        prepare(path, tmp_path / "out", Settings(tiling="4x2", crf=(40,), backdrop=(), preset="ultrafast"))
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 150 * frame.size * 1.5 / 2


def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(tmp_path, video, expected):
    with two_workers() as (address, workers):

        def kill_one(done_s, _total_s):
            if done_s > 0:
                workers[0].kill()

        prepare(video, tmp_path, SETTINGS, scheduler=address, on_progress=kill_one)
        assert workers[0].wait() != 0
    assert contents(tmp_path) == expected
