"""Settles a layout. The user's flags count first, then the metadata, then the name, then a guess."""

from dataclasses import replace

from adaptation.errors import OrbplayError
from player.media.layout import Angles, Guess, Layout, Overrides, Projection, Stereo
from player.media.spherical import guessing, lenses
from player.media.spherical.guessing import Appearance
from player.media.spherical.metadata import Eyes, SphericalMetadata

_NAME, _NO_METADATA = "the file's name", "the lack of metadata"
_FISHEYES = (Projection.FISHEYE, Projection.DUAL_FISHEYE)


class UnsupportedLayoutError(OrbplayError):
    """The metadata describes a projection or stereo layout that Orbplay cannot show."""


def choose_layout(
    source: str,
    overrides: Overrides,
    stored: SphericalMetadata,
    named: SphericalMetadata = SphericalMetadata(),  # noqa: B008 (it is frozen)
    seen: Appearance | None = None,
) -> Layout:
    """`source` is what a refusal calls it. With nothing `seen`, silence means mono and equirectangular."""
    known = stored.projection or named.projection
    if isinstance(known, str) and not (overrides.projection or overrides.lens_deg):
        raise UnsupportedLayoutError(
            f"{source} has {known}, which Orbplay cannot show",
            f"If it is close to one of {', '.join(Layout().projections)}, say which with --projection",
        )
    shape = known if isinstance(known, Layout) else None
    projection = overrides.projection or (shape.projection if shape else None)
    eyes, guesses = _eyes(source, overrides, stored, named, projection, seen)
    if shape and not stored.projection:
        guesses.insert(0, Guess("projection", _NAME))
    elif not projection and seen:
        shape, guess = guessing.guess_projection(eyes.stereo, seen, stereo_by_flag=bool(overrides.stereo))
        guesses.insert(0, guess)
    elif not projection:
        guesses.insert(0, Guess("projection", _NO_METADATA, routine=True))
    layout = replace(
        shape or Layout(),
        stereo=eyes.stereo,
        right_first=eyes.swapped,
        full_size_eyes=eyes.full_size,
        pose=stored.pose or Angles(),
        initial_view=stored.initial_view or Angles(),
        guesses=tuple(guesses),
    )
    if overrides.projection:
        layout = layout.with_projection(overrides.projection, overrides.lens_deg)
    elif overrides.lens_deg:
        # A lens angle alone implies a fisheye, unless the file is known to be of another kind that has one.
        applies = layout.projection in _FISHEYES or (layout.projection.has_lens and projection)
        layout = layout.with_projection(
            layout.projection if applies else Projection.FISHEYE, overrides.lens_deg
        )
    return (
        lenses.fitted(layout, *seen.eye(layout.stereo)) if seen and layout.projection in _FISHEYES else layout
    )


def _eyes(
    source: str,
    overrides: Overrides,
    stored: SphericalMetadata,
    named: SphericalMetadata,
    projection: Projection | None,
    seen: Appearance | None,
) -> tuple[Eyes, list[Guess]]:
    if overrides.stereo:
        full_size = isinstance(stored.eyes, Eyes) and stored.eyes.full_size
        return Eyes(overrides.stereo, full_size=full_size), []
    if isinstance(stored.eyes, str):
        raise UnsupportedLayoutError(
            f"{source} has {stored.eyes}, which Orbplay cannot show",
            f"If it is one of {', '.join(Stereo)}, say which with --stereo",
        )
    if stored.eyes or stored.projection:
        # Every format that names a projection has a way to say stereo, and means mono without it.
        return stored.eyes or Eyes(Stereo.MONO), []
    if isinstance(named.eyes, Eyes):
        return named.eyes, [Guess("stereo", _NAME)]
    if seen is None:
        return Eyes(Stereo.MONO), [Guess("stereo", _NO_METADATA, routine=True)]
    # Lenses that are named for their angle come in pairs.
    named_lens = isinstance(named.projection, Layout) and (named.projection.lens_deg or 0) > 180
    if named_lens and projection == Projection.FISHEYE and seen.aspect > 1.5:
        return Eyes(Stereo.LEFT_RIGHT), [Guess("stereo", _NAME)]
    if overrides.lens_deg and not projection and not lenses.find_two_circles(*seen.eye(Stereo.MONO)):
        projection = Projection.FISHEYE
    stereo, guess = guessing.guess_stereo(projection, seen)
    return Eyes(stereo), [guess]
