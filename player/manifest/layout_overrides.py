"""A manifest's layout, and what the user may say against it."""

from collections.abc import Callable
from dataclasses import replace

from adaptation.errors import OrbplayError
from player.media.layout import Layout, Overrides, Stereo
from player.media.spherical.choice import choose_layout
from player.media.spherical.metadata import Eyes, SphericalMetadata


def layout_of(
    tile_count: int,
    stereo: Stereo | None,
    overrides: Overrides,
    media_metadata: Callable[[], SphericalMetadata] | None = None,
) -> Layout:
    """Overrides count first, then the manifest's `stereo`, then the metadata in an untiled stream's media.

    Without `media_metadata` the stream is known to be equirectangular, as a package is.
    """
    if tile_count > 1:
        return _as_cut(Layout(stereo=stereo or Stereo.MONO), overrides)
    stored = media_metadata() if media_metadata else SphericalMetadata(Layout())
    return choose_layout("The stream", overrides, replace(stored, eyes=Eyes(stereo)) if stereo else stored)


def _as_cut(stored: Layout, overrides: Overrides) -> Layout:
    """Tiles were cut for one layout. Read as another, they would be fetched for the wrong directions."""
    for flag, asked, has in (
        ("--projection", overrides.projection, stored.projection),
        ("--stereo", overrides.stereo, stored.stereo),
        ("--lens", overrides.lens_deg, stored.projection),
    ):
        if asked and asked != has:
            raise OrbplayError(
                f"{flag} {asked} cannot apply to tiles that were cut as {has}",
                f"Leave it out, or run `orbplay prepare` on the original video again with {flag} {asked}",
            )
    return stored
