"""Describes a source's picture from the same layout that playback uses."""

import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from adaptation.errors import OrbplayError
from player.info.description import Description, GuessDescription
from player.manifest import limits
from player.manifest.layout_overrides import layout_of
from player.media.geometry import EyeGeometry
from player.media.layout import Layout, Overrides, Stereo, eye_size
from player.media.spherical.headers import read_headers
from player.media.spherical.metadata import SphericalMetadata
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import origin_of


def same_place(url: str, manifest_url: str) -> bool:
    """`info` reads only from the server, or the disk, that the user named."""
    with suppress(OrbplayError):
        return origin_of(url) == origin_of(manifest_url)
    return url.startswith("file:") and manifest_url.startswith("file:")


def require_same_place(urls: Sequence[str], manifest_url: str) -> None:
    if not all(same_place(url, manifest_url) for url in urls):
        raise elsewhere()


def elsewhere() -> OrbplayError:
    return OrbplayError("it is on another server", "Play it to find out")


def with_layout(description: Description, layout: Layout, frame_px: tuple[int, int]) -> Description:
    """A side of `frame_px` is 0 if it is not known."""
    known = all(frame_px)
    width, height = eye_size(layout.orientation.upright_size(frame_px), layout.stereo)
    lens_deg = EyeGeometry(layout, frame_px).lens_deg if known else layout.lens_deg
    return replace(
        description,
        width=width if known else None,
        height=height if known else None,
        projection=layout.projection,
        stereo="custom" if layout.stereo == Stereo.MONO and layout.eyes == 2 else layout.stereo,
        right_eye_first=layout.right_first,
        lens_deg=round(lens_deg, 6) if lens_deg else None,
        bounds_deg=_angles(layout.bounds or ()),
        pose_deg=_angles(layout.pose),
        initial_view_deg=_angles(layout.initial_view[:2]),
        guesses=[GuessDescription(guess.setting, guess.reason) for guess in layout.guesses],
    )


def with_stream_layout(
    description: Description,
    frame_px: tuple[int, int],
    stereo: Stereo | None,
    overrides: Overrides,
    manifest_url: str,
    find_init: Callable[[], Location | None],
) -> Description:
    """For an untiled stream, whose initialisation segment may hold spherical metadata.

    If that cannot be read, a note says that playback may find another layout.
    """
    try:
        if init := find_init():
            require_same_place(init.urls, manifest_url)
        metadata = read_headers(io.BytesIO(read_whole(init, limits.INDEX_BYTES).data if init else b""))
    except OrbplayError as error:
        note = f"The video's header, which may give another layout, was not read: {error.cause}."
        description, metadata = replace(description, notes=[note]), SphericalMetadata(Layout())
    return with_layout(description, layout_of(1, stereo, overrides, lambda: metadata), frame_px)


def _angles(angles: Sequence[float]) -> list[float] | None:
    return [round(angle, 3) for angle in angles] if any(angles) else None
