"""The device alone, on a sound server of the test's own."""

import shutil
import subprocess
import threading
from contextlib import closing

import numpy as np
import pytest

from player.audio.speaker import Speaker
from tests.support.beeps import null_sink
from tests.support.display import eventually


@pytest.mark.skipif(not shutil.which("pulseaudio") or not shutil.which("pactl"), reason="needs PulseAudio")
def test_sound_goes_on_after_the_system_stops_and_restarts_the_device(monkeypatch):
    asked, stops = threading.Event(), []

    def block(count):
        asked.set()
        return np.zeros((2, count), np.float32)

    with null_sink() as reach:
        for name, value in reach.items():
            monkeypatch.setenv(name, value)
        with closing(Speaker()) as speaker:
            on_stop = speaker._device._stop_callback
            speaker._device._stop_callback = lambda device: stops.append(on_stop(device))
            speaker.start(block)
            assert asked.wait(30)
            subprocess.run(["pactl", "suspend-sink", "nowhere", "1"], check=True)
            eventually(lambda: stops, 30)
            asked.clear()
            subprocess.run(["pactl", "suspend-sink", "nowhere", "0"], check=True)
            assert asked.wait(30)
