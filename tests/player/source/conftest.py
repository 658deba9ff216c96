import subprocess

import pytest

from tests.support.counting import write_counting


@pytest.fixture(scope="session")
def counting(tmp_path_factory):
    """3 s at 20 fps, with B-frames and a key frame each second."""
    return write_counting(tmp_path_factory.mktemp("counting") / "counting.mp4")


@pytest.fixture
def remade(counting, tmp_path):
    """Has FFmpeg's own program write the counting video in another way."""

    def remake(name, arguments):
        command = ["ffmpeg", "-v", "error", "-i", counting, *arguments.split(), tmp_path / name]
        subprocess.run(command, check=True, capture_output=True)
        return tmp_path / name

    return remake
