import struct
import subprocess
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from adaptation.errors import OrbplayError
from player.media.layout import Layout, Overrides, Projection, Stereo
from player.media.probe import probe
from player.server.origin import serving
from tests.support.headers import box, inject, st3d, sv3d, tiny, v1
from tests.support.manifests import TEMPLATE, mpd, read, video
from tests.support.media import moving_frames, write_video

QUARTER = 2**30


def test_a_video_is_described(tmp_path):
    rate = Fraction(30000, 1001)
    path = write_video(tmp_path / "a.mp4", moving_frames(6, (64, 36)), rate=rate, pixel_aspect="9/8")
    info = probe(str(path))
    assert (info.width, info.height, info.pixel_aspect, info.frame_rate) == (64, 36, Fraction(9, 8), rate)
    assert info.duration_s == pytest.approx(0.2002)
    assert (info.codec, info.still, info.audio, info.layout) == ("h264", False, None, Layout())


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.webp", "frame%03d.jpg"])
def test_a_picture_is_still_on_disk_and_over_http(tmp_path, name):
    Image.new("RGB", (64, 32), "red").save(tmp_path / name)
    with serving(tmp_path) as url:
        infos = [probe(str(tmp_path / name)), probe(url + name.replace("%", "%25"))]
    assert [(info.still, info.width, info.duration_s) for info in infos] == [(True, 64, None)] * 2


@pytest.mark.parametrize(
    ("parent", "extra", "layout", "swapped"),
    [
        (b"avc1", st3d(1) + sv3d(b"equi", 0, 0, 0, 0), Layout(stereo=Stereo.TOP_BOTTOM), False),
        (b"avc1", st3d(2) + sv3d(b"equi", 0, 0, QUARTER, QUARTER), Layout("180", "lr"), False),
        (b"avc1", st3d(4) + sv3d(b"equi", 0, 0, 0, 0), Layout(stereo=Stereo.LEFT_RIGHT), True),
        (b"avc1", sv3d(b"cbmp", 0, 0), Layout(Projection.CUBEMAP), False),
        (b"trak", v1(StereoMode="left-right"), Layout(stereo=Stereo.LEFT_RIGHT), False),
    ],
    ids=["v2", "v2 half", "v2 right-left", "v2 cube", "v1"],
)
def test_mp4_metadata_gives_the_layout(tmp_path, parent, extra, layout, swapped):
    info = probe(inject(tiny(tmp_path / "a.mp4"), parent, extra))
    assert info.layout == replace(layout, right_first=swapped)


def test_v2_beats_v1_which_beats_the_name_and_flags_beat_all(tmp_path):
    path = tiny(tmp_path / "dive_180_TB.mp4")
    assert probe(str(path)).layout == Layout(Projection.HALF, Stereo.TOP_BOTTOM)
    assert probe(inject(path, b"trak", v1(StereoMode="left-right"))).layout == Layout(
        stereo=Stereo.LEFT_RIGHT
    )
    assert probe(inject(path, b"avc1", st3d(0))).layout == Layout()
    assert probe(str(path), Overrides(Projection.EAC, Stereo.TOP_BOTTOM)).layout == Layout("eac", "tb")


@pytest.mark.parametrize(
    ("parent", "extra", "named"),
    [
        (b"avc1", sv3d(b"mshp", 0, 0), "mesh"),
        (b"avc1", sv3d(b"cbmp", 7, 0), "cube map in layout 7"),
        (b"avc1", box(b"vexu", box(b"proj", box(b"prji", bytes(4) + b"prim"))), "lens projection 'prim'"),
        (b"avc1", st3d(3), "custom stereo"),
    ],
    ids=["mesh", "cube", "apple", "stereo"],
)
def test_a_layout_that_cannot_be_shown_is_named_unless_overridden(tmp_path, parent, extra, named):
    path = inject(tiny(tmp_path / "a.mp4"), parent, extra)
    with pytest.raises(OrbplayError, match=named):
        probe(path)
    assert probe(path, Overrides(Projection.HALF, Stereo.MONO)).layout == Layout(Projection.HALF)


def test_matroska_written_by_ffmpeg_gives_the_layout(tmp_path):
    source = inject(tiny(tmp_path / "a.mp4"), b"avc1", st3d(1) + sv3d(b"equi", 0, 0, QUARTER, QUARTER))
    target = tmp_path / "a.mkv"
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, "-c", "copy", target], check=True)
    assert probe(str(target)).layout == Layout(Projection.HALF, Stereo.TOP_BOTTOM)
    target.write_bytes(target.read_bytes().replace(b"\x76\x71\x81\x01", b"\x76\x71\x81\x03"))
    with pytest.raises(OrbplayError, match="mesh"):
        probe(str(target))


def test_the_sa3d_box_or_a_flag_makes_sound_ambisonic(tmp_path):
    path = tiny(tmp_path / "a.mp4", sound=np.zeros((4, 9600)))
    assert not probe(str(path)).audio.ambisonic
    assert probe(str(path), Overrides(ambisonic=True)).audio.ambisonic_channels == (0, 1, 2, 3)
    inject(path, b"mp4a", box(b"SA3D", struct.pack(">2xI2xI4I", 1, 4, 0, 2, 3, 1)))
    assert probe(str(path)).audio.ambisonic_channels == (0, 2, 3, 1)
    assert not probe(str(path), Overrides(ambisonic=False)).audio.ambisonic


def test_real_clips_have_their_known_layouts(data):
    for name in ("congo.mp4", "testRoom1_1080Stereo.mp4"):
        assert probe(str(data / "video/gvr" / name)).layout == Layout(stereo=Stereo.TOP_BOTTOM)
    vr180 = probe(str(data / "video/gvr/sphericalv2.mp4")).layout
    assert (vr180.projection, vr180.stereo, len(vr180.meshes)) == ("mesh", "tb", 2)
    for name in ("gvr/testRoom1_1920Mono.mp4", "threejs_pano/pano.mp4", "threejs_pano/pano.webm"):
        assert probe(str(data / "video" / name)).layout == Layout()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.mp4", "ffconcat version 1.0\nfile other.ts\n"),
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.ts\n#EXT-X-ENDLIST\n"),
    ],
)
def test_a_playlist_cannot_lead_to_another_file(tmp_path, name, text):
    tiny(tmp_path / "other.ts")
    (tmp_path / name).write_text(text)
    with av.open(tmp_path / name) as unguarded:
        assert unguarded.streams.video
    with serving(tmp_path) as url:
        for source in (str(tmp_path / name), url + name):
            with pytest.raises(OrbplayError, match="not a video"):
                probe(source)


def test_a_huge_picture_is_refused(tmp_path):
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W16000 H16000 F30:1 C420\nFRAME\n")
    with pytest.raises(OrbplayError):
        probe(str(tmp_path / "a.y4m"))


def test_an_untiled_stream_that_stores_its_right_eye_first_is_shown_so(tmp_path):
    inject(tiny(tmp_path / "init.mp4"), b"avc1", st3d(4))
    text = mpd(video(addressing=TEMPLATE.replace("/>", ' initialization="init.mp4"/>')))
    url = (tmp_path / "a.mpd").as_uri()
    assert read(text, url).layout == Layout(stereo=Stereo.LEFT_RIGHT, right_first=True)
    assert read(text, url, stereo=Stereo.LEFT_RIGHT).layout == Layout(stereo=Stereo.LEFT_RIGHT)
