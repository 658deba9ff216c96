"""What a file says of its own projection, eyes and sound, in its metadata or its name."""

import re
from dataclasses import dataclass, fields

from adaptation.errors import OrbplayError
from player.media.layout import Layout, Projection, Stereo

# Bounds are stored rounded, in V1 to whole pixels.
_BOUNDS_TOLERANCE = 0.005

_NAME_EYES = (
    ("tb|ou|3dv|htb|hou|top ?bottom|over ?under", Stereo.TOP_BOTTOM, False),
    ("lr|sbs|3dh|hsbs|fsbs|left ?right|side ?by ?side", Stereo.LEFT_RIGHT, False),
    ("bt|bottom ?top", Stereo.TOP_BOTTOM, True),
    ("rl|right ?left", Stereo.LEFT_RIGHT, True),
)
_NAME_PROJECTIONS = (
    ("eac|eac360|360eac", Projection.EAC),
    ("cubemap|c3x2", Projection.CUBEMAP),
    ("fisheye|fisheye180|180f|f180", Projection.FISHEYE),
    ("360|360x180|vr360", Projection.EQUIRECT),
    ("180|180x180|vr180", Projection.HALF),
)


@dataclass(frozen=True)
class Eyes:
    stereo: Stereo
    swapped: bool = False
    """The right eye is on top, or on the left."""


@dataclass(frozen=True)
class SphericalMetadata:
    """None stands for silence. A plain string describes something that Orbplay cannot show."""

    projection: Projection | str | None = None
    eyes: Eyes | str | None = None
    ambisonic_channels: tuple[int, ...] | None = None
    """The channels that hold W, Y, Z and X."""

    @classmethod
    def told(cls, projection: Projection | None, stereo: Stereo | None) -> "SphericalMetadata":
        return cls(projection, Eyes(stereo) if stereo else None)

    def layout(self, name: str) -> Layout:
        """Silence means mono and equirectangular. `name` is what a refusal calls the source."""
        projection, eyes = self.projection or Projection.EQUIRECT, self.eyes or Eyes(Stereo.MONO)
        if not isinstance(projection, Projection):
            raise OrbplayError(
                f"{name} has {projection}, which Orbplay cannot show",
                f"If it is close to one of {', '.join(Projection)}, say which with --projection",
            )
        if not isinstance(eyes, Eyes):
            raise OrbplayError(
                f"{name} has {eyes}, which Orbplay cannot show",
                f"If it is one of {', '.join(Stereo)}, say which with --stereo",
            )
        return Layout(projection, eyes.stereo, eyes.swapped)

    def over(self, weaker: "SphericalMetadata") -> "SphericalMetadata":
        names = [field.name for field in fields(self)]
        return SphericalMetadata(**{name: getattr(self, name) or getattr(weaker, name) for name in names})


def equirect_within(top: float, bottom: float, left: float, right: float) -> Projection | str:
    """The projection of an equirectangular frame that lacks these shares of the sphere at its edges."""
    for projection, sides in ((Projection.EQUIRECT, 0.0), (Projection.HALF, 0.25)):
        if max(abs(top), abs(bottom), abs(left - sides), abs(right - sides)) < _BOUNDS_TOLERANCE:
            return projection
    across, down = 360 * (1 - left - right), 180 * (1 - top - bottom)
    return f"an equirectangular projection cropped to {across:.0f}° by {down:.0f}°"


def marks_in_xml(xml: str) -> SphericalMetadata:
    """Spherical Video V1. Its few flat values are picked out as text, so no XML parser sees the file."""
    values = {
        name: text.strip().lower() for name, text in re.findall(r"<GSpherical:(\w{1,40})>([^<]{0,80})<", xml)
    }
    modes = {"mono": Stereo.MONO, "top-bottom": Stereo.TOP_BOTTOM, "left-right": Stereo.LEFT_RIGHT}
    stereo = modes.get(values.get("StereoMode", ""))
    eyes = Eyes(stereo) if stereo else None
    kind = values.get("ProjectionType")
    if kind != "equirectangular":
        return SphericalMetadata(f"the projection {kind!r}" if kind else None, eyes)
    try:
        full_width, full_height = (int(values[f"FullPano{side}Pixels"]) for side in ("Width", "Height"))
        left = int(values["CroppedAreaLeftPixels"]) / full_width
        top = int(values["CroppedAreaTopPixels"]) / full_height
        width = int(values["CroppedAreaImageWidthPixels"]) / full_width
        height = int(values["CroppedAreaImageHeightPixels"]) / full_height
    except (KeyError, ValueError, ZeroDivisionError):
        return SphericalMetadata(Projection.EQUIRECT, eyes)
    return SphericalMetadata(equirect_within(top, 1 - top - height, left, 1 - left - width), eyes)


def marks_in_name(stem: str) -> SphericalMetadata:
    """The marks that other players read in a file's name, as in dive_180_LR."""
    words = re.sub(r"[\W_]+", " ", stem.lower())

    def says(pattern: str) -> bool:
        return re.search(rf"\b(?:{pattern})\b", words) is not None

    return SphericalMetadata(
        next((projection for pattern, projection in _NAME_PROJECTIONS if says(pattern)), None),
        next((Eyes(stereo, swapped) for pattern, stereo, swapped in _NAME_EYES if says(pattern)), None),
    )
