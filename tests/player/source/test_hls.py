"""HLS on demand, as FFmpeg's muxer writes it, and endless transport streams."""

import pickle
import shutil
import struct
from collections import Counter
from itertools import pairwise

import av
import numpy as np
import pytest
from cryptography.hazmat.primitives import ciphers, padding

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from player.engine.position import PlaybackState
from player.manifest.loader import load_manifest
from player.media.layout import Overrides
from player.media.segments import TS_WRAP_S
from player.network.link import LinkShape
from player.server.loopback import served
from player.source.source import open_source
from tests.support.faulty_server import FaultyServer, endless
from tests.support.live_origin import BEEP_FRAME, FPS, encode, number_in
from tests.support.stepping import Stepper

SECONDS = 3
KEY = bytes(range(16))


def write_hls(folder, first_s=0, **options):
    folder.mkdir(exist_ok=True)
    return encode(
        folder / "index.m3u8", "hls", {"hls_time": "1", "hls_list_size": "0", **options}, SECONDS, first_s
    )


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_hls(tmp_path_factory.mktemp("hls"))


@pytest.fixture
def copy(plain, tmp_path):
    return shutil.copytree(plain.parent, tmp_path / "copy") / plain.name


def assert_plays(address, numbers=range(SECONDS * FPS)):
    """Every frame in order, and each beep at its frame."""
    with Stepper(address) as viewer:
        assert viewer.play(len(numbers) / FPS + 1).session.position.state is PlaybackState.ENDED
    assert [number_in(picture) for picture in viewer.pictures] == list(numbers)
    loud_frames = [round(at_s * FPS) for at_s, samples in viewer.sound if np.abs(samples).mean() > 0.15]
    assert loud_frames == [place for place, number in enumerate(numbers) if number % FPS == BEEP_FRAME]


@pytest.mark.parametrize("container", ["mpegts", "fmp4"])
def test_byte_ranges_of_one_file(tmp_path, container):
    playlist = write_hls(tmp_path, hls_flags="single_file", hls_segment_type=container)
    assert "BYTERANGE" in playlist.read_text()
    with FaultyServer(tmp_path) as server:
        assert_plays(server.url + playlist.name)


def test_timestamps_that_wrap_at_2_to_the_33(tmp_path):
    assert_plays(write_hls(tmp_path, first_s=int(TS_WRAP_S) - 1))


def test_a_discontinuity_where_timestamps_begin_again(copy):
    head, entries = copy.read_text().replace("#EXT-X-ENDLIST", "").split("#EXTINF", 1)
    copy.write_text(f"{head}#EXTINF{entries}#EXT-X-DISCONTINUITY\n#EXTINF{entries}#EXT-X-ENDLIST")
    assert_plays(copy, [*range(30), *range(30)])


def encrypt(playlist, iv):
    for number, segment in enumerate(sorted(playlist.parent.glob("*.ts"))):
        padder = padding.PKCS7(128).padder()
        cipher = ciphers.Cipher(ciphers.algorithms.AES(KEY), ciphers.modes.CBC((iv or number).to_bytes(16)))
        segment.write_bytes(
            cipher.encryptor().update(padder.update(segment.read_bytes()) + padder.finalize())
        )
    (playlist.parent / "key").write_bytes(KEY)
    tag = '#EXT-X-KEY:METHOD=AES-128,URI="key"' + (f",IV=0x{iv:032x}" if iv else "")
    playlist.write_text(playlist.read_text().replace("#EXTINF", f"{tag}\n#EXTINF", 1))


@pytest.mark.parametrize("iv", [None, 0xABCDEF])
def test_aes_128_fetches_its_key_and_each_segment_once(copy, iv):
    encrypt(copy, iv)
    with FaultyServer(copy.parent) as server:
        assert_plays(server.url + copy.name)
    fetched = Counter(request.path for request in server.requests)
    assert (fetched["/key"], fetched["/index2.ts"]) == (1, 1)


def test_aes_128_as_ffmpeg_writes_it(tmp_path):
    (tmp_path / "key").write_bytes(KEY)
    (tmp_path / "key.info").write_text(f"key\n{tmp_path / 'key'}\n")
    assert_plays(write_hls(tmp_path, hls_key_info_file=str(tmp_path / "key.info")))


@pytest.mark.parametrize(("key", "message"), [(bytes(16), "cannot be decrypted"), (b"<html>", "has 6 bytes")])
def test_a_wrong_key_is_named(copy, key, message):
    encrypt(copy, None)
    (copy.parent / "key").write_bytes(key)
    with pytest.raises(OrbplayError, match=message):
        load_manifest(str(copy))


def test_packed_audio_in_two_languages(plain, copy):
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1"]
    for number in range(SECONDS):
        with av.open(str(plain.parent / f"index{number}.ts")) as segment:
            packets = [each for each in segment.demux(audio=0) if each.size]
        private = b"com.apple.streaming.transportStreamTimestamp\0" + struct.pack(">Q", packets[0].pts)
        frame = b"PRIV" + struct.pack(">IH", len(private), 0) + private
        tag = b"ID3\4\0\0" + struct.pack(">I", len(frame)) + frame
        (copy.parent / f"{number}.aac").write_bytes(tag + b"".join(map(bytes, packets)))
        lines += [f"#EXTINF:{len(packets) * 1024 / 16_000},", f"{number}.aac"]
    (copy.parent / "sound.m3u8").write_text("\n".join([*lines, "#EXT-X-ENDLIST"]))
    (master := copy.parent / "master.m3u8").write_text(
        '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="Deutsch",LANGUAGE="de"\n'
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",LANGUAGE="en",DEFAULT=YES,URI="sound.m3u8"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="mp4a.40.2"\nsound.m3u8\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=9,CODECS="avc1.64000d,mp4a.40.2",AUDIO="a"\nindex.m3u8\n'
    )
    assert_plays(master)
    tracks = [load_manifest(str(master.parent), Overrides(audio_track=each)).audio for each in (None, "ger")]
    assert [each.stream.segments[0].urls[0][-4:] for each in tracks] == [".aac", "0.ts"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_playlist_that_has_been_through_an_editor(copy, encoding):
    text = (
        copy.read_text()
        .replace(",\n", ",Café\n")
        .replace("\n", " \r\n\r\n")
        .replace("DURATION:1", "DURATION:1.0")
    )
    copy.write_bytes(text.encode(encoding))
    assert load_manifest(str(copy)).timeline.frame_count == SECONDS * FPS


ENTRY = "#EXTINF:1,\nindex0.ts\n#EXT-X-ENDLIST"
REFUSED = {
    "DRM .*SAMPLE-AES": f'#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://key",KEYFORMAT="com.apple"\n{ENTRY}',
    "DRM .*AES-128": f'#EXT-X-KEY:METHOD=AES-128,URI="key",KEYFORMAT="urn:uuid:edef8ba9"\n{ENTRY}',
    "lists no segments": "#EXT-X-ENDLIST",
    "malformed": "#EXTINF:soon,\nindex0.ts",
    "lasts nan": "#EXTINF:nan,\nindex0.ts",
    "no #EXTINF": f"index1.ts\n{ENTRY}",
    "within another": "#EXT-X-STREAM-INF:BANDWIDTH=1\nindex.m3u8",
    "no video": '#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="mp4a.40.2"\nindex.m3u8',
    "not a media segment": "#EXTINF:1,\nindex.m3u8\n#EXT-X-ENDLIST",
    "may not": "#EXTINF:1,\nfile:///index0.ts\n#EXT-X-ENDLIST",
    "it may not": f'#EXT-X-KEY:METHOD=AES-128,URI="file:///key"\n{ENTRY}',
}


def test_what_cannot_be_played_is_named(copy):
    with FaultyServer(copy.parent) as server:
        for message, text in REFUSED.items():
            copy.write_text(f"#EXTM3U\n{text}")
            with pytest.raises(OrbplayError, match=message):
                load_manifest(server.url + copy.name)


def test_the_lab_can_send_it_to_a_worker_and_serve_it_over_a_shaped_link(copy):
    encrypt(copy, None)
    twin = pickle.loads(pickle.dumps(open_source(str(copy), Overrides())))
    assert twin.locate(Chunk(2, 0, 0)).media.urls[0].endswith("index2.ts")
    with served(str(copy), LinkShape(rtt_s=0.001), server_driven=False) as url:
        assert_plays(url)


def test_info_describes_a_playlist(plain, orbplay):
    status, out, _ = orbplay("info", plain, "--json")
    assert (status, '"kind": "hls"' in out, '"duration_s": 3.0' in out) == (0, True, True)
    assert "HLS playlist" in orbplay("info", plain)[1]


@pytest.fixture
def endless_url(plain):
    """Its timestamps begin again every three seconds."""
    data = b"".join(file.read_bytes() for file in sorted(plain.parent.glob("*.ts")))
    with FaultyServer(plain.parent) as server:
        server.always(endless(b"HTTP/1.1 200 OK\r\n\r\n", data))
        yield server.url + "camera.ts"


def test_an_endless_transport_stream_plays_at_once_and_is_not_read_far_ahead(endless_url):
    with Stepper(endless_url) as viewer:
        numbers = [number_in(picture) for picture in viewer.play(7).pictures]
        assert viewer.source.catalog.timeline.duration_s < 60
        assert viewer.session.status().live
    assert len(numbers) > 60
    assert {(later - earlier) % 30 for earlier, later in pairwise(numbers)} == {1}
    assert (viewer.loudness() > 0.3).sum() >= 6


def test_a_replay_of_an_endless_stream_ends(endless_url, orbplay, tmp_path):
    (head := tmp_path / "head.csv").write_text("time_s,yaw_deg,pitch_deg,roll_deg\n0,0,0,0\n9,0,0,0\n")
    status, _, error = orbplay(
        "replay", endless_url, "--head", head, "--duration", 0.5, "--projection", "equirect"
    )
    assert status == 0, error
