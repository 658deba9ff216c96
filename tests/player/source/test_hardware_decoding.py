"""The choice of decoder and each fall-back, with simulated devices."""

import re
import threading
from contextlib import closing
from functools import partial

import av
import pytest

from player.decode import video_codec
from player.decode.untiled.decoder import UntiledDecoder
from player.decode.untiled.sample_queue import SampleQueue
from player.decode.untiled.sample_reader import SampleReader
from player.media.layout import Overrides
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.counting import (
    COUNT,
    HEAD,
    RATE,
    FakeDevice,
    held_whole,
    number_in,
    numbers,
    write_counting,
)
from tests.support.display import eventually


def opened(path, **settings):
    return open_source(str(path), Overrides(), **settings)


def test_hwdec_with_no_hardware_falls_back_to_software_and_says_so(counting, monkeypatch, caplog):
    monkeypatch.setattr(video_codec, "hwdevices_available", lambda: ["drm"])
    assert numbers(opened(counting, hwdec=True), range(COUNT)) == list(range(COUNT))
    assert caplog.text.count("Decoding in software") == 1


@pytest.mark.parametrize(
    ("packets", "announced"),
    [
        ({"d3d11va": 999, "dxva2": 999}, ["d3d11va"]),
        ({"d3d11va": None, "dxva2": 999}, ["dxva2"]),
        ({"d3d11va": 0, "dxva2": 999}, ["dxva2"]),
        ({"d3d11va": 27, "dxva2": 999}, ["d3d11va", "dxva2"]),
        ({"d3d11va": 27, "dxva2": 30}, ["d3d11va", "dxva2", "software"]),
        ({"d3d11va": 0, "dxva2": None}, ["software"]),
    ],
    ids=["works", "cannot open", "no frame", "lost in mid-video", "both lost", "neither works"],
)
def test_each_device_hands_over_to_the_next_at_the_same_frame(
    counting, monkeypatch, caplog, packets, announced
):
    def open_context(parameters, device):
        if device and packets[device] is None:
            raise av.ExternalError(1, "no such device")
        return FakeDevice(parameters, packets[device]) if device else parameters.context()

    def devices():
        return video_codec.hardware_devices(["dxva2", "d3d11va"], "win32")

    codec = partial(video_codec.VideoCodec, devices=devices, open_context=open_context)
    monkeypatch.setattr("player.source.progressive.VideoCodec", codec)
    caplog.set_level("INFO")
    assert numbers(opened(counting, hwdec=True), range(COUNT)) == list(range(COUNT))
    assert re.findall(r"Decoding with (\w+)", caplog.text) == announced
    assert caplog.text.count("No hardware decoding") == ("software" in announced)


@pytest.mark.parametrize(
    ("system", "available", "expected"),
    [
        ("win32", "cuda dxva2 qsv d3d11va", "d3d11va cuda dxva2 qsv"),
        ("linux", "vdpau drm vaapi cuda", "cuda vaapi vdpau drm"),
        ("darwin", "opencl videotoolbox", "videotoolbox opencl"),
    ],
)
def test_the_best_device_of_each_system_comes_first(system, available, expected):
    assert video_codec.hardware_devices(available.split(), system) == expected.split()


class SlowSoftware:
    """Decodes one packet for each permit, until it is given up or `free`."""

    def __init__(self):
        self.permits, self.blocked, self.free = threading.Semaphore(0), False, False

    def opened(self, parameters):
        self._context = parameters.context()
        self.name, self.flush_buffers = self._context.name, self._context.flush_buffers
        return self

    def decode(self, packet):
        self.blocked = True
        assert self.free or self.permits.acquire(timeout=30)
        return self._context.decode(packet)

    def allow_one(self):
        self.blocked = False
        self.permits.release()


@pytest.mark.parametrize(
    ("slow", "hwdec", "device_packets", "announced", "told"),
    [
        (False, None, 999, ["software"], 0),
        (True, None, 999, ["software", "cuda"], 0),
        (True, None, None, ["software"], 1),
        (True, None, 0, ["software", "software"], 1),
        (True, False, 999, ["software"], 1),
    ],
    ids=["fast enough", "moves to hardware", "no device", "device fails", "no-hwdec"],
)
def test_hardware_takes_over_when_software_is_too_slow_and_else_the_viewer_is_told_once(
    tmp_path, caplog, slow, hwdec, device_packets, announced, told
):
    source, software = opened(write_counting(tmp_path / "clip.mp4", 9 * RATE)), SlowSoftware()
    software.free = not slow

    def open_context(parameters, device):
        if device and device_packets is None:
            raise av.ExternalError(1, "no such device")
        return FakeDevice(parameters, device_packets) if device else software.opened(parameters)

    codec = video_codec.VideoCodec(hwdec=hwdec, devices=lambda: ["cuda"], open_context=open_context)
    queue = SampleQueue(source.catalog.timeline, held_whole(source), None, lambda _: 0.0, None)
    caplog.set_level("INFO")
    shown = []
    with closing(UntiledDecoder(SampleReader(queue, codec, realtime=True))) as decoder:
        for frame in range(8 * RATE):
            decoder.set_target(frame, HEAD, FOV)
            if frame % 2:
                software.allow_one()
            eventually(lambda: (software.blocked and not software.free) or not decoder._has_work())
            if picture := decoder.picture():
                shown.append((frame, picture.frame, number_in(picture)))
        software.free = True
        software.allow_one()
    assert re.findall(r"Decoding with (\w+)", caplog.text) == announced
    assert caplog.text.count("too slowly, so frames are left out") == told
    assert all(number == label % 256 for _, label, number in shown)
    assert [label for _, label, _ in shown] == sorted(label for _, label, _ in shown)
    assert max(frame - label for frame, label, _ in shown) <= 1.5 * RATE
    assert (shown[-1][0] == shown[-1][1]) or told
