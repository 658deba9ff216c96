"""Each flash is seen as its beep is heard. The card here has 120 ms of latency, and blocks of 10 ms."""

import subprocess

import numpy as np
import pytest

from player.engine.position import PlaybackState
from player.media.layout import Overrides
from player.server.origin import serving
from player.source.source import open_source
from tests.support.beeps import B_FRAMES, RATE, beeps, flashes, onsets_s, write_flash_and_beep
from tests.support.listening import Listening
from tests.support.media import make_package, write_video

IN_STEP_S = 0.015


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)


def assert_in_step(listening, at_least):
    listening.engine.playhead.pause(True)
    lags_s = listening.sound_lags_s()
    assert len(lags_s) >= at_least
    assert np.abs(lags_s).max() < IN_STEP_S, lags_s


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_flash_and_beep(tmp_path_factory.mktemp("beeps") / "clip.mp4", 3)


@pytest.fixture(scope="module")
def long_clip(clip):
    return write_flash_and_beep(clip.with_name("long.mp4"), 24)


REMADE = {
    "clip.mkv": "-c copy",
    "late.mp4": "-c copy -output_ts_offset 7",
    "clip.ts": "-c copy",
    "opus.webm": "-c:v libvpx-vp9 -deadline realtime -c:a libopus",
    "vorbis.mkv": "-c:v copy -c:a libvorbis -ar 44100",
    "mp3.mp4": "-c:v copy -c:a libmp3lame -ar 22050 -ac 1",
    "pcm.mov": "-c:v copy -c:a pcm_s16le",
    "timeline.mpd": "-c copy -seg_duration 1",
    "nominal.mpd": "-c copy -seg_duration 1 -use_timeline 0",
    "webm.mpd": "-c:v vp9 -deadline realtime -g 30 -c:a libopus -seg_duration 1 -dash_segment_type webm",
}


@pytest.mark.parametrize("kind", ["mp4", "package", *REMADE])
def test_every_kind_of_source_is_in_step_over_http_through_a_pause_a_seek_and_a_loop(clip, tmp_path, kind):
    path = clip if kind == "mp4" else tmp_path / kind
    if kind == "package":
        path = make_package(path, flashes(3), rate=RATE, sound=beeps(3), tiling="2x1") / "manifest.mpd"
    elif kind in REMADE:
        ffmpeg("-i", clip, *REMADE[kind].split(), path)
    with (
        serving(path.parent) as url,
        Listening(open_source(url + path.name, Overrides(), loop=True)) as player,
    ):
        player.play(0.9)
        player.engine.playhead.pause(True)
        assert not player.play(0.33)[:, 480:].any()
        player.engine.playhead.pause(False)
        player.play(0.5)
        player.engine.seek(2.4)
        player.play(1.6)
        player.engine.seek(0.43)
        player.play(0.5)
        assert_in_step(player, 7)


def test_sound_that_outlasts_the_picture_begins_again_with_it(tmp_path):
    clip = write_video(tmp_path / "clip.mp4", flashes(1), rate=RATE, options=B_FRAMES, sound=beeps(6))
    ffmpeg("-i", clip, "-c", "copy", "-seg_duration", "0.5", tmp_path / "stream.mpd")
    for path in (clip, tmp_path / "stream.mpd"):
        with Listening(open_source(str(path), Overrides(), loop=True)) as player:
            player.play(3)
            assert_in_step(player, 6)


def test_sound_stops_for_a_stall_and_comes_back_in_step(long_clip):
    with Listening(open_source(str(long_clip), Overrides())) as player:
        player.play(0.01)
        player.link_is_up = False
        player.play(player.position.limit_s + 0.1)
        assert player.position.state is PlaybackState.STALLED
        assert not player.play(0.77).any()
        player.link_is_up = True
        before = len(player.flashes_s)
        player.play(1.5)
        assert_in_step(player, before + 2)


@pytest.mark.parametrize("pace", [0.99, 1.01])
def test_the_picture_follows_a_card_with_a_wrong_clock_to_late_in_the_file(long_clip, pace):
    with Listening(open_source(str(long_clip), Overrides()), pace=pace) as player:
        heard = player.play(23)
        assert_in_step(player, 45)
    assert np.diff(onsets_s(heard[0])) == pytest.approx(0.5, abs=0.001)


def test_google_s_dash_sample_has_all_of_its_ten_seconds_of_sound(data):
    with (
        serving(data / "video/gvr/dash") as url,
        Listening(open_source(url + "congo_dash.mpd", Overrides()), watch=False) as player,
    ):
        heard = player.play(9.8)
        player.play(3)
        assert player.position.state is PlaybackState.ENDED
    assert np.abs(heard[0]).reshape(98, -1).max(axis=1)[1:].min() > 0
