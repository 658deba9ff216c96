"""Finds the circles of fisheye lenses in a picture, and the angle at which two lenses meet best."""

from dataclasses import replace

import numpy as np

from adaptation.sphere import Floats
from player.media.geometry import USUAL_LENS_DEG, EyeGeometry
from player.media.layout import Layout, LensCircle, Projection
from player.media.projections import in_circle
from player.media.spherical.clues import correlation, is_blank

# Outside a lens's circle the sensor is darker than this, in 8-bit grey levels, even with some flare.
_DARK = 20
_CANDIDATE_LENSES_DEG = np.arange(182, 221)
_THETA_LENS_DEG = 190.0


def find_circle(grey: Floats, aspect: float) -> LensCircle | None:
    """The lit disc in a picture that is dark around it. `aspect` is the picture's width over its height."""
    lit = grey > _DARK
    columns, rows = (np.flatnonzero(lit.mean(axis=axis) > 0.02) for axis in (0, 1))
    if not len(columns) or not len(rows):
        return None
    height, width = grey.shape
    (u, radius_u), (v, radius_v) = (
        (float(span[0] + span[-1] + 1) / 2 / side, float(span[-1] + 1 - span[0]) / 2 / side)
        for span, side in ((columns, width), (rows, height))
    )
    if abs(radius_u * aspect / radius_v - 1) > 0.06 or max(radius_u, radius_v) < 0.42:
        return None
    y, x = np.ogrid[0.5:height, 0.5:width]
    radius = np.hypot((x / width - u) / radius_u, (y / height - v) / radius_v)
    rim, outside = lit[(radius > 0.8) & (radius < 0.95)], lit[radius > 1.12]
    if not (rim.size and outside.size) or rim.mean() < 0.7 or outside.mean() > 0.02:
        return None
    return LensCircle(u, v, radius_u, radius_v)


def find_two_circles(grey: Floats, aspect: float) -> tuple[LensCircle, ...]:
    """A disc in each half, the right one first; or none."""
    halves = np.hsplit(grey[:, : grey.shape[1] // 2 * 2], 2)
    found = [(side, find_circle(halves[side], aspect / 2)) for side in (1, 0)]
    circles = tuple(
        circle._replace(u=(side + circle.u) / 2, radius_u=circle.radius_u / 2)
        for side, circle in found
        if circle
    )
    return circles if len(circles) == 2 else ()


def fitted(layout: Layout, grey: Floats, aspect: float) -> Layout:
    """A fisheye layout with its circles where the eye's picture has them, and with two lenses' angle."""
    if layout.projection == Projection.FISHEYE:
        # In a square picture a small circle is likely a mask, and the lens angle is that of the frame.
        circle = find_circle(grey, aspect) if abs(aspect - 1) > 0.1 else None
        return replace(layout, circles=(circle,)) if circle else layout
    circles = find_two_circles(grey, aspect)
    if circles and min(min(2 * each.radius_u, each.radius_v) for each in circles) < 0.49:
        layout = replace(layout, circles=circles)
        if abs(aspect - 16 / 9) < 0.02 and max(each.v for each in circles) < 0.475:
            # Ricoh's Theta S leaves a black band below its circles, and has the sky toward the frame's sides.
            turned = (circles[0]._replace(turn_deg=90), circles[1]._replace(turn_deg=-90))
            usual = replace(layout, circles=turned, lens_deg=layout.lens_deg or _THETA_LENS_DEG)
            return usual if layout.lens_deg else _with_best_lens(usual, grey)
    return layout if layout.lens_deg else _with_best_lens(layout, grey)


def _with_best_lens(layout: Layout, grey: Floats) -> Layout:
    """Both lenses see the ring that is 90° from their axes. At the right angle, their two rings agree."""
    front, back = EyeGeometry(layout, grey.shape[::-1]).circles
    around = np.linspace(0, 2 * np.pi, 720, endpoint=False, dtype=np.float32)

    def ring(circle: LensCircle, lens_deg: float, mirror: int) -> Floats:
        u, v = in_circle(circle, mirror * np.cos(around) * 180 / lens_deg, np.sin(around) * 180 / lens_deg)
        return _bilinear(grey, u, v)

    def mismatch(lens_deg: float) -> float:
        one, other = ring(front, lens_deg, 1), ring(back, lens_deg, -1)
        return 1.0 if is_blank(one) else 1 - correlation(one, other)

    best = float(min(_CANDIDATE_LENSES_DEG.tolist(), key=mismatch))
    usual = layout.lens_deg or USUAL_LENS_DEG[Projection.DUAL_FISHEYE]
    # A scene with little detail at the seam matches at any angle, so only a clear gain counts.
    clear = mismatch(best) < min(0.2, 0.6 * mismatch(usual) - 0.005)
    return replace(layout, lens_deg=best) if clear else layout


def _bilinear(grey: Floats, u: np.ndarray, v: np.ndarray) -> Floats:
    y, x = (
        (share * side - 0.5).clip(0, side - 1.001) for share, side in zip((v, u), grey.shape, strict=True)
    )
    row, column = y.astype(int), x.astype(int)
    above, below = (
        grey[each, column] + (grey[each, column + 1] - grey[each, column]) * (x - column)
        for each in (row, row + 1)
    )
    return np.asarray(above + (below - above) * (y - row))
