import json
import logging
import subprocess

import av
import numpy as np
import pytest
from PIL import Image

from adaptation import OrbplayError
from player.media.layout import Overrides
from player.playback.frame_grabber import best_picture
from player.playback.session import Session, SessionSettings
from player.server.origin import serving
from player.source import file_demuxer
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.counting import (
    COUNT,
    HEAD,
    RATE,
    look_until,
    number_at,
    number_in,
    numbers,
    watch_to_the_end,
    write_counting,
)
from tests.support.media import write_video

HEVC = "-c:v libx265 -preset ultrafast -x265-params keyint=25:log-level=none:pools=none"
KINDS = {
    "h264.mp4": "-c copy",
    "h264.mkv": "-c copy",
    "h264.ts": "-c copy",
    "late.mp4": "-c copy -output_ts_offset 100",
    "late.mkv": "-c copy -output_ts_offset 100",
    "fragmented.mp4": "-c copy -movflags frag_keyframe+empty_moov",
    "one-key-frame.ts": "-c:v libx264 -g 999 -sc_threshold 0",
    "open-gop.mp4": "-c:v libx264 -x264-params keyint=16:open-gop=1:scenecut=0:b-adapt=0",
    "10-bit.mkv": "-c:v libx264 -pix_fmt yuv420p10le -g 25",
    "hevc.mp4": HEVC,
    "hevc-10-bit.ts": f"{HEVC} -pix_fmt yuv420p10le",
    "vp9.webm": "-c:v libvpx-vp9 -deadline realtime -g 25",
    "no-index.webm": "-c:v libvpx-vp9 -deadline realtime -g 25 -live 1",
    "av1.mp4": "-c:v libaom-av1 -usage realtime -cpu-used 8 -g 25",
    "av1-10-bit.webm": "-c:v libaom-av1 -usage realtime -cpu-used 8 -g 25 -pix_fmt yuv420p10le",
    "prores.mov": "-c:v prores",
    "h264.avi": "-c:v libx264 -g 25",
    "bare.h264": "-c copy",
}


def opened(path, **settings):
    return open_source(str(path), Overrides(), **settings)


@pytest.mark.parametrize("kind", KINDS)
def test_every_frame_is_shown_and_every_seek_lands_on_its_frame_locally_and_over_http(remade, kind):
    path = remade(kind, KINDS[kind])
    with serving(path.parent) as url:
        for source in (opened(path, loop=True), opened(url + kind, loop=True)):
            assert source.catalog.timeline.frame_count == COUNT
            assert numbers(source, range(COUNT + 15)) == [*range(COUNT), *range(15)]
            sought = [30, 59, 15, 20, 19, 0]
            assert [number_at(source, frame) for frame in sought[:3]] == sought[:3]
            assert numbers(source, sought) == sought


def test_frames_are_right_when_each_segment_comes_only_as_it_is_due(counting):
    assert numbers(opened(counting), range(COUNT), ahead=0) == list(range(COUNT))


def test_stepping_backward_shows_each_frame(counting):
    assert numbers(opened(counting), range(45, 15, -1)) == list(range(45, 15, -1))


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_at_a_variable_rate_each_frame_stands_until_the_next_is_due(tmp_path, suffix):
    times_s = np.cumsum([0] + [0.05] * 20 + [3.0] + [0.1, 0.05, 0.15] * 6)
    source = opened(write_counting(tmp_path / f"uneven.{suffix}", len(times_s), times_s=times_s))
    timeline = source.catalog.timeline
    frames = np.arange(timeline.frame_count)
    due = (np.searchsorted(times_s, (frames + 0.5) / timeline.fps) - 1).tolist()
    assert due[-1] == len(times_s) - 1
    assert numbers(source, frames.tolist()) == due
    assert number_at(source, timeline.frame_at(3.0)) == 20


def test_a_file_cut_between_key_frames_begins_where_its_edit_list_says(remade):
    source = opened(remade("cut.mp4", "-c copy -output_ts_offset -0.5 -avoid_negative_ts disabled"))
    assert numbers(source, range(source.catalog.timeline.frame_count)) == list(range(10, COUNT))


def test_an_endless_group_of_pictures_is_not_kept_whole_and_still_plays(tmp_path, monkeypatch):
    monkeypatch.setattr(file_demuxer, "_LEAD_IN_BYTES", 1000)
    source = opened(write_counting(tmp_path / "endless.mp4", 200, keyint=999))
    assert numbers(source, range(200)) == list(range(200))
    reader = file_demuxer.FileDemuxer(source._info)
    assert max(len(reader.cut(source.catalog.timeline, k).video.samples) for k in range(20)) < 80


def test_in_a_session_seeks_and_steps_land_exactly_and_the_last_frame_shows(counting):
    with Session(opened(counting), SessionSettings(), HEAD, FOV) as session:
        session.toggle_pause()
        for act, frame in (
            (lambda: session.seek_to(1.5), 30),
            (lambda: session.step(1), 31),
            (lambda: session.step(-12), 19),
            (lambda: session.seek_to(2.7), 54),
        ):
            act()
            assert (
                number_in(look_until(session, lambda picture, frame=frame: picture.frame == frame)) == frame
            )
        session.toggle_pause()
        assert number_in(watch_to_the_end(session)) == COUNT - 1


def test_a_file_that_was_cut_off_plays_what_it_has_and_says_so(remade, caplog):
    path = remade("whole.mp4", "-c:v libx264 -g 1 -movflags faststart")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    source = opened(path)
    assert "of the 3.0 s declared" in caplog.text
    count = source.catalog.timeline.frame_count
    assert 10 < count < 35
    assert numbers(source, range(count - 1)) == list(range(count - 1))
    with serving(path.parent) as url, pytest.raises(OrbplayError, match="ends early"):
        number_at(opened(url + path.name), 59)


def test_after_damage_the_picture_comes_back_at_the_next_key_frame(counting, tmp_path):
    with av.open(counting) as container:
        place = list(container.demux())[5].pos
    data = bytearray(counting.read_bytes())
    data[place : place + 8] = b"\xff" * 8
    (tmp_path / "damaged.mp4").write_bytes(data)
    assert numbers(opened(tmp_path / "damaged.mp4"), range(COUNT))[RATE:] == list(range(RATE, COUNT))


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *(("a.png", mode) for mode in ("RGB", "RGBA", "P", "L")),
        *(("a.jpg", mode) for mode in ("RGB", "L")),
        *((name, "RGB") for name in ("a.webp", "a.tiff")),
    ],
)
def test_a_panorama_keeps_its_colours(orbplay, tmp_path, name, mode):
    picture = Image.new("RGB", (1402, 701), (204, 51, 102)).convert(mode)
    picture.save(tmp_path / name, quality=100)
    assert orbplay("snapshot", tmp_path / name, "-o", tmp_path / "view.png", "--size", "32x32")[0] == 0
    seen = np.asarray(Image.open(tmp_path / "view.png"), dtype=int)
    assert np.abs(seen - picture.convert("RGB").getpixel((0, 0))).max() <= 2


@pytest.mark.parametrize(("mode", "left_eye"), [("top_bottom", 255), ("bottom_top", 0)])
def test_the_left_eye_gets_the_half_that_the_file_says(orbplay, tmp_path, mode, left_eye):
    stored = write_video(tmp_path / "stored.mkv", [np.repeat([255, 0], 64 * 128).reshape(128, 128)] * 2)
    marking = ["-c", "copy", "-metadata:s:v", f"stereo_mode={mode}", tmp_path / "marked.mkv"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", stored, *marking], check=True)
    assert orbplay("snapshot", tmp_path / "marked.mkv", "-o", tmp_path / "view.png", "--size", "8x8")[0] == 0
    assert np.abs(np.asarray(Image.open(tmp_path / "view.png"), dtype=int) - left_eye).max() <= 2


def test_a_panorama_stays_on_show_even_when_told_to_loop(tmp_path):
    Image.new("RGB", (64, 32), "red").save(tmp_path / "red.png")
    with Session(opened(tmp_path / "red.png", loop=True), SessionSettings(), HEAD, FOV) as session:
        assert watch_to_the_end(session).tiles


@pytest.mark.parametrize("flags", [[], ["--render"], ["--realtime"], ["--realtime", "--network", "2Mbit"]])
def test_replay_takes_a_plain_file(orbplay, counting, tmp_path, flags):
    (tmp_path / "head.csv").write_text("time_s,yaw_deg,pitch_deg,roll_deg\n0,0,0,0\n1,90,0,0\n")
    status, out, _ = orbplay(
        "replay", counting, "--head", tmp_path / "head.csv", "--size", "32x32", "--json", *flags
    )
    figures = json.loads(out)
    assert (status, figures["played_s"], figures["blank_share"]) == (0, pytest.approx(1.0), 0)
    assert figures["frames_shown"] + figures["frames_dropped"] == RATE
    assert figures["bytes"] > 0


def test_every_sample_clip_shows_its_first_picture(data, caplog):
    caplog.set_level(logging.WARNING)
    clips = [
        path for path in (data / "video").rglob("*.*") if path.suffix != ".m4s" and "init" not in path.name
    ]
    for path in clips:
        assert best_picture(opened(path), 0.0, HEAD, FOV).tiles
    assert len(clips) >= 11
    assert not caplog.text


def test_a_leap_over_a_long_still_frame_loses_no_later_frame(tmp_path):
    times_s = np.cumsum([0] + [0.05] * 20 + [3.0] + [0.1, 0.05, 0.15] * 6)
    source = opened(write_counting(tmp_path / "uneven.mp4", len(times_s), times_s=times_s))
    for before_the_leap in range(14, 40, 2):
        assert numbers(source, [before_the_leap, 82, 92], ahead=0)[1:] == [22, 27]
