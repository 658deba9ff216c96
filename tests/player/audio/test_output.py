"""The whole way, with the real clock: session, sound thread and device."""

import os
import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from adaptation import sphere
from player.audio import output
from player.engine.position import PlaybackState
from player.media.layout import Overrides
from player.playback.session import Session, SessionSettings
from player.source.source import open_source
from tests.support.beeps import Recording, is_flash, null_sink, onsets_s, write_flash_and_beep
from tests.support.catalogs import FOV
from tests.support.counting import look_until

HEAD = sphere.LOOKING_AHEAD
TWO_VIDEOS = """
import sys
from adaptation import sphere
from adaptation.view import FieldOfView
from player.media.layout import Overrides
from player.playback.session import Session, SessionSettings
from player.source.source import open_source
from player.audio.output import AudioOutput

for _ in range(2):
    source, fov = open_source(sys.argv[1], Overrides()), FieldOfView.from_degrees(90, 1)
    with Session(source, SessionSettings(sound=True), sphere.LOOKING_AHEAD, fov) as session:
        AudioOutput(session)._thread.join(float(sys.argv[2]))
"""


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_flash_and_beep(tmp_path_factory.mktemp("beeps") / "clip.mp4", 4)


@pytest.fixture(scope="module")
def pulseaudio():
    if not shutil.which("pulseaudio"):
        pytest.skip("needs PulseAudio")
    with null_sink() as reach:
        yield reach


def session_of(clip):
    return Session(open_source(str(clip), Overrides()), SessionSettings(sound=True), HEAD, FOV)


def flashes_until(session, media_s):
    seen_s, was_flash = [], False
    while (
        session.position.state is not PlaybackState.ENDED and session.position.at(session.clock_s()) < media_s
    ):
        picture = session.look(HEAD, FOV)
        flash = picture is not None and is_flash(picture)
        if flash and not was_flash:
            seen_s.append(time.perf_counter())
        was_flash = flash
        time.sleep(0.004)
    return seen_s


def test_recorded_from_a_real_sound_server_the_beeps_come_with_the_flashes(clip, pulseaudio, monkeypatch):
    for name, value in pulseaudio.items():
        monkeypatch.setenv(name, value)
    recording = Recording(pulseaudio)
    with session_of(clip) as session:
        sound = output.AudioOutput(session)
        before_s = flashes_until(session, 2.9)
        session.seek_to(0.9)
        while not session.position.seeks:
            time.sleep(0.004)
        after_s = flashes_until(session, 4)
        sound.close()
        sound._thread.join()
    samples, began_s = recording.stop()
    heard_s = began_s + onsets_s(samples[0])
    for seen_s in (before_s, after_s):
        lags_s = [min(heard_s - each_s, key=abs) for each_s in seen_s]
        print("sound after picture, ms:", np.round(np.multiply(lags_s, 1000)))
        # The median, because a busy machine may hold this test up at any one flash.
        assert abs(np.median(lags_s)) < 0.04


def test_the_picture_does_not_wait_for_the_device_to_open(clip, monkeypatch):
    opening, may_fail = threading.Event(), threading.Event()

    def slow_speaker():
        opening.set()
        may_fail.wait()
        raise output.NoSpeakerError

    monkeypatch.setattr(output, "Speaker", slow_speaker)
    with session_of(clip) as session:
        sound = output.AudioOutput(session)
        opening.wait()
        flashes_until(session, 0.1)
        assert session.look(HEAD, FOV) is not None
        sound.close()
    may_fail.set()


def test_the_playhead_follows_the_sound_and_the_picture_never_steps_back_for_it(clip):
    with session_of(clip) as session:
        look_until(session, lambda picture: picture.frame >= 15)
        before, shown = session.position, session.look(HEAD, FOV).frame
        session.follow(before._replace(media_s=before.media_s - 0.3))
        while (after := session.position).media_s - after.clock_s > before.media_s - before.clock_s - 0.2:
            time.sleep(0.003)
        assert after.media_s - after.clock_s == pytest.approx(before.media_s - before.clock_s - 0.3)
        assert min(look_until(session, lambda _: time.sleep(0.003) or True).frame for _ in range(20)) >= shown


def run_two_videos(clip, wait_s, **env):
    command = [sys.executable, "-c", TWO_VIDEOS, clip, str(wait_s)]
    return subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True, check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="the devices are hidden the way that Linux allows")
def test_with_no_device_it_says_so_once_and_nothing_else(clip, tmp_path):
    (tmp_path / "alsa.conf").touch()
    hidden = {"PULSE_SERVER": f"unix:{tmp_path}/none", "ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    said = run_two_videos(clip, 60, JACK_DEFAULT_SERVER="orbplay-none", **hidden).stderr
    assert said == "There is no sound device; playing without sound.\n"


def test_exiting_while_the_device_plays_is_quiet(clip, pulseaudio):
    assert run_two_videos(clip, 0.3, **pulseaudio).stderr == ""
