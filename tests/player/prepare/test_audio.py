import subprocess

import numpy as np
import pytest

from player.manifest.loader import load_manifest
from player.media.layout import Overrides
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from tests.support.media import make_package, moving_frames, write_video
from tests.support.packages import frames_of, opened

RATE = 48000


def beep(at_s, length_s, hertz=1000):
    time_s = np.arange(round(length_s * RATE)) / RATE
    return 0.4 * np.sin(2 * np.pi * hertz * time_s) * ((at_s <= time_s) & (time_s < at_s + 0.2))


def heard(track, segments=None):
    """Samples placed by their timestamps."""
    frames = [frame for frame in frames_of(track.stream, segments) if frame.pts >= 0]
    samples = np.hstack([frame.to_ndarray() for frame in frames])
    return np.pad(samples, ((0, 0), (frames[0].pts, 0)))


def onset_s(samples):
    return np.argmax(np.abs(samples) > 0.05) / RATE


def audio_of(folder, sound, seconds, **settings):
    frames = moving_frames(round(seconds * 10), (64, 32))
    return load_manifest(
        str(make_package(folder / "out", frames, sound=sound, tiling="1x1", **settings))
    ).audio


def test_a_beep_keeps_its_time_also_when_its_segment_is_decoded_alone(tmp_path):
    track = audio_of(tmp_path, [beep(0.5, 3), beep(2.5, 3)], 3)
    assert (track.channels, track.ambisonic, track.timeline.segment_count) == (2, False, 2)
    assert onset_s(heard(track)[0]) == pytest.approx(0.5, abs=0.002)
    assert onset_s(heard(track, [1])[1]) == pytest.approx(2.5, abs=0.002)
    with opened(track.stream, [1]) as second:
        assert next(second.demux()).pts == track.timeline.boundaries[1]


@pytest.mark.parametrize("sound_s", [0.4, 2.5])
def test_sound_is_padded_or_cut_to_the_pictures_length(tmp_path, sound_s):
    track = audio_of(tmp_path, [beep(0.1, sound_s)], 1)
    assert track.timeline.duration_s == 1
    assert RATE <= heard(track).shape[1] < RATE + 1024


@pytest.mark.parametrize("lead_s", [0.3, -0.3])
def test_sound_that_starts_before_or_after_the_picture_stays_in_step(tmp_path, lead_s):
    whole, video = (
        write_video(tmp_path / "a.mp4", moving_frames(15, (64, 32)), sound=[beep(0.6, 1.5)]),
        tmp_path / "b.ts",
    )
    inputs = ["-i", whole, "-itsoffset", str(lead_s), "-i", whole, "-map", "0:v", "-map", "1:a"]
    subprocess.run(
        ["ffmpeg", "-v", "error", *inputs, "-c:v", "copy", "-ar", "44100", "-c:a", "aac", video], check=True
    )
    track = load_manifest(str(prepare(video, tmp_path / "out", Settings(tiling="1x1")))).audio
    assert onset_s(heard(track)[0]) == pytest.approx(0.6 + lead_s, abs=0.005)


def test_surround_is_mixed_down_with_each_side_on_its_side(tmp_path):
    sound = np.zeros((6, RATE))
    sound[2], sound[4] = beep(0.6, 1), beep(0.2, 1)  # The centre, and the left rear.
    left, right = heard(audio_of(tmp_path, sound, 1))
    assert (onset_s(left), onset_s(right)) == pytest.approx((0.2, 0.6), abs=0.002)


def test_ambisonic_channels_keep_their_order_and_phase(tmp_path):
    gains = np.array([1, -0.8, 0.3, 0.5])
    track = audio_of(tmp_path, gains[:, None] * beep(0.2, 1), 1, overrides=Overrides(ambisonic=True))
    samples = heard(track)
    assert (track.channels, track.ambisonic) == (4, True)
    assert samples @ samples[0] / (samples[0] @ samples[0]) == pytest.approx(gains, abs=0.03)
