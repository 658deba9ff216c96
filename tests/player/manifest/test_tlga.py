import io
import re
from dataclasses import replace

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.tiling import Rect, Tiling
from player.manifest.loader import load_manifest
from player.manifest.tlga.writer import write_tlga
from player.package.catalog import load_catalog
from tests.support.manifests import element, read
from tests.support.media import make_package


def sector(number, rect_px, size, layers=2):
    """As in the paper: from the bottom left, cut to four digits."""
    left, top, right, bottom = rect_px

    def cut(*pair):
        return "/".join(
            f"{10_000 * value // side / 10_000:.4f}" for value, side in zip(pair, size, strict=True)
        )

    width, height = right - left, bottom - top
    children = (
        element("Layer", id=each + 1, crf=30 - 12 * each, width=width, height=height)
        for each in range(layers)
    )
    return element(
        "Sector", *children, id=number, tiling=cut(width, height), offset=cut(left, size[1] - bottom)
    )


def xml(rects_px, size, layers=lambda number: 2):
    sectors = (sector(number, each, size, layers(number)) for number, each in enumerate(rects_px, 1))
    names = {"videoName": "my park", "segmentName": "segment%", "sectorName": "tile%", "layerName": "layer%"}
    times = {"duration": 20_500, "segmentDuration": 1000, "frameRate": 30}
    return element("XML", *sectors, xmlns="vda", type="mp4", **names, **times)


def as_tiling(rects_px, size):
    return Tiling(
        [Rect(*(edge / side for edge, side in zip(each, size * 2, strict=True))) for each in rects_px]
    )


ROWS = [(160, 640), (640, 1280), (1280, 1760)]
SQUARES_AND_POLES = [
    (0, 0, 3840, 160),
    *((left, top, left + 640, bottom) for top, bottom in ROWS for left in range(0, 3840, 640)),
    (0, 1760, 3840, 1920),
]


def test_the_papers_tiling_and_file_names_are_read_exactly():
    text = xml(SQUARES_AND_POLES, (3840, 1920))
    assert 'id="4" tiling="0.1666/0.2500" offset="0.3333/0.6666"' in text
    manifest = read(text)
    assert (manifest.width, manifest.height, manifest.layered) == (3840, 1920, True)
    assert manifest.tiling == as_tiling(SQUARES_AND_POLES, (3840, 1920))
    assert manifest.location(Chunk(5, 3, 1)).urls == ("file:///nowhere/my%20park_segment6_tile4_layer2.mp4",)
    assert (manifest.timeline.segment_count, manifest.timeline.frame_count) == (21, 615)
    base, difference = load_catalog(manifest).facts(0).size_bytes[3]
    assert 0 < base < difference


@given(
    st.lists(st.integers(8, 1000), min_size=1, max_size=8),
    st.lists(st.integers(8, 1000), min_size=1, max_size=4),
)
def test_cut_fractions_give_back_the_very_pixels_of_any_grid_up_to_8k(widths, heights):
    xs, ys = ([sum(sides[:count]) for count in range(len(sides) + 1)] for sides in (widths, heights))
    rects = [(xs[x], ys[y], xs[x + 1], ys[y + 1]) for y in range(len(heights)) for x in range(len(widths))]
    size = (xs[-1], ys[-1])
    assert read(xml(rects, size)).tiling == as_tiling(rects, size)


def test_sectors_with_unequal_layers_use_those_that_all_have_since_a_repeated_one_would_add_twice():
    assert {len(each) for each in read(xml(SQUARES_AND_POLES, (3840, 1920), lambda n: 2 + n % 2)).tiles} == {
        2
    }


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('offset="0.3333/0.6666"', 'offset="0.3333"', "Sector@offset"),
        ('offset="0.3333/0.6666"', 'offset="0.2500/0.6666"', "overlap"),
        ('offset="0.3333/0.6666"', 'offset="0.9000/0.6666"', "outside"),
        ('segmentDuration="1000"', 'segmentDuration="0"', "XML@segmentDuration"),
        ('"tile%"', '"tile"', "XML@sectorName"),
        ('type="mp4"', 'orbplayVersion="2"', "format version 2"),
    ],
)
def test_a_faulty_manifest_is_refused_by_name(old, new, cause):
    with pytest.raises(OrbplayError, match=cause):
        read(xml(SQUARES_AND_POLES, (3840, 1920)).replace(old, new))


def test_a_written_one_reads_back_and_its_files_play_alone_also_without_our_attributes(tmp_path):
    package = load_manifest(
        str(make_package(tmp_path / "out", rate="30000/1001", layered=True, tiling="3x2"))
    )
    path = write_tlga(package, tmp_path / "tlga", "é #1", [36, 20])
    for _ in ("as written", "as the paper has it"):
        manifest = load_manifest(str(path))
        same = {"url": package.url, "tiles": package.tiles, "backdrop": package.backdrop}
        assert replace(manifest, **same) == replace(package, index_url=None)
        plain = re.sub(r' (frameRate|bandwidth|orbplayVersion)="[^"]*"', "", path.read_text("utf-8"))
        path.write_text(plain, "utf-8")
    with av.open(io.BytesIO((path.parent / "é #1_segment2_tile6_layer2.mp4").read_bytes())) as container:
        assert len(list(container.decode(video=0))) == 5
