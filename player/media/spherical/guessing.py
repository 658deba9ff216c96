"""Guesses what neither metadata nor name says, from the frame's shape and from the picture."""

from collections.abc import Callable
from functools import cached_property

from adaptation.sphere import Floats
from player.media.layout import Guess, Layout, Projection, Stereo
from player.media.spherical import clues, lenses

_SHAPE, _PICTURE = "the frame's shape", "the picture"
# Encoders round sizes to whole blocks.
_SHAPE_TOLERANCE = 0.03
# Cinema is 2.39:1. A photo that is wider still is a panorama.
_NARROWEST_STRIP = 2.5
_EYE_ASPECTS = {Stereo.MONO: 1.0, Stereo.LEFT_RIGHT: 0.5, Stereo.TOP_BOTTOM: 2.0}


class Appearance:
    """An upright frame's shape, and a grey copy of it, which is made only if a guess needs it."""

    def __init__(
        self, stored_aspect: float, aspect: float, still: bool, grey: Callable[["Appearance"], Floats]
    ) -> None:
        """`grey` is handed this object. If it held one itself, the cycle would keep a decoder alive."""
        self._stored_aspect, self.aspect, self.still, self._grey = stored_aspect, aspect, still, grey

    @cached_property
    def grey(self) -> Floats:
        return self._grey(self)

    def is_shaped(self, aspect: float, stereo: Stereo = Stereo.MONO) -> bool:
        """Whether one eye has this aspect, as stored or as displayed."""
        aspects = (self._stored_aspect, self.aspect)
        return any(abs(each * _EYE_ASPECTS[stereo] / aspect - 1) < _SHAPE_TOLERANCE for each in aspects)

    def eye(self, stereo: Stereo) -> tuple[Floats, float]:
        """The left eye's grey picture, and its aspect."""
        return clues.left_eye(self.grey, stereo), self.aspect * _EYE_ASPECTS[stereo]


def guess_stereo(projection: Projection | None, seen: Appearance) -> tuple[Stereo, Guess]:
    if projection in (Projection.HALF, Projection.FISHEYE):
        one_lens = projection == Projection.FISHEYE and lenses.find_circle(*seen.eye(Stereo.MONO))
        for stereo in (Stereo.LEFT_RIGHT, Stereo.TOP_BOTTOM):
            if seen.is_shaped(1, stereo) and not one_lens:
                return stereo, Guess("stereo", _SHAPE)
    if projection != Projection.DUAL_FISHEYE and (packing := clues.stereo_pair(seen.grey)):
        return packing, Guess("stereo", _PICTURE)
    if projection in (None, Projection.EQUIRECT):
        for stereo in (Stereo.TOP_BOTTOM, Stereo.LEFT_RIGHT):
            # A square may also be one lens or half a sphere, and a 4:1 photo a panorama.
            if seen.is_shaped(2, stereo) and (projection or _two_spheres(seen, stereo)):
                return stereo, Guess("stereo", _SHAPE)
    return Stereo.MONO, Guess("stereo", _SHAPE, routine=True)


def _two_spheres(seen: Appearance, stereo: Stereo) -> bool:
    grey, _ = seen.eye(stereo)
    return not lenses.find_circle(*seen.eye(Stereo.MONO)) and clues.may_be_sphere(grey)


def guess_projection(stereo: Stereo, seen: Appearance, *, stereo_by_flag: bool) -> tuple[Layout, Guess]:
    grey, aspect = seen.eye(stereo)
    from_picture, from_shape = Guess("projection", _PICTURE), Guess("projection", _SHAPE)
    if lenses.find_circle(grey, aspect):
        return Layout(Projection.FISHEYE), from_picture
    if stereo == Stereo.MONO and lenses.find_two_circles(grey, aspect):
        return Layout(Projection.DUAL_FISHEYE), from_picture
    if seen.is_shaped(2, stereo):
        return Layout(), from_shape._replace(routine=True)
    if seen.still and stereo == Stereo.MONO and aspect > _NARROWEST_STRIP:
        return Layout(Projection.CYLINDER, lens_deg=360.0 if clues.wraps(grey) else None), from_shape
    # `--stereo` alone on a 2:1 or square frame means a whole sphere for each eye, squeezed.
    if stereo_by_flag and (seen.is_shaped(2) or seen.is_shaped(1)):
        return Layout(), from_shape._replace(routine=True)
    if seen.is_shaped(1, stereo) and stereo != Stereo.MONO and not clues.wraps(grey):
        return Layout(Projection.HALF), from_shape
    if clues.may_be_sphere(grey):
        return Layout(), from_picture
    if clues.is_eac(grey.T[:, ::-1] if stereo == Stereo.LEFT_RIGHT else grey):
        return Layout(Projection.EAC), from_picture
    return Layout(Projection.FLAT), from_picture
