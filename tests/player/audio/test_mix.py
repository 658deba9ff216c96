import subprocess
from dataclasses import replace

import numpy as np
import pytest

from adaptation import sphere
from player.audio.binaural import Binaural
from player.media.layout import Overrides
from player.media.probe import probe
from player.network.urls import local_path
from player.source.progressive import ProgressiveSource
from player.source.source import open_source
from tests.support.beeps import RATE, SAMPLE_RATE, flashes
from tests.support.listening import Listening
from tests.support.media import make_package, write_video

NOISE = np.random.default_rng(1).uniform(-0.3, 0.3, 2 * SAMPLE_RATE)
HUM = 0.5 * np.sin(2 * np.pi * 220 * np.arange(3 * SAMPLE_RATE) / SAMPLE_RATE)
HUM_STEP = np.abs(np.diff(HUM)).max()
# The shares of W, Y, Z and X in a sound from a direction.
LEFT, ABOVE, AHEAD = (np.array(shares)[:, None] for shares in ([1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]))


def left_over_right_db(samples):
    left, right = samples.std(axis=1)
    return 20 * np.log10(left / right)


def facing(yaw=0, pitch=0, roll=0):
    return sphere.orientation(*np.radians([yaw, pitch, roll]))


def video_with(path, sound, **settings):
    return write_video(path, flashes(sound.shape[1] / SAMPLE_RATE), rate=RATE, sound=sound, **settings)


def listen_to(path, **overrides):
    return Listening(open_source(str(path), Overrides(**overrides)), watch=False)


@pytest.mark.parametrize("kind", ["flagged", "package", "opus"])
def test_a_source_on_the_left_moves_to_the_right_ear_when_the_viewer_turns_round(tmp_path, kind):
    if kind == "package":
        ambisonic = Overrides(ambisonic=True)
        player = listen_to(make_package(tmp_path / "package", sound=LEFT * NOISE, overrides=ambisonic))
    elif kind == "opus":
        video_with(tmp_path / "pcm.mkv", LEFT * NOISE, sound_codec="pcm_f32le")
        to_opus = ["-c:v", "copy", "-c:a", "libopus", "-mapping_family", "2", tmp_path / "opus.mkv"]
        subprocess.run(["ffmpeg", "-v", "error", "-i", tmp_path / "pcm.mkv", *to_opus], check=True)
        player = listen_to(tmp_path / "opus.mkv")
    else:
        player = listen_to(video_with(tmp_path / "clip.mp4", LEFT * NOISE), ambisonic=True)
    with player:
        assert left_over_right_db(player.play(0.4)) > 6
        player.mixer.head = facing(yaw=180)
        assert left_over_right_db(player.play(0.4)) < -6
        player.mixer.head = facing(yaw=-90)
        assert abs(left_over_right_db(player.play(0.4)[:, 960:])) < 0.5


@pytest.mark.parametrize(
    ("source", "head", "side"),
    [
        (AHEAD, facing(yaw=90), 1),
        (AHEAD, facing(yaw=-90), -1),
        (ABOVE, facing(roll=90), 1),
        (AHEAD, facing(pitch=90, roll=90), -1),
        (ABOVE, facing(yaw=70), 0),
    ],
)
def test_ambisonic_sound_stays_put_under_yaw_pitch_and_roll(source, head, side):
    balance_db = left_over_right_db(Binaural().mix(source * NOISE, head))
    assert balance_db * side > 6 if side else abs(balance_db) < 0.01


def test_a_file_s_own_order_of_ambisonic_channels_is_followed(tmp_path):
    info = probe(str(video_with(tmp_path / "clip.mp4", (LEFT * NOISE)[::-1])))
    sound = replace(info.audio, ambisonic_channels=(3, 2, 1, 0))
    marked = replace(info, audio=sound, audio_tracks=[sound])
    with Listening(ProgressiveSource(marked), watch=False) as player:
        assert left_over_right_db(player.play(0.4)) > 6


def test_a_low_sound_from_the_left_reaches_the_left_ear_first():
    left, right = Binaural().mix(LEFT * HUM[:SAMPLE_RATE], facing())
    phases = np.angle(np.fft.rfft([left, right])[:, 220])
    assert 0.0005 < sphere.wrapped(phases[0] - phases[1]) / (2 * np.pi * 220) < 0.0009


def test_sound_from_behind_is_duller_than_from_ahead():
    ahead, behind = (np.diff(Binaural().mix(AHEAD * NOISE, facing(yaw))).std() for yaw in (0, 180))
    assert behind < 0.9 * ahead


@pytest.mark.parametrize(
    ("layout", "channel", "ears"),
    [("mono", 0, "LR"), ("5.1", 2, "LR"), ("5.1", 4, "L"), ("5.1", 1, "R"), ("4.0", 0, "L"), ("7.1", 7, "R")],
)
def test_other_layouts_mix_down_to_stereo_and_ignore_the_head(tmp_path, layout, channel, ears):
    mono = video_with(tmp_path / "mono.mp4", HUM[None, :SAMPLE_RATE])
    spread = ["-c:v", "copy", "-af", f"pan={layout}|c{channel}=c0", tmp_path / "clip.mp4"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", mono, *spread], check=True)
    with listen_to(tmp_path / "clip.mp4") as player:
        player.mixer.head = facing(yaw=180)
        assert list(player.play(0.5).std(axis=1) > 0.05) == ["L" in ears, "R" in ears]


def test_volume_mute_pause_seek_and_the_joins_of_segments_make_no_click(tmp_path):
    with listen_to(video_with(tmp_path / "clip.mkv", np.array([HUM, HUM]), sound_codec="flac")) as player:
        heard = [player.play(1.1)]
        for volume in (0.5, 0.0, 1.0):
            player.mixer.volume = volume
            heard.append(player.play(0.11))
            assert heard[-1][:, 480:].max() == pytest.approx(0.5 * volume**3, abs=0.01)
        for paused in (True, False):
            player.engine.playhead.pause(paused)
            heard.append(player.play(0.11))
        player.engine.seek(0.4)
        heard.append(player.play(0.11))
    assert heard[-1].max() > 0.45
    assert np.abs(np.diff(np.hstack(heard))).max() < 1.4 * HUM_STEP


def test_a_sudden_turn_makes_no_click():
    binaural, blocks = Binaural(), np.split(LEFT * HUM[:9600], 10, axis=1)
    heard = np.hstack(
        [binaural.mix(block, facing(180 * (number % 2))) for number, block in enumerate(blocks)]
    )
    assert np.abs(np.diff(heard[:, 480:])).max() < HUM_STEP


@pytest.mark.parametrize("fault", ["missing", "garbled"])
def test_a_bad_segment_of_sound_is_a_silence_and_the_rest_plays(tmp_path, fault):
    hum = np.tile(HUM, (2, 2))
    source = open_source(
        str(make_package(tmp_path / "package", flashes(0.4), rate=2, sound=hum, tiling="2x1", segment_s=2)),
        Overrides(),
    )
    assert source.audio.timeline.segment_count >= 3
    path = local_path(source.audio.stream.segments[1].urls[0])
    path.unlink() if fault == "missing" else path.write_bytes(b"nonsense" * 99)
    with Listening(source, latency_s=0.0, watch=False) as player:
        heard = player.play(5.9)[0]
    timeline = source.audio.timeline
    start, stop = timeline.boundaries[1:3]
    assert not heard[start + 2400 : stop - 2400].any()
    assert min(heard[start - 4800 : start - 2400].max(), heard[stop + 2400 : stop + 4800].max()) > 0.4
