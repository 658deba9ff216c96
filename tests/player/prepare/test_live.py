"""`prepare --live`, `--whole`, and the page of `serve`."""

import io
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
import time
from itertools import pairwise

import av
import numpy as np
import psutil
import pytest
import requests

from adaptation.errors import OrbplayError, UsageError
from player.manifest.loader import load_manifest
from player.media.layout import Overrides
from player.package.catalog import load_catalog
from player.prepare.live.address import feed_address
from player.prepare.live.feed import Feed
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.server.origin import serving
from player.source.source import open_source
from tests.support import beeps

BROWSER = {"Accept": "text/html,*/*", "User-Agent": "Mozilla/5.0"}


def live(feed, out, *flags, **keywords):
    command = [sys.executable, "-m", "player", "prepare", feed, str(out), "--live", "--preset", "ultrafast"]
    return subprocess.Popen([*command, "--projection", "equirect", "--stereo", "mono", *flags], **keywords)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def joined(stream, init=None):
    files = [
        init or next(stream.glob("init*")),
        *sorted(stream.glob("*.m4s"), key=lambda each: int(each.stem)),
    ]
    return av.open(io.BytesIO(b"".join(each.read_bytes() for each in files)))


def assert_in_step(out):
    """Returns each picture's time, and whether it is a flash."""
    with joined(out / "backdrop_0") as video, joined(out / "audio") as audio:
        pictures = [(frame.time, frame.to_ndarray()[0, 0] > 128) for frame in video.decode(video=0)]
        sounds = list(audio.decode(audio=0))
    flash_s = max(now[0] for before, now in pairwise(pictures) if now[1] > before[1])
    beep_s = sounds[0].time + beeps.onsets_s(np.concatenate([each.to_ndarray()[0] for each in sounds]))[-1]
    assert beep_s == pytest.approx(flash_s, abs=0.045)
    return pictures


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("feed") / "clip.mkv"
    beeps.write_flash_and_beep(path, 10)
    return path


def test_a_pipe_is_live_until_it_ends_and_leaves_its_last_window(clip, tmp_path):
    manifest = tmp_path / "manifest.mpd"
    with live("-", tmp_path, "--window", "2", stdin=subprocess.PIPE) as process:
        process.stdin.write(clip.read_bytes())
        process.stdin.flush()
        wait_for(manifest.exists)
        assert b'type="dynamic"' in manifest.read_bytes()
        with serving(tmp_path) as url:
            source = open_source(url + "manifest.mpd", Overrides())
            source.feed.close()
            timeline = source.catalog.timeline
            assert timeline.live
            assert source.catalog.facts(timeline.window.segments[-1]).mse is not None
    assert process.returncode == 0
    catalog = load_catalog(load_manifest(str(manifest)))
    assert not catalog.timeline.live
    assert 2 <= catalog.timeline.duration_s < 2.6
    assert catalog.facts(0).mse is not None
    pictures = assert_in_step(tmp_path)
    assert pictures[0][0] > 2, "old segments are deleted"
    assert pictures[-1][0] == pytest.approx(10 - 1 / beeps.RATE)


@pytest.mark.posix
@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")
@pytest.mark.parametrize(("scheme", "muxer"), [("rtmp", "flv"), ("rtsp", "rtsp"), ("udp", "mpegts")])
def test_a_feed_may_drop_and_return(clip, tmp_path, scheme, muxer):
    with socket.create_server(("127.0.0.1", 0)) as free:
        place = f":{free.getsockname()[1]}" + "/live/key" * (scheme != "udp")
    send = ["ffmpeg", "-v", "quiet", "-nostdin", "-readrate", "4", "-i", str(clip), "-t", "4", "-c:a", "aac"]
    send += ["-ar", "44100", "-c:v", "libx264", "-g", "10", "-f", muxer, f"{scheme}://127.0.0.1{place}"]

    def sent_beyond(time_s):
        with subprocess.Popen(send) as sender:
            while sender.poll() is None:
                hosts.update(each.laddr.ip for each in psutil.Process(process.pid).net_connections())
                time.sleep(0.1)
        return any(int(each.stem) > time_s * beeps.RATE for each in tmp_path.glob("index/live/*.bin"))

    hosts = set()
    with live(f"{scheme}://{place}", tmp_path) as process:
        try:
            wait_for(lambda: sent_beyond(5))  # One sender gives only 4 s.
        finally:
            process.terminate()
    assert process.returncode == 0 and hosts == {"127.0.0.1"}
    assert load_manifest(str(tmp_path / "manifest.mpd")).timeline.duration_s > 5


def test_a_live_manifest_is_repackaged_until_it_ends(clip, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    with live("-", first, stdin=subprocess.PIPE) as origin:
        origin.stdin.write(clip.read_bytes())
        origin.stdin.flush()
        wait_for((first / "manifest.mpd").exists)
        with serving(first) as url, live(url + "manifest.mpd", second, "--tiling", "2x2") as relay:
            try:
                wait_for(lambda: (second / "manifest.mpd").exists() or relay.poll() is not None)
                origin.stdin.close()
                assert relay.wait(60) == 0
            finally:
                relay.kill()
    manifest = load_manifest(str(second / "manifest.mpd"))
    assert len(manifest.tiles) == 4
    assert manifest.timeline.duration_s >= 1
    assert_in_step(second)


@pytest.mark.parametrize(("status", "remedy"), [(401, "USER:PASSWORD"), (404, "Check the path")])
def test_a_camera_that_refuses_gets_its_own_remedy(status, remedy):
    class Camera(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                if line.startswith(b"CSeq"):
                    self.wfile.write(b"RTSP/1.0 %d No\r\n%s\r\n" % (status, line))

    with socketserver.TCPServer(("127.0.0.1", 0), Camera) as camera:
        threading.Thread(target=camera.handle_request, daemon=True).start()
        address = feed_address(f"rtsp://admin:secret@127.0.0.1:{camera.server_address[1]}/lens")
        with pytest.raises(OrbplayError, match=remedy) as refused:
            next(Feed(address, Settings(), threading.Event()).segments())
    assert "secret" not in str(refused.value)


def test_addresses():
    assert feed_address("udp://:5000").options["localaddr"] == "127.0.0.1"
    with socket.create_server(("127.0.0.1", 0)) as camera:
        port = camera.getsockname()[1]
        assert not feed_address(f"rtsp://127.0.0.1:{port}/a").listens
    assert feed_address(f"rtmp://:{port}/a").url == f"rtmp://127.0.0.1:{port}/a"
    for wrong in ("clip.mp4", "srt://:1", "udp://:port"):
        with pytest.raises(UsageError):
            feed_address(wrong)


@pytest.mark.parametrize("single_file", [False, True])
def test_whole_levels_are_for_other_players_and_the_page_shows_the_package(tmp_path, single_file):
    beeps.write_flash_and_beep(tmp_path / "a_360.mp4", 2)
    out = tmp_path / "a&b 'c'"
    settings = Settings(crf=(30,), preset="ultrafast", whole=True, single_file=single_file)
    manifest = load_manifest(str(prepare(tmp_path / "a_360.mp4", out, settings)))
    assert len(manifest.backdrop) == 6
    assert load_catalog(manifest).facts(0).mse is not None
    assert not list(out.glob("backdrop_7*"))
    init = max(out.glob("backdrop_*/init.mp4"), default=None)
    with av.open(str(out / "backdrop_6.mp4")) if single_file else joined(out / "backdrop_6", init) as whole:
        frames = list(whole.decode(video=0))
    assert (len(frames), frames[0].width) == (2 * beeps.RATE, 128)
    assert "SPHERICAL" in [each.name for each in frames[0].side_data]
    with serving(tmp_path) as url:
        page, package = requests.get(url, headers=BROWSER, timeout=30).text, url + "a%26b%20%27c%27/"
        assert "<h2>a&amp;b &#x27;c&#x27;</h2>" in page
        assert f"orbplay play {package}manifest.mpd" in page
        assert requests.get(package + "?picture", headers=BROWSER, timeout=30).content[:2] == b"\xff\xd8"
        assert requests.get(package, timeout=30).url == package + "manifest.mpd"
