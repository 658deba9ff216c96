"""The index tells the truth about the streams, plain or layered."""

import sys

import av
import numpy as np
import pytest
from PIL import Image

from adaptation.catalog import BACKDROP, Chunk
from player.manifest.loader import load_manifest
from player.network.urls import local_path
from player.prepare.packaging import prepare
from player.prepare.settings import Codec, Settings
from tests.support.media import make_package, moving_frames, write_video
from tests.support.packages import area_of, frames_of, load, luma_of, psnr_db, source_luma, stored


def textured(count=12, size=(128, 64)):
    grain = (
        np.random.default_rng(0).integers(-25, 25, (size[1] // 2, size[0] // 2, 1)).repeat(2, 0).repeat(2, 1)
    )
    return [
        (frame + np.roll(grain, n, axis=1)).astype(np.uint8)
        for n, frame in enumerate(moving_frames(count, size))
    ]


def package(folder, **settings):
    settings = {"tiling": "2x1", "segment_s": 1.2, "backdrop": ((32, 36), (64, 24))} | settings
    return *load(make_package(folder / "out", textured(), **settings)), source_luma(folder / "outsource.mp4")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return package(tmp_path_factory.mktemp("plain"))


@pytest.mark.parametrize("codec", Codec)
def test_sizes_and_errors_are_those_of_the_stored_tiles(tmp_path, codec):
    manifest, catalog, source = package(tmp_path, codec=codec, crf=(20, 40))
    for tile, level in np.ndindex(2, 2):
        error = (luma_of(frames_of(manifest.tiles[tile][level])) - source[area_of(manifest, tile)]) ** 2
        assert catalog.facts(0).mse[tile, level] == pytest.approx(error.mean(), rel=1e-3)
        for chunk in (Chunk(0, tile, level), Chunk(0, BACKDROP, level)):
            assert catalog.size_bytes(chunk) == len(stored(manifest.location(chunk)))
    assert (np.diff(catalog.facts(0).mse) < 0).all()


def test_errors_of_the_backdrop_and_of_a_blank_are_those_in_each_tiles_place(plain):
    manifest, catalog, source = plain
    for tile, level in np.ndindex(2, 2):
        small = luma_of(frames_of(manifest.backdrop[level])).astype(np.uint8)
        shown = np.array([Image.fromarray(frame).resize((128, 64), Image.BILINEAR) for frame in small])
        area = area_of(manifest, tile)
        assert catalog.facts(0).backdrop_mse[tile, level] == pytest.approx(
            ((shown - source)[3::7][area] ** 2).mean(), rel=0.02
        )
        assert catalog.facts(0).blank_mse[tile] == pytest.approx(((source[area] - 16) ** 2).mean(), rel=0.02)


def test_si_and_ti_agree_with_ffmpegs_siti(plain):
    manifest, catalog, source = plain
    for tile in range(2):
        graph = av.filter.Graph()
        graph.link_nodes(
            graph.add("buffer", "video_size=64x64:pix_fmt=yuv420p:time_base=1/10"),
            graph.add("siti"),
            graph.add("buffersink"),
        ).configure()
        measured = []
        for luma in source[area_of(manifest, tile)]:
            graph.push(av.VideoFrame.from_ndarray(np.vstack([luma, luma[:32]]).astype(np.uint8), "yuv420p"))
            metadata = graph.pull().metadata
            measured.append([float(metadata[f"lavfi.siti.{name}"]) for name in ("si", "ti")])
        si, ti = np.array(measured).T
        assert catalog.facts(0).spatial_information[tile] == pytest.approx(si.mean(), rel=0.02)
        assert catalog.facts(0).temporal_information[tile] == pytest.approx(ti[1:].mean(), rel=0.01)


def test_each_layer_mends_what_the_decoded_layers_beneath_left(tmp_path):
    manifest, catalog, source = package(tmp_path, layered=True, qp=(44, 28, 0))
    wanted, shown = source[area_of(manifest, 1)], 128
    assert manifest.layered
    for level, stream in enumerate(manifest.tiles[1]):
        shown = (shown + luma_of(frames_of(stream)) - 128).clip(0, 255)
        assert catalog.facts(0).mse[1, level] == pytest.approx(((shown - wanted) ** 2).mean(), rel=1e-3)
    assert (np.diff(catalog.facts(0).mse) < 0).all()
    # Only a difference from the decoded sum, kept without loss, gives back the source itself.
    assert psnr_db(shown, wanted) > 99


def test_the_tlga_flag_also_writes_the_papers_manifest_and_names(tmp_path):
    folder = make_package(tmp_path / "dive", tiling="cubic", tlga=True)
    ours, theirs = load_manifest(str(folder)), load_manifest(str(folder / "tlga" / "divesource.xml"))
    assert (theirs.layered, theirs.tiling, theirs.timeline) == (True, ours.tiling, ours.timeline)
    named = folder / "tlga" / theirs.tiles[3][1].segments[2].urls[0].rpartition("/")[2]
    assert named.name.endswith("_tile4_layer2.mp4")
    assert np.array_equal(source_luma(named), luma_of(frames_of(ours.tiles[3][1], [2])))


@pytest.mark.skipif(sys.platform == "win32", reason="no file can have such a name")
def test_tlga_files_get_a_name_that_xml_and_every_system_can_hold(tmp_path):
    source = write_video(tmp_path / "a.mp4", moving_frames(2, (64, 32))).rename(
        tmp_path / " a:b\x01海 1%.mp4"
    )
    folder = prepare(source, tmp_path / "out", Settings(tlga=True)).parent / "tlga"
    first = load_manifest(str(folder / "_a_b_海 1%.xml")).tiles[0][0].segments[0]
    assert local_path(first.urls[0]).is_file()
