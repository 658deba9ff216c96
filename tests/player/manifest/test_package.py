"""Our own packages: what is written is read back, by us and by FFmpeg."""

import io
import re
import subprocess
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from adaptation.catalog import BACKDROP, Chunk
from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.manifest import paths
from player.manifest.dash.writer import write_mpd
from player.manifest.loader import is_manifest, load_manifest
from player.media.layout import Layout, Overrides, Projection, Stereo
from player.media.track_kind import AUDIO
from player.network.reading import read
from player.package.catalog import load_catalog
from tests.support import faulty_server
from tests.support.faulty_server import FaultyServer
from tests.support.manifests import hollow_package
from tests.support.media import make_package

DASH = {"d": "urn:mpeg:dash:schema:mpd:2011"}


def spelled_out(manifest):
    def stream(each):
        return replace(each, segments=list(each.segments))

    audio = manifest.audio and replace(manifest.audio, stream=stream(manifest.audio.stream))
    tiles = [[stream(each) for each in ladder] for ladder in manifest.tiles]
    return replace(manifest, tiles=tiles, backdrop=[stream(each) for each in manifest.backdrop], audio=audio)


@given(
    frames=st.integers(1, 200),
    segment_frames=st.integers(4, 60),
    rate=st.sampled_from(["24000/1001", "25", "30000/1001", "30", "1/2", "120"]),
    grid=st.sampled_from([(1, 1), (2, 1), (4, 3)]),
    stereo=st.sampled_from([Stereo.MONO, Stereo.TOP_BOTTOM]),
    layered=st.booleans(),
    samples=st.none() | st.integers(1, 200_000),
)
def test_a_written_package_reads_back_the_same(
    tmp_path_factory, frames, segment_frames, rate, grid, stereo, layered, samples
):
    folder = tmp_path_factory.mktemp("a b") / "ビデオ $Number$ #1 100%"
    sound = samples and Timeline.regular(Fraction(48000), samples, 47 * 1024)
    fields = {"layout": Layout(stereo=stereo), "layered": layered, "sound": sound}
    written = hollow_package(folder, frames, rate=rate, grid=grid, segment_frames=segment_frames, **fields)
    assert spelled_out(load_manifest(str(folder))) == spelled_out(written)


def test_shared_inits_offsets_and_levels_against_their_bandwidth_are_kept(tmp_path):
    written = hollow_package(tmp_path, 10, grid=(2, 1))
    (low, high), (other_low, other_high) = written.tiles
    tiles = [
        [replace(low, bandwidth_bps=9_000_000), replace(high, init=low.init)],
        [replace(other_low, init=low.init, time_offset_s=0.1), replace(other_high, time_offset_s=0.1)],
    ]
    write_mpd(written := replace(written, tiles=tiles), tmp_path)
    assert spelled_out(load_manifest(str(tmp_path))) == spelled_out(written)


def test_a_player_that_drops_unknown_essential_properties_is_left_with_the_backdrop(tmp_path):
    hollow_package(tmp_path, 4, layered=True)
    tree = etree.parse(tmp_path / paths.MANIFEST)
    plain = "//d:AdaptationSet[not(d:EssentialProperty)]/d:Representation/@id"
    assert tree.xpath(plain, namespaces=DASH) == ["backdrop_0"]
    layers = tree.xpath("//d:Representation[d:EssentialProperty]", namespaces=DASH)
    assert [(each.get("id"), each.get("dependencyId")) for each in layers] == [
        (f"tile{tile}_1", f"tile{tile}_0") for tile in range(8)
    ]


def test_overrides_apply_to_an_untiled_package_and_are_refused_for_tiles(tmp_path):
    hollow_package(tmp_path / "whole", 4, grid=(1, 1))
    hollow_package(tmp_path / "tiled", 4)
    whole = load_manifest(str(tmp_path / "whole"), Overrides(Projection.HALF, Stereo.LEFT_RIGHT))
    assert (whole.width, whole.height, whole.layout) == (960, 960, Layout(Projection.HALF, Stereo.LEFT_RIGHT))
    assert load_manifest(str(tmp_path / "tiled"), Overrides(Projection.EQUIRECT, Stereo.MONO)).width == 1920
    with pytest.raises(OrbplayError, match=r"prepare.*--stereo tb"):
        load_manifest(str(tmp_path / "tiled"), Overrides(stereo=Stereo.TOP_BOTTOM))


@pytest.mark.parametrize(
    ("path", "old", "new"),
    [
        (paths.MANIFEST, 'package" value="2"', 'package" value="3"'),
        (paths.INDEX, '"version": 2', '"version": 3'),
    ],
)
def test_a_newer_format_is_refused_by_its_version(tmp_path, path, old, new):
    hollow_package(tmp_path, 4)
    assert old in (tmp_path / path).read_text()
    (tmp_path / path).write_text((tmp_path / path).read_text().replace(old, new))
    with pytest.raises(OrbplayError, match=r"format version 3.*Upgrade"):
        load_catalog(load_manifest(str(tmp_path)))


def test_two_hours_open_with_the_same_reads_and_nearly_the_same_memory_as_twelve_minutes(tmp_path):
    def cost(minutes):
        hollow_package(folder := tmp_path / str(minutes), minutes * 1800, segment_frames=30, grid=(2, 1))
        with FaultyServer(folder) as server:
            load_manifest(server.url)  # Imports are not what is measured.
            tracemalloc.start()
            manifest = load_manifest(server.url)
            catalog = load_catalog(manifest)
            held_bytes, _ = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            assert catalog.timeline.duration_s == minutes * 60
            assert manifest.tiles[1][1].segments[-1].urls[0].endswith(f"/tile1_1/{minutes * 60}.m4s")
            return held_bytes, len(server.requests)

    (short_bytes, short_reads), (long_bytes, long_reads) = cost(12), cost(120)
    assert long_reads == short_reads
    assert long_bytes - short_bytes < 400_000  # One number for each segment's first frame.


@pytest.mark.parametrize("address", ["pack", "pack/", "pack/manifest.mpd", "pack/manifest.mpd?token=1"])
def test_a_package_on_a_plain_web_server_is_found_by_folder_or_file(tmp_path, address):
    hollow_package(tmp_path / "pack", 4)
    with FaultyServer(tmp_path) as server:
        assert is_manifest(server.url + address)
        location = load_manifest(server.url + address).location(Chunk(2, 5, 1))
    assert location.urls == (f"{server.url}pack/tile5_1/3.m4s",)


def test_segments_are_relative_to_where_a_redirect_led_and_a_passing_failure_is_retried(tmp_path):
    hollow_package(tmp_path / "moved", 4)
    with FaultyServer(tmp_path) as server:
        server.in_turn(faulty_server.status(503), faulty_server.redirect("/moved/manifest.mpd"))
        assert load_manifest(server.url + "old.mpd").url == f"{server.url}moved/manifest.mpd"


def test_files_without_a_suffix_are_told_apart_by_content(tmp_path):
    (tmp_path / "manifest").write_text("\n<MPD/>", "utf-16")
    (tmp_path / "clip").write_bytes(b"\0\0\0<ftypisom" + bytes(100))
    with FaultyServer(tmp_path) as server:
        for base in (f"{tmp_path}/", server.url):
            assert (is_manifest(base + "manifest"), is_manifest(base + "clip")) == (True, False)


def test_a_folder_without_a_manifest_says_how_to_get_one(tmp_path):
    with pytest.raises(OrbplayError, match=r"not a package.*orbplay prepare"):
        load_manifest(str(tmp_path))


@pytest.fixture(scope="module", params=[{}, {"single_file": True}, {"layered": True}], ids=str)
def real(request, tmp_path_factory):
    tone = np.sin(np.arange(96000) / 10)[None] / 4
    return make_package(tmp_path_factory.mktemp("real") / "out", sound=tone, tiling="2x2", **request.param)


def test_every_chunk_has_the_frames_and_the_size_that_manifest_and_index_say(real):
    manifest = load_manifest(str(real))
    catalog = load_catalog(manifest)
    for chunk in (Chunk(0, BACKDROP, 0), Chunk(1, 0, 0), Chunk(3, 3, 1)):
        stream = manifest.stream(chunk)
        init, data = (read(each, limit_bytes=10**6).data for each in (stream.init, manifest.location(chunk)))
        with av.open(io.BytesIO(init + data)) as container:
            times_s = [frame.time - stream.time_offset_s for frame in container.decode(video=0)]
        assert times_s == pytest.approx(chunk.segment / 2 + np.arange(5) / 10)
        assert len(data) == catalog.size_bytes(chunk)
    assert read(manifest.location(Chunk(0, AUDIO, 0)), limit_bytes=10**6).data.count(b"moof") == 1


@pytest.mark.parametrize(("name", "size"), [("backdrop_0", None), ("tile3_0", "128x64")])
def test_ffmpeg_decodes_every_frame_of_the_backdrop_and_of_a_tile(real, name, size):
    command = ["ffmpeg", "-v", "error", "-i", f"{real.name}/{paths.MANIFEST}", "-map", f"0:m:id:{name}"]
    result = subprocess.run(
        [*command, "-f", "framecrc", "-"], cwd=real.parent, capture_output=True, text=True, check=True
    )
    assert len(re.findall(r"^0,", result.stdout, re.MULTILINE)) == 20
    backdrop = load_manifest(str(real)).backdrop[0]
    assert f"#dimensions 0: {size or f'{backdrop.width}x{backdrop.height}'}" in result.stdout
