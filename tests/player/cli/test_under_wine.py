"""Real footage in a window of the Windows build, seen and driven from Linux."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.support.display import eventually, grab, virtual_display, xdotool

pytestmark = pytest.mark.wine
WINDOWS_PYTHON = Path(__file__).resolve().parents[3] / ".ci/windows/python"
SIZE = (480, 270)


def test_real_footage_is_drawn_in_a_window_as_on_linux(orbplay, data, tmp_path):
    video, log = data / "video/gvr/testRoom1_1920Mono.mp4", tmp_path / "log"
    view = ["--size", "{}x{}".format(*SIZE), "--fov", "90"]
    assert orbplay("snapshot", video, "--out", tmp_path / "linux.png", *view)[0] == 0
    expected = np.asarray(Image.open(tmp_path / "linux.png").convert("RGB"), float)
    assert expected.std() > 20
    play = ["-m", "player", "play", f"Z:{video.parent}\\*1920Mono.mp4", "--loop", "--log-file", f"Z:{log}"]

    with virtual_display((800, 600)) as environment:
        player = subprocess.Popen([WINDOWS_PYTHON, *play, *view], env=environment)

        def window_with_the_picture():
            assert player.poll() is None
            for window in xdotool(environment, "search", "--onlyvisible", "--name", "testRoom").split():
                place = xdotool(environment, "getwindowgeometry", "--shell", window).split()
                x, y = (int(dict(line.split("=") for line in place)[axis]) for axis in "XY")
                seen = grab(environment)[y : y + SIZE[1], x : x + SIZE[0]]
                if seen.shape == expected.shape and np.median(np.abs(seen - expected)) < 4:
                    return window
            return None

        try:
            window = eventually(window_with_the_picture, 150)
            xdotool(environment, "mousemove", "--window", window, 50, 50, "click", 1, "key", "q")
            assert player.wait(60) == 0
        finally:
            player.kill()
    assert "Windows" in log.read_text() and "Traceback" not in log.read_text()
