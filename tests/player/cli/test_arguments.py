import os
import subprocess
import sys

import pytest

from player.cli.arguments import expand_wildcards, take_log_flags
from tests.support.media import make_package, write_video


def run(*arguments):
    """As from a shell, with the output piped."""
    command = [sys.executable, "-m", "player", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=120, stdin=subprocess.DEVNULL)


def test_wildcards_expand_in_natural_order_and_repeat_a_repeatable_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a10.mp4", "a2.mp4", "b [x].mkv"):
        (tmp_path / name).touch()
    assert expand_wildcards(["*.mp4", "b [x].*"], ()) == ["a2.mp4", "a10.mp4", "b [x].mkv"]
    assert expand_wildcards(["--head", "a*"], ["--head"]) == ["--head", "a2.mp4", "--head", "a10.mp4"]
    untouched = ["*.none", "http://host/a?b=*", "--set", "x=*"]
    assert expand_wildcards(untouched, ["--set"]) == untouched


def test_nothing_after_two_dashes_is_a_flag():
    assert take_log_flags(["-v", "play", "-v", "--", "-v"]) == ((2, None), ["play", "--", "-v"])


@pytest.mark.windows
def test_a_command_expands_wildcards_and_pipes_any_name_in_utf_8(tmp_path):
    package = make_package(tmp_path / "package")
    for number in (1, 2):
        (tmp_path / f"head{number}.csv").write_text(f"time_s,yaw_deg,pitch_deg\n0,{number},0\n1,0,0\n")
    out = tmp_path / "Москва"
    done = run("compare", package, "--head", tmp_path / "head?.csv", "--out", out, "--strategy", "roi")
    assert done.returncode == 0, done.stderr
    assert str(out) in done.stdout.decode()
    assert len((out / "runs.jsonl").read_text().splitlines()) == 2
    assert "Москва.mp4" in run("info", tmp_path / "Москва.mp4").stderr.decode()


@pytest.mark.windows
@pytest.mark.parametrize("folder", ["short", "\\".join(["long" * 20] * 4)], ids=["short", "long"])
def test_paths_with_the_long_path_prefix_are_read(orbplay, tmp_path, folder):
    place = f"\\\\?\\{tmp_path}\\{folder}"
    os.makedirs(place)  # noqa: PTH103
    write_video(tmp_path / "a.mp4").rename(f"{place}\\a.mp4")
    for arguments in (
        ["info", f"{place}\\a.mp4"],
        ["prepare", f"{place}\\a.mp4", tmp_path / "package", "--tiling", "2x1"],
        ["replay", f"\\\\?\\{tmp_path}\\package", "--head", "gaussian:", "--render"],
    ):
        status, _, err = orbplay(*arguments)
        assert status == 0, err
