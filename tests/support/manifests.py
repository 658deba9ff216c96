"""Manifests written out of a few words, and packages that have an index but no media."""

from fractions import Fraction

import numpy as np

from adaptation.catalog import BACKDROP, SegmentFacts
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.manifest import paths
from player.manifest.dash.writer import write_mpd
from player.manifest.document import parse_document
from player.manifest.loader import manifest_of
from player.manifest.model import AudioTrack, Manifest, Stream
from player.media.layout import Layout, Overrides
from player.media.track_kind import AUDIO
from player.network.urls import to_url
from player.package.quality_index import write_index

TEMPLATE = '<SegmentTemplate media="$RepresentationID$_$Number$.m4s" duration="2"/>'


def element(tag, *children, **attributes):
    text = "".join(f' {name}="{value}"' for name, value in attributes.items() if value is not None)
    return f"<{tag}{text}>{''.join(children)}</{tag}>"


def representation(*children, **attributes):
    usual = {"id": "v", "codecs": "avc1.64001f", "bandwidth": 800_000, "width": 640, "height": 320}
    return element("Representation", *children, **usual | attributes)


def video(*children, srd=None, addressing=TEMPLATE, **attributes):
    """An AdaptationSet, with one usual Representation unless it is given some."""
    place = element("SupplementalProperty", schemeIdUri=paths.SRD_SCHEME, value=srd) if srd else ""
    usual = "" if "<Representation" in "".join(children) else representation()
    attributes = {"mimeType": "video/mp4", "frameRate": 30} | attributes
    return element("AdaptationSet", place, addressing, *children, usual, **attributes)


def mpd(*in_period, before="", **attributes):
    attributes = {"xmlns": "urn:mpeg:dash:schema:mpd:2011", "mediaPresentationDuration": "PT10S"} | attributes
    return element("MPD", before, element("Period", *in_period), **attributes)


def read(text, url="file:///nowhere/a.mpd", **overrides):
    return manifest_of(parse_document(url, text.encode()), Overrides(**overrides))


def numbered_facts(segment, tiles=8, levels=2):
    """Every figure tells its segment, tile and level."""
    places = np.arange(tiles)[:, None] * 10 + np.arange(levels)
    return SegmentFacts(
        size_bytes=1000 * (segment + 1) + places,
        backdrop_size_bytes=np.array([segment + 1]),
        mse=places + 0.5,
        backdrop_mse=places[:, :1] + 100.0,
        blank_mse=np.full(tiles, 65025.0),
        spatial_information=np.arange(tiles) / 4,
        temporal_information=np.arange(tiles) / 8,
    )


def hollow_package(folder, frames=100, *, rate=30, grid=(4, 2), segment_frames=1, sound=None, **fields):
    """`sound` is the sound's Timeline, and `fields` are the Manifest's. Returns what was written."""
    timeline = Timeline.regular(Fraction(rate), frames, segment_frames)
    tiling = fields.pop("tiling", None) or Tiling.grid(*grid)

    def stream(tile, level, count=timeline.segment_count):
        init = paths.file_location(folder, paths.init_path(tile, level))
        segments = paths.segment_files(folder, tile, level, count)
        if tile == AUDIO:
            return Stream("mp4a.40.2", 96_000, init, segments)
        rect = tiling.rects[tile]
        eyes = 1 if fields.get("layout", Layout()).stereo == "mono" else 2
        size = round(1920 * (rect.right - rect.left)), eyes * round(960 * (rect.bottom - rect.top))
        return Stream("avc1.64001f", 240_000 * (level + 1), init, segments, *size)

    usual = {
        "layout": Layout(),
        "tiles": [[stream(tile, level) for level in range(2)] for tile in range(len(tiling))],
        "backdrop": [stream(BACKDROP, 0)],
        "audio": sound and AudioTrack(stream(AUDIO, 0, sound.segment_count), sound, 4, (0, 1, 2, 3)),
        "index_url": to_url(folder / paths.INDEX),
    }
    manifest = Manifest(
        to_url(folder / paths.MANIFEST), 1920, 960, tiling=tiling, timeline=timeline, **usual | fields
    )
    write_index(folder, (numbered_facts(each, len(tiling)) for each in range(timeline.segment_count)))
    write_mpd(manifest, folder)
    return manifest
