"""Recordings that keep each lens or each eye in a stream of its own, and raw camera files in general."""

import logging
import re
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import urlsplit, urlunsplit

import av

from adaptation.errors import OrbplayError
from player.media.joining import Pairing
from player.media.layout import Layout, Orientation, Projection, Stereo
from player.media.opening import reading_media, video_streams
from player.media.spherical.metadata import Eyes, SphericalMetadata
from player.network.urls import redacted

log = logging.getLogger(__name__)

ALL_VIEWS = {"view_ids": "-1"}
"""The decoder option with which MV-HEVC gives two frames for each timestamp, the base view first."""
_DUAL_FISHEYE = SphericalMetadata(Layout(Projection.DUAL_FISHEYE), Eyes(Stereo.MONO))
_INSTA360_LENS = re.compile(r"_([01])0_(?=\d+\.insv$)", re.IGNORECASE)
# GoPro Max at 5.6K repeats 64 columns of each 1376; its other modes repeat as many as exceed a square.
_GOPRO_5K_ASPECT, _GOPRO_5K_OVERLAP = 4096 / 1344, 64 / 1376


class SecondView(NamedTuple):
    """The other half of each frame, and how the two are joined."""

    url: str
    stream_index: int | None
    """None for MV-HEVC, where the first stream holds both views."""
    pairing: Pairing


def raw_photo(url: str) -> SphericalMetadata:
    return _DUAL_FISHEYE if _suffix(url) == ".insp" else SphericalMetadata()


def _suffix(url: str) -> str:
    return PurePosixPath(urlsplit(url).path).suffix.lower()


def recognise(
    url: str, videos: list[av.VideoStream], orientation: Orientation
) -> tuple[SecondView | None, SphericalMetadata]:
    """Raw files carry no spherical metadata. Their suffix and their streams say what they are."""
    suffix = _suffix(url)
    sizes = [(each.codec_context.width, each.codec_context.height) for each in videos if each.codec_context]
    width, height = sizes[0]
    twin = videos[1].index if sizes[1:2] == sizes[:1] else None
    if suffix == ".360" or "GoPro" in videos[0].metadata.get("handler_name", ""):
        if twin is not None and 3 * height < width < 3.5 * height:
            return SecondView(url, twin, Pairing(stacked=True).stored(orientation)), _gopro(width, height)
        if suffix == ".360":
            return None, SphericalMetadata("an unknown arrangement of GoPro's cube faces")
    if suffix != ".insv":
        return None, SphericalMetadata()
    if width != height:
        return None, _DUAL_FISHEYE
    # The front lens is the first track or file, and belongs on the right.
    other = SecondView(url, twin, Pairing(second_first=True)) if twin is not None else _other_lens(url)
    if other:
        return other._replace(pairing=other.pairing.stored(orientation)), _DUAL_FISHEYE
    log.warning("%s holds one lens only. Keep the files named _00_ and _10_ together.", redacted(url))
    return None, SphericalMetadata(Layout(Projection.FISHEYE, lens_deg=195.0), Eyes(Stereo.MONO))


def _gopro(width: int, height: int) -> SphericalMetadata:
    is_5k = abs(width / height - _GOPRO_5K_ASPECT) < 0.01
    overlap = _GOPRO_5K_OVERLAP if is_5k else 1 - 2 * height / (width - height)
    return SphericalMetadata(Layout(Projection.EAC, overlap=overlap), Eyes(Stereo.MONO))


def _other_lens(url: str) -> SecondView | None:
    """Older Insta360 cameras write VID_..._00_001.insv and VID_..._10_001.insv."""
    parts = urlsplit(url)
    if not (lens := _INSTA360_LENS.search(parts.path)):
        return None
    is_front = lens[1] == "0"
    other = urlunsplit(parts._replace(path=_INSTA360_LENS.sub("_10_" if is_front else "_00_", parts.path)))
    try:
        with reading_media(other) as container:
            return SecondView(other, video_streams(container, other)[0].index, Pairing(second_first=is_front))
    except OrbplayError as error:
        log.info("The other lens's file cannot be used: %s", error)
        return None
