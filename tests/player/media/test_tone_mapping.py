"""HDR and wide primaries. Debian's ffmpeg, through zimg, is the independent reference."""

import subprocess

import numpy as np
import pytest

from player.media.colour import PQ, Colour
from player.media.tone_mapping import for_display
from tests.support.converting import converted, played
from tests.support.drawing import view_of

# In linear BT.709, with 1 for reference white. These lie below the knee, where light must be unchanged.
DIM = np.array(
    [(0.01, 0.01, 0.01), (0.18, 0.18, 0.18), (0.4, 0.03, 0.02), (0.03, 0.35, 0.05), (0.02, 0.04, 0.4)]
)
BRIGHT = np.array([(1, 1, 1), (2, 2, 2), (4, 1, 0.5)])
VIEWS = [view_of((2, 2), yaw=yaw, fov=4) for yaw in np.arange(-157.5, 180, 45)]


def encoded(path, transfer, primaries, codec):
    light = np.vstack([DIM, BRIGHT]).repeat(16, axis=0)[None].repeat(64, axis=0)
    if transfer == "bt709":
        light = light.clip(0, 1)
    to_codes = f"zscale=tin=linear:pin=bt709:min=gbr:rin=full:p={primaries}:t={transfer}:m=bt2020nc:r=tv"
    to_codes += ":npl=203:agamma=0,format=yuv420p10le"
    command = ["ffmpeg", "-v", "error", "-f", "rawvideo", "-pix_fmt", "gbrpf32le", "-s", "128x64", "-i", "-"]
    tags = ["-color_trc", transfer, "-color_primaries", primaries, "-colorspace", "bt2020nc"]
    planes = np.moveaxis(light, -1, 0)[[1, 2, 0]].astype("<f4").tobytes()
    subprocess.run([*command, "-vf", to_codes, *tags, *codec, path], input=planes, check=True, timeout=60)
    return path


H264, VP9 = ["-c:v", "libx264", "-qp", "0"], ["-c:v", "libvpx-vp9", "-lossless", "1"]


@pytest.mark.posix
@pytest.mark.parametrize(
    ("transfer", "primaries", "codec"),
    [
        ("smpte2084", "bt2020", H264),
        ("smpte2084", "bt2020", VP9),
        ("arib-std-b67", "bt2020", H264),
        ("bt709", "bt2020", H264),
        ("bt709", "smpte432", H264),
    ],
    ids=["pq", "pq tagged only in the container", "hlg", "bt2020", "p3"],
)
def test_light_comes_back_and_highlights_keep_their_order_and_hue(tmp_path, transfer, primaries, codec):
    path = encoded(tmp_path / "a.mkv", transfer, primaries, codec)
    on_screen, in_package = (route(path, VIEWS)[:, 0, 0] for route in (played, converted))
    assert abs(on_screen[:5] - 255 * DIM ** (1 / 2.4)).max() <= 3
    assert abs(in_package - on_screen).max() <= 4
    if transfer != "bt709":
        white, brighter, orange = on_screen[5:]
        assert 220 < white[0] < brighter[0] < 255
        assert (orange / orange[0]) ** 2.4 == pytest.approx(BRIGHT[2] / 4, abs=0.02)


@pytest.mark.parametrize("signal", [0.3, 0.52, 0.58, 0.65, 0.7518])
def test_the_curve_is_the_hermite_spline_of_bt2390(signal):
    # The PQ signals of 1000 and 203 nits, from the tables of BT.2408.
    e1, most = signal / 0.7518, 0.5807 / 0.7518
    knee = 1.5 * most - 0.5
    t = (e1 - knee) / (1 - knee)
    spline = (
        (2 * t**3 - 3 * t**2 + 1) * knee + (t**3 - 2 * t**2 + t) * (1 - knee) + (3 * t**2 - 2 * t**3) * most
    )
    power = (0.7518 * (e1 if t < 0 else spline)) ** (1 / 78.84375)
    nits = 10000 * ((power - 0.8359375) / (18.8515625 - 18.6875 * power)) ** (1 / 0.1593017578125)
    assert for_display(np.full(3, signal), Colour(transfer=PQ)) ** 2.4 == pytest.approx(nits / 203, rel=0.002)
