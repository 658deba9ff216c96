"""The one model of where a frame's pixels lie on the sphere, and which eye sees them."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal, NamedTuple

from adaptation.errors import UsageError
from player.media.mesh import ProjectionMesh

WIDEST_SCREEN_DEG = 170.0


class Projection(StrEnum):
    """How a frame's pixels map to directions. The values are those of --projection."""

    EQUIRECT = "equirect"
    HALF = "180"
    CUBEMAP = "cubemap"
    EAC = "eac"
    FISHEYE = "fisheye"
    DUAL_FISHEYE = "dual-fisheye"
    CYLINDER = "cylinder"
    FLAT = "flat"
    MESH = "mesh"

    @property
    def has_lens(self) -> bool:
        """Whether `Layout.lens_deg` applies."""
        return self in (Projection.FISHEYE, Projection.DUAL_FISHEYE, Projection.CYLINDER, Projection.FLAT)


class Stereo(StrEnum):
    """How two eyes share a frame. The left eye is on top, or on the left."""

    MONO = "mono"
    TOP_BOTTOM = "tb"
    LEFT_RIGHT = "lr"


class Angles(NamedTuple):
    """A rotation in degrees: yaw to the right, then pitch upward, then roll to the right."""

    yaw: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0


class Bounds(NamedTuple):
    """The yaws and pitches of a picture's edges, in degrees. `right` may pass 180."""

    left: float = -180.0
    top: float = 90.0
    right: float = 180.0
    bottom: float = -90.0


class Orientation(NamedTuple):
    """Quarter turns and mirroring, as in a display matrix.

    The point (x, y) of the upright picture, counted right and down from its centre, is stored at
    (a x + b y, c x + d y).
    """

    a: int = 1
    b: int = 0
    c: int = 0
    d: int = 1

    @property
    def transposed(self) -> bool:
        return self.a == 0

    def stored(self, x: float, y: float) -> tuple[float, float]:
        return self.a * x + self.b * y, self.c * x + self.d * y

    def after(self, other: "Orientation") -> "Orientation":
        """The orientation that applies `other` first."""
        (a, c), (b, d) = self.stored(other.a, other.c), self.stored(other.b, other.d)
        return Orientation(int(a), int(b), int(c), int(d))

    def upright_size(self, size: tuple[int, int]) -> tuple[int, int]:
        return (size[1], size[0]) if self.transposed else size


class LensCircle(NamedTuple):
    """The image of a fisheye lens, in shares of the width and height of one eye's picture."""

    u: float = 0.5
    v: float = 0.5
    radius_u: float = 0.5
    radius_v: float = 0.5
    turn_deg: float = 0.0
    """How far clockwise from the top the sky lies."""


class Guess(NamedTuple):
    """A part of a layout that neither the user nor the metadata gave."""

    setting: Literal["projection", "stereo"]
    reason: str
    """Completes "Guessed from ...", for example "the file's name"."""
    routine: bool = False
    """The usual meaning of a file that says nothing, such as a whole sphere for a 2:1 frame."""


@dataclass(frozen=True)
class Layout:
    """Independent of the frame's resolution; `EyeGeometry` applies it to a frame.

    A tiled package is always equirectangular and whole, and each tile's own frames hold both eyes.
    """

    projection: Projection = Projection.EQUIRECT
    stereo: Stereo = Stereo.MONO
    right_first: bool = False
    """The right eye is on top, or on the left."""
    bounds: Bounds | None = None
    """Of an equirectangular picture or a cylinder that covers a part of the sphere."""
    lens_deg: float | None = None
    """The angle across a fisheye's circle, a flat screen or a cylinder. None gives the usual one."""
    circles: tuple[LensCircle, ...] = ()
    """Of a fisheye, or of a front and a back lens. By default they fill the picture, front on the right."""
    padding_px: int = 0
    """Around each face of a cube map."""
    overlap: float = 0.0
    """In GoPro's EAC, the share of each side face's columns that repeat where its two lenses meet."""
    meshes: tuple[ProjectionMesh, ...] = ()
    """One for both eyes, or one for each. Two meshes in a `MONO` frame each address the whole frame."""
    pose: Angles = Angles()  # noqa: RUF009 (immutable)
    """Where the picture's centre and top point in the world."""
    orientation: Orientation = Orientation()  # noqa: RUF009 (immutable)
    pixel_aspect: float = field(default=1.0, compare=False)
    full_size_eyes: bool = field(default=False, compare=False)
    """Each eye is known to keep its shape. Otherwise a flat 3D frame's shape tells if they are squeezed."""
    screen_distance_m: float = math.inf
    """How far away a flat screen seems in a headset."""
    initial_view: Angles = Angles()  # noqa: RUF009 (immutable)
    guesses: tuple[Guess, ...] = field(default=(), compare=False)

    @property
    def eyes(self) -> int:
        two_meshes = self.projection is Projection.MESH and len(self.meshes) == 2
        return 2 if self.stereo != Stereo.MONO or two_meshes else 1

    @property
    def projections(self) -> list[Projection]:
        """Those that `with_projection` accepts."""
        return [each for each in Projection if each is not Projection.MESH or self.meshes]

    def with_projection(self, projection: Projection, lens_deg: float | None = None) -> "Layout":
        """The same frames in a projection that the user names. `equirect` always means the whole sphere."""
        if projection not in self.projections:
            raise UsageError("--projection mesh needs a file that holds a mesh", "Name another projection")
        same = projection == self.projection and projection != Projection.EQUIRECT
        kept = (
            self if same else replace(self, bounds=None, lens_deg=None, circles=(), padding_px=0, overlap=0)
        )
        if lens_deg:
            kept = replace(kept, bounds=None, lens_deg=checked_lens(projection, lens_deg))
        return replace(kept, projection=projection, guesses=self._guesses_except("projection"))

    def with_stereo(self, stereo: Stereo) -> "Layout":
        """The same frames in a stereo layout that the user names."""
        circles = self.circles if stereo == self.stereo else ()
        return replace(self, stereo=stereo, circles=circles, guesses=self._guesses_except("stereo"))

    def _guesses_except(self, setting: str) -> tuple[Guess, ...]:
        return tuple(guess for guess in self.guesses if guess.setting != setting)


@dataclass(frozen=True)
class Overrides:
    """What the user says of a source, which wins over its metadata. None leaves it to the metadata."""

    projection: Projection | None = None
    stereo: Stereo | None = None
    ambisonic: bool | None = None
    lens_deg: float | None = None
    audio_track: str | None = None
    """A sound track's number, from 1, or its language."""
    audio_file: str | None = field(default=None, repr=False)
    """The path or URL of a second file that holds the sound."""
    subtitles: str | None = field(default=None, repr=False)
    """A path or URL, a track's number or language, or "none"."""

    def __post_init__(self) -> None:
        if self.lens_deg is not None:
            checked_lens(self.projection or Projection.FISHEYE, self.lens_deg)


def checked_lens(projection: Projection, lens_deg: float) -> float:
    if not projection.has_lens:
        with_lens = ", ".join(each for each in Projection if each.has_lens)
        raise UsageError(f"--lens does not apply to --projection {projection}", f"It is for {with_lens}")
    widest = WIDEST_SCREEN_DEG if projection == Projection.FLAT else 360
    if not 10 <= lens_deg <= widest:
        raise UsageError(
            f"--lens {lens_deg:g} is out of range for {projection}", f"Give 10 to {widest:g} degrees"
        )
    return lens_deg


def eye_size(frame_size: tuple[int, int], stereo: Stereo) -> tuple[int, int]:
    """The size of one eye's part of an upright frame."""
    width, height = frame_size
    return (
        max(1, width // (2 if stereo == Stereo.LEFT_RIGHT else 1)),
        max(1, height // (2 if stereo == Stereo.TOP_BOTTOM else 1)),
    )
