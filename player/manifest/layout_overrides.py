"""A manifest's layout, and what the user may say against it."""

from collections.abc import Callable

from adaptation.errors import OrbplayError
from player.media.layout import Layout, Overrides, Projection, Stereo
from player.media.metadata import SphericalMetadata


def layout_of(
    tile_count: int,
    stereo: Stereo | None,
    overrides: Overrides,
    media_marks: Callable[[], SphericalMetadata] = SphericalMetadata,
) -> Layout:
    """Overrides count first, then the manifest's `stereo`, then the marks of an untiled stream's media."""
    if tile_count > 1:
        return _as_cut(Layout(Projection.EQUIRECT, stereo or Stereo.MONO), overrides)
    told = SphericalMetadata.told(overrides.projection, overrides.stereo or stereo)
    return told.over(media_marks()).layout("The stream")


def _as_cut(stored: Layout, overrides: Overrides) -> Layout:
    """Tiles were cut for one layout. Read as another, they would be fetched for the wrong directions."""
    for flag, asked, has in (
        ("--projection", overrides.projection, stored.projection),
        ("--stereo", overrides.stereo, stored.stereo),
    ):
        if asked and asked != has:
            raise OrbplayError(
                f"{flag} {asked} cannot apply to tiles that were cut as {has}",
                f"Leave it out, or run `orbplay prepare` on the original video again with {flag} {asked}",
            )
    return stored
