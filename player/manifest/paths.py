"""The file names within a package, and the scheme URIs of the descriptors in its MPD."""

from collections.abc import Sequence
from pathlib import Path

from adaptation.catalog import BACKDROP, Chunk
from player.manifest.dash.segment_index import TemplateSegments
from player.media.track_kind import AUDIO
from player.network.location import Location
from player.network.urls import to_url

MANIFEST = "manifest.mpd"
SUBTITLES = "subtitles"
INDEX = "index/index.json"
LIVE_INDEX = "index/live/index.json"
PACKAGE_VERSION = 2

PACKAGE_SCHEME = "urn:orbplay:package"
INDEX_SCHEME = "urn:orbplay:index"
LAYER_SCHEME = "urn:orbplay:difference-layer"
WHOLE_SCHEME = "urn:orbplay:whole"
SEGMENTS_SCHEME = "urn:orbplay:segments"
GROUPS_SCHEME = "urn:orbplay:long-groups"
AMBISONIC_SCHEME = "urn:orbplay:ambisonic"
INITIAL_VIEW_SCHEME = "urn:orbplay:initial-view"
SRD_SCHEME = "urn:mpeg:dash:srd:2014"
FRAME_PACKING_SCHEME = "urn:mpeg:mpegB:cicp:VideoFramePackingType"
CHANNELS_SCHEME = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"

MEDIA_TEMPLATE = "$RepresentationID$/$Number$.m4s"
INIT_TEMPLATE = "$RepresentationID$/init.mp4"


def stream_name(tile: int, level: int) -> str:
    """The name of a stream's folder, which is also its Representation's id."""
    if tile == AUDIO:
        return "audio"
    return f"backdrop_{level}" if tile == BACKDROP else f"tile{tile}_{level}"


def init_path(tile: int, level: int) -> str:
    return INIT_TEMPLATE.replace("$RepresentationID$", stream_name(tile, level))


def segment_path(chunk: Chunk) -> str:
    path = _media_template(chunk.tile, chunk.quality).replace("$Number$", str(chunk.segment + 1))
    return continuation_path(path) if chunk.continues else path


def continuation_path(path: str) -> str:
    """Continuations lie beside the ordinary files, with a `c` before the extension: 3.m4s and 3c.m4s."""
    stem, dot, extension = path.rpartition(".")
    return f"{stem}c{dot}{extension}"


def single_file_path(tile: int, level: int) -> str:
    return f"{stream_name(tile, level)}.mp4"


def file_location(folder: Path, path: str) -> Location:
    return Location((to_url(folder.resolve() / path),))


def segment_files(folder: Path, tile: int, level: int, count: int) -> Sequence[Location]:
    return TemplateSegments(
        file_location(folder, MANIFEST).urls, _media_template(tile, level), range(1, count + 1)
    )


def _media_template(tile: int, level: int) -> str:
    return MEDIA_TEMPLATE.replace("$RepresentationID$", stream_name(tile, level))
