"""A layout in words, for `info`, the log and the viewer's notices."""

import logging

from player.logs import NOTICE
from player.media.geometry import USUAL_LENS_DEG
from player.media.layout import Guess, Layout, Projection, Stereo

log = logging.getLogger(__name__)

_PROJECTIONS = {
    Projection.EQUIRECT: "360° sphere",
    Projection.HALF: "180° half sphere",
    Projection.CUBEMAP: "cube map",
    Projection.EAC: "equi-angular cube map",
    Projection.FISHEYE: "fisheye",
    Projection.DUAL_FISHEYE: "dual fisheye",
    Projection.CYLINDER: "cylinder",
    Projection.FLAT: "flat screen",
    Projection.MESH: "the file's mesh",
}
_PACKINGS = {Stereo.MONO: "mono", Stereo.TOP_BOTTOM: "3D, top-bottom", Stereo.LEFT_RIGHT: "3D, side by side"}


def projection_text(layout: Layout) -> str:
    name = _PROJECTIONS[layout.projection]
    if bounds := layout.bounds:
        name = "part of a sphere" if layout.projection is Projection.EQUIRECT else name
        return f"{name}, {bounds.right - bounds.left:.0f}° by {bounds.top - bounds.bottom:.0f}°"
    lens_deg = layout.lens_deg or USUAL_LENS_DEG.get(layout.projection)
    return f"{name}, {lens_deg:.0f}°" if lens_deg else name


def stereo_text(layout: Layout) -> str:
    if layout.stereo == Stereo.MONO:
        return "3D, by the file's meshes" if layout.eyes == 2 else _PACKINGS[layout.stereo]
    return _PACKINGS[layout.stereo] + (", right eye first" if layout.right_first else "")


def guess_text(layout: Layout, guess: Guess) -> str:
    value = projection_text(layout) if guess.setting == "projection" else stereo_text(layout)
    return f"Guessed from {guess.reason}: {value}"


def report_guesses(layout: Layout) -> None:
    """For commands that have no window in which to show them."""
    for guess in layout.guesses:
        level = logging.INFO if guess.routine else NOTICE
        log.log(level, "%s. --%s overrides that.", guess_text(layout, guess), guess.setting)
