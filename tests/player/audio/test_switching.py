import time
from types import SimpleNamespace

import numpy as np

from adaptation import sphere
from player.audio import output
from player.media.layout import Overrides
from player.playback.session import Session, SessionSettings
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.media import write_video


def test_the_device_goes_from_stereo_to_ambisonics_without_reopening(tmp_path, monkeypatch):
    times_s, frames = np.arange(48000) / 48000, [np.zeros((32, 64), np.uint8)] * 10
    low, high = (0.3 * np.sin(2 * np.pi * hz * times_s) for hz in (400, 1000))
    video = write_video(tmp_path / "a.mp4", frames, sound=np.array([low, low]))
    ambix = write_video(tmp_path / "b.mp4", frames, sound=np.array([high, high, 0 * high, 0 * high]))
    started = []
    speaker = SimpleNamespace(latency_s=0.0, start=started.append, close=lambda: None)
    monkeypatch.setattr(output, "Speaker", lambda: speaker)
    overrides = Overrides(ambisonic=True, audio_file=str(ambix), audio_track="1")
    source = open_source(str(video), overrides, loop=True)

    def until_heard(hz):
        deadline_s = time.monotonic() + 30
        while not started or 50 * np.abs(np.fft.rfft(started[0](960)[0])).argmax() != hz:
            assert time.monotonic() < deadline_s
            time.sleep(0.02)

    with Session(source, SessionSettings(decode=False, sound=True), sphere.LOOKING_AHEAD, FOV) as session:
        sound = output.AudioOutput(session)
        try:
            until_heard(400)
            session.switch_audio(1)
            until_heard(1000)
        finally:
            sound.close()
    assert len(started) == 1
