"""A package as the first release wrote it. Later releases must read it: never change these literals."""

import zlib

import pytest

from adaptation.catalog import BACKDROP, Chunk
from adaptation.tiling import Tiling
from player.manifest.loader import load_manifest
from player.media.layout import Stereo
from player.media.track_kind import AUDIO
from player.package.catalog import load_catalog
from player.package.popularity import without_viewers

SEGMENTS = """<SegmentTemplate timescale="30000" initialization="$RepresentationID$/init.mp4"
  media="$RepresentationID$/$Number$.m4s" startNumber="1">
  <SegmentTimeline><S t="0" d="30030"/><S d="12012"/></SegmentTimeline></SegmentTemplate>"""
VIDEO = """contentType="video" mimeType="video/mp4" frameRate="30000/1001">
  <FramePacking schemeIdUri="urn:mpeg:mpegB:cicp:VideoFramePackingType" value="4"/>"""
TILE = f"""<AdaptationSet {VIDEO}
  <EssentialProperty schemeIdUri="urn:mpeg:dash:srd:2014" value="0,{{x}},0,64,64,128,64"/>{SEGMENTS}
  <Representation id="tile{{tile}}_0" codecs="avc1.64000a" bandwidth="900" width="64" height="128"/>
  <Representation id="tile{{tile}}_1" codecs="avc1.64000a" bandwidth="800" width="64" height="128"
    dependencyId="tile{{tile}}_0">
    <EssentialProperty schemeIdUri="urn:orbplay:difference-layer" value="1"/></Representation>
</AdaptationSet>"""
MPD = f"""<?xml version='1.0' encoding='UTF-8'?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT1.4014S">
<Period id="0" start="PT0S">
<AdaptationSet {VIDEO}
  <SupplementalProperty schemeIdUri="urn:mpeg:dash:srd:2014" value="0,0,0,128,64,128,64"/>{SEGMENTS}
  <Representation id="backdrop_0" codecs="avc1.64000a" bandwidth="400" width="32" height="32"/>
</AdaptationSet>
{TILE.format(tile=0, x=0)}{TILE.format(tile=1, x=64)}
<AdaptationSet contentType="audio" mimeType="audio/mp4" audioSamplingRate="48000">
  <AudioChannelConfiguration schemeIdUri="urn:mpeg:dash:23003:3:audio_channel_configuration:2011" value="4"/>
  <SupplementalProperty schemeIdUri="urn:orbplay:ambisonic" value="ambix1"/>
  <SupplementalProperty schemeIdUri="urn:orbplay:segments" value="1x48128 1x19139"/>
  <Representation id="audio" codecs="mp4a.40.2" bandwidth="128000"><BaseURL>audio.mp4</BaseURL>
    <SegmentBase timescale="48000" indexRange="700-763"><Initialization range="0-699"/></SegmentBase>
  </Representation>
</AdaptationSet>
</Period>
<SupplementalProperty schemeIdUri="urn:orbplay:package" value="1"/>
<SupplementalProperty schemeIdUri="urn:orbplay:index" value="index/index.json"/>
</MPD>"""
HEADER = """{"format": "orbplay-index", "version": 1, "segments": 2, "tiles": 2, "levels": 2,
"backdrop_levels": 1, "page_segments": 32, "viewers": ["aaaaaaaa", "bbbbbbbb"], "popularity": "cccccccc",
"columns": ["size_bytes", "backdrop_size_bytes", "mse", "backdrop_mse", "blank_mse", "spatial_information",
"temporal_information"]}"""
PAGES = {
    "0.bin": """01000000 02000000 03000000 04000000  05000000 06000000 07000000 00010000   09000000 0a000000
        0044 003c 0048 0040  0044 0038 0048 003c   004c 004c 0050 0054   0064 0064 0068 006c
        003c 003c 0040 0042   0000 0000 0038 0034""",
    "popularity/aaaaaaaa/0.bin": "ffff0000 00000000  ffff0000 00000000",
    "popularity/bbbbbbbb/0.bin": "ffff0000 00000000  00000000 ffff0000",
    "popularity/cccccccc/0.bin": "feff0100 00000000  ffff0000 ffff0000",
}
SIDX = """00000040 73696478 01000000 00000001 0000bb80 0000000000000000 0000000000000000 0000 0002
    00000064 0000bc00 90000000  00000032 00004ac3 90000000"""


@pytest.fixture
def manifest(tmp_path):
    for name, page in PAGES.items():
        (path := tmp_path / "index" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(zlib.compress(bytes.fromhex(page)))
    (tmp_path / "index" / "index.json").write_text(HEADER)
    (tmp_path / "audio.mp4").write_bytes(bytes(700) + bytes.fromhex(SIDX))
    (tmp_path / "manifest.mpd").write_text(MPD)
    return load_manifest(str(tmp_path))


def test_its_manifest_is_read(manifest):
    assert (manifest.width, manifest.height, manifest.layout.stereo) == (128, 64, Stereo.TOP_BOTTOM)
    assert (manifest.tiling, manifest.layered) == (Tiling.grid(2, 1), True)
    assert manifest.timeline.boundaries == (0, 30, 42)
    assert manifest.location(Chunk(1, 1, 1)).urls[0].endswith("/tile1_1/2.m4s")
    assert manifest.location(Chunk(0, BACKDROP, 0)).urls[0].endswith("/backdrop_0/1.m4s")
    assert (manifest.audio.ambisonic, manifest.audio.timeline.boundaries) == (True, (0, 48128, 67267))
    assert manifest.location(Chunk(1, AUDIO, 0)).byte_range == range(864, 914)


def test_its_index_is_read(manifest):
    catalog = load_catalog(manifest)
    stored = {name: array for name, array in vars(catalog.facts(1)).items() if array is not None}
    assert {name: array.tolist() for name, array in stored.items()} == {
        "size_bytes": [[5, 6], [7, 256]],
        "backdrop_size_bytes": [10],
        "mse": [[4, 0.5], [8, 1]],
        "backdrop_mse": [[32], [64]],
        "blank_mse": [2048, 4096],
        "spatial_information": [2, 3],
        "temporal_information": [0.5, 0.25],
        "popularity": [0.5, 0.5],
    }
    assert without_viewers(catalog, ["aaaaaaaa"]).facts(1).popularity.tolist() == [0, 1]
