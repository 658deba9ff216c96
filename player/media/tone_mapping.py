"""Converts HDR and wide-gamut colours for an ordinary display: BT.709 primaries and a gamma of 2.4.

PQ and HLG are decoded as in ITU-R BT.2100. The display's white stands for HDR's reference white of 203 nits
(BT.2408), and highlights up to 1000 nits are compressed below it by the curve of BT.2390. The curve is
applied to the largest of R, G and B, which keeps hues. shaders/tone_mapping.glsl does the same on screen.
"""

from functools import cache

import numpy as np

from adaptation.sphere import Floats
from player.media.colour import HLG, PQ, SRGB, WIDE_PRIMARIES, Colour

_WHITE_NITS, _PEAK_NITS = 203.0, 1000.0
_DISPLAY_GAMMA = 2.4
_BT709_PRIMARIES = ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060))
_D65 = (0.3127, 0.3290)
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
_HLG_A, _HLG_B, _HLG_C = 0.17883277, 0.28466892, 0.55991073
_BT2020_LUMA = (0.2627, 0.6780, 0.0593)


@cache
def to_bt709(primaries: int) -> Floats:
    """The matrix from linear RGB in these primaries to linear BT.709. White stays white."""
    source = _to_xyz(WIDE_PRIMARIES.get(primaries, _BT709_PRIMARIES))
    return np.asarray(np.linalg.solve(_to_xyz(_BT709_PRIMARIES), source), float)


def _to_xyz(primaries: tuple[tuple[float, float], ...]) -> Floats:
    *columns, white = (np.array([x / y, 1, (1 - x - y) / y]) for x, y in (*primaries, _D65))
    unscaled = np.column_stack(columns)
    return np.asarray(unscaled * np.linalg.solve(unscaled, white), float)


def for_display(rgb: Floats, colour: Colour) -> Floats:
    """Non-linear RGB from 0 to 1, on the last axis, in the source's colours and then in the display's."""
    light = np.maximum(_linear(rgb, colour.transfer) @ to_bt709(colour.primaries).T, 0)
    if colour.is_hdr:
        largest = np.maximum(light.max(axis=-1, keepdims=True), 1e-6)
        light *= _compressed(largest * _WHITE_NITS) / (largest * _WHITE_NITS)
    light = np.minimum(light, 1)
    if colour.transfer == SRGB:
        return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return light ** (1 / _DISPLAY_GAMMA)


def _linear(rgb: Floats, transfer: int) -> Floats:
    """Light, with 1 for reference white."""
    if transfer == PQ:
        return _nits(rgb) / _WHITE_NITS
    if transfer == HLG:
        scene = np.where(rgb <= 0.5, rgb * rgb / 3, (np.exp((rgb - _HLG_C) / _HLG_A) + _HLG_B) / 12)
        # The system gamma of a 1000-nit display is 1.2.
        return np.asarray(scene * (scene @ _BT2020_LUMA)[..., None] ** 0.2 * (_PEAK_NITS / _WHITE_NITS))
    if transfer == SRGB:
        return np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return rgb**_DISPLAY_GAMMA


def _nits(signal: Floats) -> Floats:
    power = signal ** (1 / _M2)
    return 10000 * (np.maximum(power - _C1, 0) / (_C2 - _C3 * power)) ** (1 / _M1)


def _signal(nits: Floats) -> Floats:
    power = (nits / 10000) ** _M1
    return ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2


def _compressed(nits: Floats) -> Floats:
    """The EETF of BT.2390: unchanged up to a knee near 88 nits, then a Hermite spline in the PQ domain."""
    peak, white = _signal(np.array([_PEAK_NITS, _WHITE_NITS]))
    signal, top = np.minimum(_signal(nits) / peak, 1), white / peak
    knee = 1.5 * top - 0.5
    # With this knee, the spline reduces to a cubic.
    curve = top - (top - knee) * ((1 - signal) / (1 - knee)) ** 3
    return _nits(np.where(signal > knee, curve, signal) * peak)
