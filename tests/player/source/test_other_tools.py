"""What GPAC, FFmpeg and Shaka Packager really write."""

import logging
import os
import shutil
from itertools import pairwise

import numpy as np
import pytest

from player.engine.position import PlaybackState
from player.manifest.loader import load_manifest
from tests.support.stepping import Stepper

# The manifest, its frames, and the pitch in Hz of the sound at its beginning and at its end.
PACKAGES = [
    ("ffmpeg-dash", 75, (440, 440)),
    ("ffmpeg-hls-discontinuity", 165, (440, 660)),
    ("ffmpeg-hls-master", 75, (440, 440)),
    ("ffmpeg-hls-ts", 75, (440, 440)),
    ("ffmpeg-live-dash-number", 100, (440, 440)),
    ("ffmpeg-live-dash-timeline", 100, (440, 440)),
    ("ffmpeg-live-ended", 77, (440, 440)),
    ("ffmpeg-live-hls", 100, (440, 440)),
    ("gpac-avc-srd", 75, (440, 440)),
    ("gpac-hevc-split", 75, None),
    ("gpac-hevc-tiles", 75, None),
    ("gpac-hls", 75, (440, 440)),
    ("gpac-live-tiles", 75, None),
    ("gpac-multi-period", 165, (440, 660)),
    ("shaka-dash-hls/manifest.mpd", 75, (440, 440)),
    ("shaka-dash-hls/master.m3u8", 75, (440, 440)),
    ("shaka-live/manifest.mpd", 100, (440, 440)),
    ("shaka-live/master.m3u8", 100, (440, 440)),
    ("shaka-multi-period", 75, (440, 440)),
]


def pitch_hz(steps):
    samples = np.concatenate([each for _, each in steps])
    return np.abs(np.fft.rfft(samples, 48_000)).argmax()


@pytest.mark.parametrize(("name", "frames", "pitches_hz"), PACKAGES, ids=[row[0] for row in PACKAGES])
def test_every_frame_plays_in_order_with_its_sound(data, tmp_path, caplog, name, frames, pitches_hz):
    folder, _, manifest = name.partition("/")
    copy = shutil.copytree(data / "streams" / folder, tmp_path / folder, copy_function=shutil.copyfile)
    for file in copy.iterdir():  # What a live stream left behind long ago plays as a recording.
        os.utime(file, (1e9, 1e9))
    with Stepper(copy / manifest, step_s=1 / 30 if frames == 165 else 0.04) as viewer:
        assert viewer.play(7).session.position.state is PlaybackState.ENDED
    stamps = [next(iter(picture.tiles.values())).layers[0].pts for picture in viewer.pictures]
    assert len(stamps) == frames
    assert sum(later <= earlier for earlier, later in pairwise(stamps)) == (frames == 165)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    if pitches_hz:
        assert (pitch_hz(viewer.sound[15:28]), pitch_hz(viewer.sound[-18:-5])) == pytest.approx(
            pitches_hz, abs=3
        )
        # Shaka's live sound is listed from half a second after its picture.
        assert (viewer.loudness()[14 if folder == "shaka-live" else 1 : -4] < 0.01).sum() <= 1
    else:
        assert viewer.source.audio is None


def test_segments_declared_as_1_s_that_last_1_001_s_keep_their_true_frames(data):
    timeline = load_manifest(str(data / "streams/gpac-ntsc-drift")).timeline
    assert list(timeline.boundaries) == list(range(0, 1801, 30))
