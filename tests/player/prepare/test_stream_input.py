"""DASH and HLS as the input of `prepare`."""

import av
import numpy as np
import pytest

from player.manifest.loader import load_manifest
from player.media.layout import Overrides
from player.prepare.stream_input import probe_input, stream_frames
from tests.support.live_origin import BEEP_FRAME, FPS, encode, number_in
from tests.support.stepping import Stepper


@pytest.mark.parametrize(("name", "muxer"), [("in.mpd", "dash"), ("in.m3u8", "hls")])
def test_a_stream_is_prepared_with_every_frame_and_its_sound(tmp_path, orbplay, name, muxer):
    stream = encode(tmp_path / name, muxer, {"seg_duration" if muxer == "dash" else "hls_time": "1"}, 2)
    status, _, error = orbplay("prepare", stream, tmp_path / "out", "--tiling", "1x1")
    assert status == 0, error
    assert load_manifest(str(tmp_path / "out")).timeline.frame_count == 2 * FPS
    with Stepper(tmp_path / "out") as viewer:
        assert [number_in(picture) for picture in viewer.play(3).pictures] == list(range(2 * FPS))
    loud = [round(at_s * FPS) for at_s, samples in viewer.sound if np.abs(samples).mean() > 0.15]
    assert loud == [BEEP_FRAME, FPS + BEEP_FRAME]


@pytest.mark.parametrize("name", ["gpac-avc-srd", "gpac-hevc-tiles"])
def test_tiles_are_stitched_into_the_whole_picture(data, name):
    first = next(stream_frames(probe_input(str(data / "streams" / name), Overrides()))).to_ndarray()
    with av.open(str(data / "streams/ffmpeg-hls-ts/index0.ts")) as whole:
        expected = next(whole.decode(video=0)).to_ndarray()
    assert np.abs(first.astype(int) - expected).mean() < 3
