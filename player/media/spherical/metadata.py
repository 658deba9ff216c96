"""What one source of knowledge, such as a header or the file's name, says of a layout."""

from dataclasses import dataclass, fields

from player.media.layout import Angles, Bounds, Layout, Projection, Stereo

# Bounds are stored rounded, in V1 and GPano to whole pixels.
_BOUNDS_TOLERANCE = 0.002
_SMALLEST_SHARE = 0.002


@dataclass(frozen=True)
class Eyes:
    """How the eyes are packed."""

    stereo: Stereo
    swapped: bool = False
    """The right eye is on top, or on the left."""
    full_size: bool = False
    """They are known not to be squeezed."""


@dataclass(frozen=True)
class SphericalMetadata:
    """None stands for silence. A string describes something that Orbplay cannot show."""

    projection: Layout | str | None = None
    """Only the projection and its parameters count."""
    eyes: Eyes | str | None = None
    pose: Angles | None = None
    initial_view: Angles | None = None

    def over(self, weaker: "SphericalMetadata") -> "SphericalMetadata":
        names = [field.name for field in fields(self)]
        return SphericalMetadata(**{name: getattr(self, name) or getattr(weaker, name) for name in names})


def cropped_equirect(left: float, top: float, width: float, height: float) -> Layout | str:
    """An equirectangular picture that is this rectangle of the whole, in shares of its width and height."""
    if not (
        _SMALLEST_SHARE < width < 1.01 and _SMALLEST_SHARE < height < 1.01 and -0.01 < top < 1.01 - height
    ):
        return "equirectangular bounds that lie outside the sphere"
    for projection, usual in ((Projection.EQUIRECT, 1.0), (Projection.HALF, 0.5)):
        if (
            max(abs(top), abs(height - 1), abs(left - (1 - usual) / 2), abs(width - usual))
            < _BOUNDS_TOLERANCE
        ):
            return Layout(projection)
    yaw, pitch = left % 1 * 360 - 180, 90 - top * 180
    return Layout(bounds=Bounds(yaw, pitch, yaw + min(width, 1) * 360, pitch - height * 180))
