import numpy as np
import pytest

from adaptation.errors import UsageError
from player.audio.time_stretch import TimeStretcher
from player.engine.delivery_mode import server_driven_of
from player.engine.strategy_loader import choice_of
from player.media.layout import Overrides
from player.playback.delivery import delivery_mode
from player.source.source import open_source
from tests.support.beeps import SAMPLE_RATE, write_flash_and_beep
from tests.support.listening import Listening

TIMES_S = np.arange(3 * SAMPLE_RATE) / SAMPLE_RATE


def stretched(samples, rate):
    stretcher = TimeStretcher(
        lambda start, count: samples[:, start : start + count].astype(np.float32), 4800, rate
    )
    return np.hstack([stretcher.take(480, 240)[:, :480] for _ in range(100)])


@pytest.mark.parametrize("rate", [0.5, 0.8, 1.5, 2.0])
@pytest.mark.parametrize("hz", [70, 440])
def test_a_tone_keeps_its_pitch_and_loudness_without_clicks(rate, hz):
    tone = np.sin(2 * np.pi * hz * TIMES_S)[None]
    [heard] = stretched(tone, rate)
    assert abs(np.abs(np.fft.rfft(heard)).argmax() - hz) <= 1
    assert heard.std() == pytest.approx(tone.std(), rel=0.01)
    assert np.abs(np.diff(heard)).max() < 1.05 * np.abs(np.diff(tone)).max()


@pytest.mark.parametrize("rate", [0.5, 2.0])
def test_two_ambisonic_sources_keep_their_directions(rate):
    left, behind = np.random.default_rng(1).uniform(-0.3, 0.3, (2, len(TIMES_S)))
    w, y, z, x = stretched(np.array([left + behind, left, 0 * left, -behind]), rate)
    assert np.allclose(w, y - x, atol=1e-6) and not z.any() and w.std() > 0.15


@pytest.mark.parametrize("rates", [(0.5, 2.0), (1.5, 1.0)])
def test_sound_stays_in_step_through_a_change_of_speed(tmp_path, rates):
    with Listening(open_source(str(write_flash_and_beep(tmp_path / "a.mp4", 4)), Overrides())) as player:
        player.engine.seek(0.4)
        for rate in rates:
            player.engine.set_rate(rate)
            player.play(1.5 / rate)
        assert player.position.media_s == pytest.approx(3.4, abs=0.1)
        lags_s = player.sound_lags_s()
    assert len(lags_s) == 6 and np.abs(lags_s).max() < 0.04


@pytest.mark.parametrize(
    ("speed", "server_driven"), [(0.4, False), (2.1, False), (np.nan, False), (1.5, True)]
)
def test_a_speed_that_cannot_be_played_is_refused(speed, server_driven):
    with pytest.raises(UsageError):
        delivery_mode(choice_of(None, {}, server_driven_of(server_driven, None))).check_speed(speed)
