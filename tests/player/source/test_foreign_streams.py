import io

import av
import pytest

from adaptation import OrbplayError
from player.media.layout import Overrides
from player.playback.frame_grabber import best_picture
from player.playback.session import Session, SessionSettings
from player.server.origin import serving
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.counting import (
    COUNT,
    HEAD,
    look_until,
    number_at,
    number_in,
    numbers,
    pictures,
    watch_to_the_end,
)

X264 = "-c:v libx264 -sc_threshold 0"
KINDS = {
    "timeline": "-c copy -seg_duration 1",
    "one file": "-c copy -seg_duration 1 -single_file 1",
    "webm": "-c:v libvpx-vp9 -deadline realtime -g 10 -seg_duration 0.5 -dash_segment_type webm",
    # Key frames fall every 0.35 s, so the segments are 0.7 or 0.35 s long where the manifest says 0.5.
    "nominal": f"{X264} -g 7 -seg_duration 0.5 -use_timeline 0",
}


def opened(path, **settings):
    return open_source(str(path), Overrides(), **settings)


@pytest.mark.parametrize("kind", KINDS)
def test_each_frame_of_ffmpeg_s_dash_is_shown_at_its_own_time(remade, kind):
    path = remade("stream.mpd", KINDS[kind])
    with serving(path.parent) as url:
        source = opened(url + path.name, loop=True)
        for ahead in (0, 1):
            assert numbers(source, range(COUNT + 15), ahead=ahead) == [*range(COUNT), *range(15)]
        sought = [*range(1, COUNT, 5), 59]
        assert [number_at(source, frame) for frame in sought] == sought


def test_levels_of_different_sizes_follow_each_other_without_a_lost_frame(remade):
    ladder = "-map 0 -map 0 -b:v:0 50k -s:v:0 64x32 -b:v:1 200k -adaptation_sets id=0,streams=v"
    source = opened(remade("stream.mpd", f"{X264} -g 10 -seg_duration 0.5 {ladder}"))
    shown = list(pictures(source, range(COUNT), level_of=lambda segment: segment % 2))
    assert list(map(number_in, shown)) == list(range(COUNT))
    levels = [(picture.tiles[0].level, picture.tiles[0].layers[0].width) for picture in shown]
    assert levels == ([(0, 64)] * 10 + [(1, 128)] * 10) * 3


@pytest.mark.parametrize("fault", ["missing", "garbled"])
def test_playback_goes_on_past_one_bad_segment(remade, fault):
    path = remade("stream.mpd", f"{X264} -g 5 -seg_duration 0.25")
    bad = path.with_name("chunk-stream0-00010.m4s")
    bad.unlink() if fault == "missing" else bad.write_bytes(b"nonsense" * 99)
    with Session(opened(path), SessionSettings(), HEAD, FOV) as session:
        session.seek_to(2.1)
        assert number_in(watch_to_the_end(session)) == COUNT - 1


def test_a_seek_in_segments_that_begin_on_no_key_frame_shows_what_playing_through_does(data):
    folder = data / "video/gvr/dash"
    names = ["congo_video_segment_init.mp4", "congo_video_segment_1.m4s", "congo_video_segment_2.m4s"]
    with av.open(io.BytesIO(b"".join((folder / name).read_bytes() for name in names))) as whole:
        expected = next(frame for frame in whole.decode() if frame.time >= 4)
    with serving(folder) as url:
        picture = best_picture(opened(url + "congo_dash.mpd"), 4.0, HEAD, FOV)
    assert (picture.tiles[0].layers[0].to_ndarray() == expected.to_ndarray()).all()


def test_a_stream_with_most_segments_missing_plays_what_there_is_and_then_says_so(data):
    source, seen = opened(data / "video/shaka_dash_vr/dash.mpd"), []
    with Session(source, SessionSettings(), HEAD, FOV) as session:
        session.seek_to(15.5)

        with pytest.raises(OrbplayError, match=r"missing or damaged from 16\.0 s on"):
            look_until(session, lambda picture: seen.append(picture.frame))
    assert 464 <= max(seen) < 480
