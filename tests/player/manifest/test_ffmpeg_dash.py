"""DASH that FFmpeg writes, in each of its forms, is addressed rightly: every frame decodes in its place."""

import io
import re
import subprocess
from fractions import Fraction

import av
import pytest

from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.manifest.loader import load_manifest
from player.network.reading import read
from tests.support.faulty_server import FaultyServer

SOURCES = "-f lavfi -i testsrc2=s=128x64:r=25:d=2.56 -f lavfi -i sine=d=2.56"
H264 = "-c:v libx264 -preset veryfast -g 25 -sc_threshold 0 -threads 1"
LADDER = f"{SOURCES} -map 0 -map 0 -map 1 {H264} -b:v:0 200k -b:v:1 50k -s:v:1 64x32 -seg_duration 1"


def ffmpeg(folder, arguments):
    subprocess.run(["ffmpeg", "-v", "error", *arguments.split()], cwd=folder, check=True)


def decoded(stream, segment, kind):
    data = b"".join(read(each, limit_bytes=10**7).data for each in (stream.init, stream.segments[segment]))
    with av.open(io.BytesIO(data)) as container:
        return [frame.time - stream.time_offset_s for frame in container.decode(**{kind: 0})]


def assert_frames_in_place(manifest):
    timeline = manifest.timeline
    assert (timeline.frame_rate, timeline.segment_count, manifest.width) == (25, 3, 128)
    for stream in manifest.tiles[0]:
        frames = [[round(time_s * 25) for time_s in decoded(stream, each, "video")] for each in range(3)]
        assert frames == [list(range(25)), list(range(25, 50)), list(range(50, 64))]


@pytest.mark.parametrize(
    ("flags", "frames"),
    [
        ("", 64),
        ("-media_seg_name $RepresentationID$-$Time$.m4s", 64),
        # These state the length only to a tenth of a second.
        ("-use_timeline 0", 63),
        ("-use_template 0", 63),
        ("-single_file 1", 63),
    ],
)
def test_templates_timelines_and_lists(tmp_path, flags, frames):
    ffmpeg(tmp_path, f"{LADDER} {flags} out.mpd")
    manifest = load_manifest(str(tmp_path))
    assert [stream.width for stream in manifest.tiles[0]] == [64, 128]
    assert manifest.timeline.frame_count == frames
    assert_frames_in_place(manifest)
    if "Time" not in flags:  # FFmpeg names its first sound file by a time that its manifest does not give.
        assert decoded(manifest.audio.stream, 1, "audio")[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("base", ['<SegmentBase indexRange="{}-{}"/>', "<SegmentBase/>", ""])
def test_one_mp4_with_a_sidx_and_a_manifest_that_gives_no_rate_or_size(tmp_path, base):
    ffmpeg(tmp_path, f"{SOURCES} -map 0 {H264} -bf 0 -movflags frag_keyframe+dash+global_sidx v.mp4")
    data = (tmp_path / "v.mp4").read_bytes()
    base = base.format(data.index(b"sidx") - 4, data.index(b"moof") - 5)
    (tmp_path / "a.mpd").write_text(
        '<MPD><Period><AdaptationSet mimeType="video/mp4"><Representation>'
        f"<BaseURL>v.mp4</BaseURL>{base}</Representation></AdaptationSet></Period></MPD>"
    )
    with FaultyServer(tmp_path) as server:
        assert_frames_in_place(load_manifest(server.url + "a.mpd"))
    (tmp_path / "v.mp4").write_bytes(data.replace(b"sidx", b"free"))
    with pytest.raises(OrbplayError, match="no sidx"):
        load_manifest(str(tmp_path))


def test_one_webm_with_cues(tmp_path):
    ffmpeg(tmp_path, f"{SOURCES} -map 0 -c:v libvpx -g 25 -keyint_min 25 -deadline realtime -dash 1 v.webm")
    manifest = "-f webm_dash_manifest"
    ffmpeg(tmp_path, f"{manifest} -i v.webm -c copy -map 0 {manifest} -adaptation_sets id=0,streams=0 a.mpd")
    assert re.search("SegmentBase\\s+indexRange", (tmp_path / "a.mpd").read_text())
    assert_frames_in_place(load_manifest(str(tmp_path)))


def test_a_real_stream_has_its_frames_and_sound_where_the_manifest_says(data):
    manifest = load_manifest(str(data / "video/gvr/dash/congo_dash.mpd"))
    assert manifest.timeline == Timeline(Fraction(24), (0, 96, 192, 288, 300))
    assert [round(time_s * 24) for time_s in decoded(manifest.tiles[0][0], 0, "video")] == list(range(96))
    assert decoded(manifest.audio.stream, 1, "audio")[0] == pytest.approx(4, abs=0.05)
