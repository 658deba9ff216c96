"""Which sound plays: tracks, second files and the kinds of ambisonics, directly and through a package."""

import json
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptation import sphere
from adaptation.errors import OrbplayError
from player.cli import main
from player.media.ambisonics import fitted, read_sa3d
from player.media.layout import Overrides
from player.media.track_kind import AUDIO
from player.media.tracks import TrackLabel, choose_sound
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.source.source import open_source
from tests.support.beeps import RATE, beeps, flashes
from tests.support.listening import Listening
from tests.support.media import make_package, write_video


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)


def tone(hz):
    return ("-f", "lavfi", "-i", f"sine={hz}:d=3:r=48000")


def listen_to(path, **overrides):
    return Listening(open_source(str(path), Overrides(**overrides)), watch=False)


def levels(player, *frequencies_hz):
    """Each tone's amplitude in the left and the right ear."""
    heard = player.play(0.35)[:, -9600:]
    spectrum = np.abs(np.fft.rfft(heard * np.hanning(9600))) / 2400
    return [spectrum[:, hz // 5] for hz in frequencies_hz]


def pitch_hz(player):
    return 5 * np.abs(np.fft.rfft(player.play(0.35)[0, -9600:])).argmax()


@pytest.fixture(params=["file", "package"])
def camera(request, data, tmp_path):
    def listen(name, **overrides):
        path = data / "cameras" / name
        if request.param == "file":
            return listen_to(path, **overrides)
        chosen = Settings(tiling="2x1", crf=(40,), preset="ultrafast", overrides=Overrides(**overrides))
        return listen_to(prepare(path, tmp_path / "package", chosen))

    return listen


@pytest.mark.parametrize("name", ["sound-headlocked.mp4", "sound-headlocked-opus.mkv"])
def test_head_locked_stereo_stays_put_while_the_ambisonics_turn(camera, name):
    with camera(name) as player:
        for yaw, near in ((0, 0), (np.pi, 1)):
            player.mixer.head = sphere.orientation(yaw)
            placed, locked = levels(player, 440, 1500)
            assert placed[near] > 1.1 * placed[1 - near] > 0.05
            assert locked == pytest.approx([0.15, 0.15], abs=0.015)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("sound-in-five-one.mp4", {"ambisonic": True}), ("sound-second-track.mp4", {"audio_track": "2"})],
)
def test_ambisonics_is_found_in_five_one_and_in_a_second_track(camera, name, overrides):
    with camera(name, **overrides) as player:
        (left, right), other = levels(player, 440, 1500)
        assert left > 1.1 * right and other.max() < 0.005
        w, y, z, x = np.sqrt(2) * player._track.read(14400, 4800).std(axis=1)
        assert [w, y, z, x] == pytest.approx([0.25, 0.25, 0, 0], abs=0.015)


@pytest.mark.parametrize("name", ["sound-default-track.mkv", "split.f137.mp4"])
def test_the_default_track_and_a_download_s_other_half_play_unasked(camera, name):
    with camera(name) as player:
        assert pitch_hz(player) == 440


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracks")
    silent = write_video(folder / "silent.mp4", flashes(3), rate=RATE, options={"g": "15"})
    both = (
        "-i",
        silent,
        *tone(400),
        *tone(900),
        "-map",
        0,
        "-map",
        1,
        "-map",
        2,
        "-c:v",
        "copy",
        "-c:a",
        "aac",
    )
    both += ("-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=ger")
    for name in ("two.mkv", "two.mp4", "two.ts"):
        ffmpeg(*both, folder / name)
    ffmpeg(*both, "-seg_duration", 1, folder / "two.mpd")
    return folder


@pytest.mark.posix
@pytest.mark.parametrize("name", ["two.mkv", "two.mp4", "two.ts", "two.mpd"])
def test_a_track_is_chosen_by_language_and_switched_while_playing(folder, name):
    with listen_to(folder / name, audio_track="de") as player:
        assert pitch_hz(player) == 900
        player.play(0.9)
        for index, hz in ((0, 400), (1, 900), (0, 400)):
            player.switch_audio(index)
            assert pitch_hz(player) == hz
        assert player.position.seeks == 0 and player.position.media_s > 2.2
        assert {level for k in range(9) for level in player.buffer.levels(k, AUDIO)} == {1}


@pytest.mark.posix
@pytest.mark.parametrize(
    ("video", "suffix"), [("two.mkv", "wav"), ("silent.mp4", "m4a"), ("two.mpd", "opus"), ("", "mp3")]
)
def test_sound_from_a_second_file_is_in_step_also_after_a_seek(folder, tmp_path, video, suffix):
    ffmpeg(
        "-i",
        write_video(tmp_path / "a.mkv", flashes(3), rate=RATE, sound=beeps(3), sound_codec="flac"),
        "-vn",
        tmp_path / f"a.{suffix}",
    )
    path = (
        folder / video if video else make_package(tmp_path / "package", flashes(3), rate=RATE, tiling="2x1")
    )
    with Listening(open_source(str(path), Overrides(audio_file=str(tmp_path / f"a.{suffix}")))) as player:
        player.play(0.9)
        player.engine.seek(2.0)
        player.play(0.9)
        player.engine.seek(1.5)
        player.play(0.5)
        lags_s = player.sound_lags_s()
    assert len(lags_s) == 5 and np.abs(lags_s).max() < 0.04


@pytest.mark.posix
@pytest.mark.parametrize("name", ["two.mkv", "two.mpd"])
def test_info_lists_every_track(folder, capsys, name):
    main(["info", str(folder / name), "--json"])
    tracks = json.loads(capsys.readouterr().out)["audio_tracks"]
    assert [(each["language"], each["default"]) for each in tracks] == [("eng", True), ("ger", False)]


@pytest.mark.posix
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"audio_track": "3"}, r"1 \(eng\), 2 \(ger\)"),
        ({"audio_track": "fr"}, "matches no track"),
        ({"audio_file": "silent.mp4"}, "holds no sound"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(folder, monkeypatch, overrides, message):
    monkeypatch.chdir(folder)
    with pytest.raises(OrbplayError, match=message):
        listen_to("two.mkv", **overrides)


def test_a_commentary_is_passed_over_and_a_region_counts():
    labels = [TrackLabel("por", commentary=True), TrackLabel("pt-PT"), TrackLabel("pt-BR"), TrackLabel("fre")]
    assert [choose_sound(labels, [], each) for each in (None, "pt", "PT-br", "fra", "1")] == [1, 1, 2, 3, 0]


@pytest.mark.parametrize(
    ("kind", "order", "count", "last"),
    [(0x80, 1, 6, (4, 5)), (0, 1, 6, (4, 5)), (0x80, 1, 4, (4, 5)), (0x80, 2, 11, (9, 10)), (0, 3, 16, ())],
)
def test_sa3d_names_the_head_locked_channels(kind, order, count, last):
    assert read_sa3d(struct.pack(f">xBI2xI{count}I", kind, order, count, *range(count))) == (
        0,
        1,
        2,
        3,
        *last,
    )


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 12), st.lists(st.integers(0, 9), max_size=12), st.integers(1, 12))
def test_no_sa3d_box_names_a_channel_that_is_not_there(count, listed, channels):
    order = fitted(read_sa3d(struct.pack(f">xBI2xI{len(listed)}I", 0x80, 1, count, *listed)), channels)
    assert len(order) in (0, 4, 6) and all(each < channels for each in order)
