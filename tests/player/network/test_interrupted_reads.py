"""A read that is interrupted or fails must never look, to a demuxer, like the end of the file."""

import signal
import sys

import av
import numpy as np
import pytest

from player.manifest.loader import load_manifest
from player.media.container import open_container
from player.network.failures import PermanentError
from player.network.reading import open_stream
from player.network.remote_file import RemoteFile
from tests.support.faulty_server import FaultyServer


@pytest.fixture(scope="module", params=["mp4", "mkv", "ts"])
def video(request, tmp_path_factory):
    """Noise, so that it takes many reads."""
    path, chance = tmp_path_factory.mktemp("noise") / f"noise.{request.param}", np.random.default_rng(1)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 5, {"preset": "ultrafast", "qp": "10"}, width=128, height=64)
        for _ in range(100):
            frame = av.VideoFrame.from_ndarray(chance.integers(0, 256, (64, 128, 3), dtype=np.uint8))
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.fixture
def host(video):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with FaultyServer(video.parent) as server:
        yield server
    signal.signal(signal.SIGINT, before)


def failing_in(monkeypatch, part, error):
    """Reads raise `error` within a part of the file."""
    original = RemoteFile._next_block

    def next_block(self, most_bytes):
        if self.tell() in part:
            raise error
        return original(self, most_bytes)

    monkeypatch.setattr(RemoteFile, "_next_block", next_block)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), PermanentError("It is gone", "Look for it")])
@pytest.mark.parametrize("share", [0, 0.05, 0.6], ids=["opening", "probing", "demuxing"])
def test_the_caller_of_the_demuxer_gets_what_ended_the_read(host, video, monkeypatch, capfd, error, share):
    first = int(share * video.stat().st_size)
    failing_in(monkeypatch, range(first, first + 70_000), error)
    with (
        pytest.raises(type(error)),
        open_stream(host.url + video.name) as file,
        open_container(file) as media,
    ):
        list(media.demux())
    assert capfd.readouterr().err == ""


def test_ctrl_c_that_comes_while_ffmpeg_computes_is_not_lost(host, video):
    def on_call(frame, event, _):
        # As Python does with a pending signal: it runs the handler on entering the next function.
        if event == "call" and frame.f_code is RemoteFile.read.__code__:
            signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    url = host.url + video.name
    with pytest.raises(KeyboardInterrupt), open_stream(url) as file, open_container(file) as media:
        sys.setprofile(on_call)
        try:
            list(media.demux())
        finally:
            sys.setprofile(None)


@pytest.mark.parametrize("video", ["mp4"], indirect=True)
def test_prepare_publishes_nothing_and_a_second_run_is_whole(host, video, orbplay, tmp_path):
    command = ("prepare", host.url + video.name, tmp_path / "out", "--tiling", "1x1", "--segment", "10")
    first = int(0.6 * video.stat().st_size)
    with pytest.MonkeyPatch.context() as patch:
        failing_in(patch, range(first, first + 70_000), KeyboardInterrupt())
        assert orbplay(*command)[0] == 130
    assert not (tmp_path / "out" / "manifest.mpd").exists()
    assert orbplay(*command)[0] == 0
    assert load_manifest(str(tmp_path / "out")).timeline.frame_count == 100
