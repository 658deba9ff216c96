"""Camera files that give each lens a video track of its own."""

from contextlib import closing
from functools import partial

import av
import numpy as np
import pytest

from player.decode.picture import DecoderEvents
from player.decode.video_codec import VideoCodec
from player.media.layout import Overrides
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.counting import HEAD, FakeDevice, held_whole, pictures
from tests.support.media import write_video


def two_lenses(folder, **settings):
    """Both show 40 + 5 n at frame n. Their key frames differ."""
    with av.open(str(folder / "a.insv"), "w", format="mp4") as joined:
        inputs = []
        for group in (7, 11):
            frames = [np.full((32, 32), 40 + 5 * number) for number in range(30)]
            options = {"g": str(group), "bf": str(group // 4), "crf": "5"}
            inputs.append(
                av.open(str(write_video(folder / f"{group}.mp4", frames, options=options, **settings)))
            )
        streams = [joined.add_stream_from_template(each.streams.video[0]) for each in inputs]
        for source, stream in zip(inputs, streams, strict=True):
            with source:
                for packet in source.demux():
                    if packet.size:
                        packet.stream = stream
                        joined.mux(packet)
    return open_source(str(folder / "a.insv"), Overrides(), hwdec=None)


def assert_both_show(picture, number):
    (frame,) = picture.tiles[0].layers
    greys = frame.to_ndarray(format="rgb24")[16, [16, 48], 1]
    assert greys.tolist() == pytest.approx([40 + 5 * number] * 2, abs=2)


def test_tracks_with_different_key_frames_stay_in_step(tmp_path):
    numbers = (0, 1, 2, 3, 4, 5, 6, 20, 21, 9, 29, 28, 13)
    for number, picture in zip(numbers, pictures(two_lenses(tmp_path), numbers, ahead=0), strict=True):
        assert_both_show(picture, number)


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("packets", [(99, 99), (99, None), (None, 99), (99, 12)], ids=str)
def test_either_lens_may_move_to_hardware_or_lose_it(tmp_path, monkeypatch, packets, full_range):
    source, devices, left = two_lenses(tmp_path, full_range=full_range), [], list(packets)

    def open_context(parameters, device):
        if not device:
            return parameters.context()
        if (count := left.pop(0)) is None:
            raise av.ExternalError(1, "no session is free")
        devices.append(FakeDevice(parameters, count))
        return devices[-1]

    codec = partial(VideoCodec, devices=lambda: ["cuda"], open_context=open_context)
    monkeypatch.setattr("player.source.progressive.VideoCodec", codec)
    with closing(source.decoder(held_whole(source), DecoderEvents(), realtime=False)) as decoder:
        for number in range(30):
            if number == 3:
                decoder._pace.slow_s = 1
            decoder.set_target(number, HEAD, FOV)
            assert_both_show(decoder.wait(), number)
    assert [
        each.packets_left < count for each, count in zip(devices, filter(None, packets), strict=True)
    ] == [True] * len(devices)
