import pytest

from player.decode.tiled.decoding_speed import DecodingSpeed


def test_two_workers_that_decode_five_frames_a_second_sustain_four_fifths_of_a_third_of_30_fps():
    speed = DecodingSpeed(workers=2, fps=30)
    assert speed.sustainable_share(0.0) == 1
    for second in range(3):
        speed.add(5, second, second + 1)
    assert speed.sustainable_share(3.0) == pytest.approx(0.8 / 3)


def test_a_limit_so_low_that_nothing_is_decoded_lifts_by_itself():
    speed = DecodingSpeed(workers=2, fps=30)
    speed.add(0.01, 0.0, 2.0)
    assert speed.sustainable_share(2.0) < 0.01
    assert speed.sustainable_share(7.0) == 1
