"""A layout applied to a frame of a known size: the numbers that both the shader and `prepare` work from."""

import math
from typing import NamedTuple

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.tiling import Rect
from player.media.layout import Bounds, Layout, LensCircle, Orientation, Projection, Stereo, eye_size

# A flat screen gets a cinema's width. Dual lenses overlap a little; most are between 189° and 200°.
USUAL_LENS_DEG = {Projection.FISHEYE: 180.0, Projection.DUAL_FISHEYE: 195.0, Projection.FLAT: 70.0}
_DUAL_CIRCLES = (LensCircle(0.75, 0.5, 0.25, 0.5), LensCircle(0.25, 0.5, 0.25, 0.5))
# Two lenses are blended this far to each side of the seam at most. Further out, parallax doubles things.
_WIDEST_BLEND_RAD = math.radians(4)
# A phone's sweep takes in about 60° from top to bottom.
_USUAL_CYLINDER_HEIGHT = 2 * math.tan(math.radians(30))
# Flat 3D video often squeezes both eyes into a frame of ordinary shape. Beyond these aspects it does not.
_FULL_SIDE_BY_SIDE, _FULL_TOP_BOTTOM = 2.5, 1.25
# As FFmpeg's v360 filter and YouTube have it.
_EAC_PADDING_PX = 2
_QUARTER_TURN_LEFT = Orientation(0, 1, -1, 0)
_EYE_PARTS = {
    Stereo.MONO: (Rect(0.0, 0.0, 1.0, 1.0),) * 2,
    Stereo.TOP_BOTTOM: (Rect(0.0, 0.0, 1.0, 0.5), Rect(0.0, 0.5, 1.0, 1.0)),
    Stereo.LEFT_RIGHT: (Rect(0.0, 0.0, 0.5, 1.0), Rect(0.5, 0.0, 1.0, 1.0)),
}


class Extent(NamedTuple):
    """The picture's extent on its surface: in radians of yaw and pitch, or in tangents where that is flat."""

    width: float
    top: float
    height: float


def eye_part(layout: Layout, eye: int) -> Rect:
    """The part of the stored frame that an eye sees. The left eye is 0."""
    left, top, right, bottom = _EYE_PARTS[layout.stereo][eye != layout.right_first]
    xs, ys = zip(
        layout.orientation.stored(left - 0.5, top - 0.5),
        layout.orientation.stored(right - 0.5, bottom - 0.5),
        strict=True,
    )
    return Rect(min(xs) + 0.5, min(ys) + 0.5, max(xs) + 0.5, max(ys) + 0.5)


class EyeGeometry:
    """How directions map into one eye's picture, for stored frames of `frame_px`."""

    def __init__(self, layout: Layout, frame_px: tuple[int, int]) -> None:
        self.layout, self.projection = layout, layout.projection
        width, height = eye_size(layout.orientation.upright_size(frame_px), layout.stereo)
        # YouTube's stereo EAC turns each eye on its side, so that both fit a frame of ordinary shape.
        turned = layout.projection == Projection.EAC and layout.stereo == Stereo.LEFT_RIGHT and width < height
        self.orientation = layout.orientation.after(_QUARTER_TURN_LEFT) if turned else layout.orientation
        """From the eye's upright picture to its part of the stored frame."""
        self.size_px = (height, width) if turned else (width, height)
        """Of the eye's upright picture."""
        self.lens_rad = math.radians(layout.lens_deg or USUAL_LENS_DEG.get(layout.projection, 0.0))
        self.window = self._window()

    @property
    def to_world(self) -> Floats:
        """The rotation from the picture's axes, with its centre straight ahead, to the world's."""
        bounds = self.layout.bounds or Bounds()
        centring = sphere.orientation(math.radians(bounds.left + bounds.right) / 2)
        return sphere.matrix(sphere.compose(sphere.orientation(*np.radians(self.layout.pose)), centring))

    @property
    def lens_deg(self) -> float | None:
        """The angle across the picture, for the projections that `--lens` applies to."""
        if self.projection == Projection.FLAT:
            return math.degrees(2 * math.atan(self.window.width / 2))
        return (
            math.degrees(self.window.width if self.projection == Projection.CYLINDER else self.lens_rad)
            or None
        )

    @property
    def wraps(self) -> bool:
        """Whether the left and right edges of the stored picture meet."""
        around = self.projection in (Projection.EQUIRECT, Projection.CYLINDER)
        return around and self.window.width > math.tau - 1e-6 and not self.orientation.transposed

    @property
    def circles(self) -> tuple[LensCircle, ...]:
        dual = self.projection == Projection.DUAL_FISHEYE
        return self.layout.circles or (_DUAL_CIRCLES if dual else (LensCircle(),))

    @property
    def blend_rad(self) -> float:
        """Half the width of the seam between two lenses. It keeps clear of their dark rims."""
        return min(max(0.3 * (self.lens_rad - math.pi), 1e-4), _WIDEST_BLEND_RAD)

    @property
    def padding(self) -> tuple[float, float]:
        """Around each face of a cube map, or each row of EAC, in shares of the picture."""
        is_eac = self.projection == Projection.EAC
        padding_px = _EAC_PADDING_PX if is_eac and not self.layout.overlap else self.layout.padding_px
        return min(padding_px / self.size_px[0], 0.1), min(padding_px / self.size_px[1], 0.1)

    @property
    def side_face(self) -> float:
        """The share of an EAC row that each outer face takes. GoPro's middle face alone is square."""
        width, height = self.size_px
        return max(1 - height / 2 / width, 0.1) / 2 if self.layout.overlap else 1 / 3

    @property
    def layers(self) -> int:
        """How many places in the picture may show one direction. The second is blended over the first."""
        return 2 if self.projection == Projection.DUAL_FISHEYE or self.layout.overlap else 1

    @property
    def spans_rad(self) -> tuple[float, float]:
        """The angles that the picture's width and height would span at the detail of its centre."""
        match self.projection:
            case Projection.FISHEYE | Projection.DUAL_FISHEYE:
                circle = self.circles[0]
                return self.lens_rad / (2 * circle.radius_u), self.lens_rad / (2 * circle.radius_v)
            case Projection.CUBEMAP:
                return 6.0, 4.0
            case Projection.EAC:
                return 1.5 * math.pi, math.pi
            case Projection.MESH:
                # A mesh may turn the picture in any way, so its pixels are taken to be square.
                width, height = self.size_px
                pixel_rad = math.sqrt(self.layout.meshes[0].solid_angle_per_area / (width * height))
                return width * pixel_rad, height * pixel_rad
        return self.window.width, self.window.height

    def _window(self) -> Extent:
        bounds = self.layout.bounds
        if self.projection == Projection.FLAT:
            aspect = self._aspect()
            # By default the longer side gets the usual angle, so that upright video fits the view too.
            width = 2 * math.tan(self.lens_rad / 2) * (1 if self.layout.lens_deg else min(aspect, 1))
            return Extent(width, width / aspect / 2, width / aspect)
        if self.projection == Projection.CYLINDER and not bounds:
            aspect = self._aspect()
            width = self.lens_rad or min(aspect * _USUAL_CYLINDER_HEIGHT, math.tau)
            return Extent(width, width / aspect / 2, width / aspect)
        usual = Bounds(-90, 90, 90, -90) if self.projection == Projection.HALF else Bounds()
        left, top, right, bottom = map(math.radians, bounds or usual)
        if self.projection == Projection.CYLINDER:
            top, bottom = math.tan(top), math.tan(bottom)
        return Extent(right - left, top, top - bottom)

    def _aspect(self) -> float:
        """Of the eye's picture as it is meant to be seen."""
        layout = self.layout
        stretch = 1 / layout.pixel_aspect if layout.orientation.transposed else layout.pixel_aspect
        aspect = self.size_px[0] / self.size_px[1] * stretch
        if self.projection == Projection.FLAT and not layout.full_size_eyes:
            if layout.stereo == Stereo.LEFT_RIGHT and aspect * 2 < _FULL_SIDE_BY_SIDE:
                return aspect * 2
            if layout.stereo == Stereo.TOP_BOTTOM and aspect / 2 > _FULL_TOP_BOTTOM:
                return aspect / 2
        return aspect
