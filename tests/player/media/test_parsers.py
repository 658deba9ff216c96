"""The parsers of untrusted metadata: what they read, their limits, and damaged input."""

import io
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from player.media import mp4
from player.media.geometry import EyeGeometry
from player.media.heif import read_heif
from player.media.layout import Layout
from player.media.mesh import parse_meshes
from player.media.spherical.google_xml import read_gpano, right_eye_in
from player.media.spherical.headers import read_headers
from tests.support.headers import box, gpano, inject, mesh_box, mshp, sphere_mesh, st3d, sv3d, tiny, v1

SQUARE = [(-1, -1, -1, 0, 0), (1, -1, -1, 1, 0), (1, 1, -1, 1, 1), (-1, 1, -1, 0, 1)]
damage = st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), min_size=1, max_size=8)


def damaged(data, changes):
    data = bytearray(data)
    for place, value in changes:
        data[int(place * len(data))] = value
    return bytes(data)


def assert_usable(metadata):
    if isinstance(metadata.projection, Layout):
        geometry = EyeGeometry(metadata.projection, (64, 32))
        assert np.isfinite(geometry.to_world).all() and min(geometry.spans_rad) > 0


@pytest.mark.parametrize(("kind", "order"), [(0, [0, 1, 2, 0, 2, 3]), (1, [1, 2, 0, 3]), (2, [0, 1, 2, 3])])
@pytest.mark.parametrize("deflated", [False, True])
def test_triangles_strips_and_fans_give_the_same_square(kind, order, deflated):
    (mesh,) = parse_meshes(mshp(mesh_box(SQUARE, [(kind, order)]), deflated=deflated))
    corners = [{tuple(corner[3:]) for corner in triangle.tolist()} for triangle in mesh.triangles]
    assert corners == [{(0, 1), (1, 1), (1, 0)}, {(0, 1), (1, 0), (0, 0)}]


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (bytes(8) + b"dfl8" + zlib.compress(bytes(2**25), 1, wbits=-15), "0 meshes"),
        (mshp(box(b"mesh", struct.pack(">I", 2**31))), "too large"),
        (mshp(mesh_box(SQUARE, [(0, [0, 1, 2] * 2000)])), "many times over"),
        (mshp(mesh_box([*SQUARE, (np.inf,) * 5], [(0, [0, 1, 2])])), "out of range"),
    ],
    ids=["bomb", "count", "overdraw", "infinite"],
)
def test_a_hostile_mesh_is_refused(content, why):
    with pytest.raises(ValueError, match=why):
        parse_meshes(content)


def test_a_walk_over_countless_boxes_is_cut_short():
    assert len(list(mp4.root(box(b"free", b"") * 100_000).children())) == 1024


@given(damage)
def test_a_damaged_mesh_is_refused_or_finite(changes):
    with suppress(ValueError):
        for mesh in parse_meshes(damaged(mshp(sphere_mesh(4, 3), deflated=False), changes)):
            assert np.isfinite(mesh.triangles).all() and mesh.solid_angle_per_area > 0


@pytest.fixture(scope="module")
def headers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headers")
    marked = tiny(folder / "a.mp4")
    inject(marked, b"avc1", st3d(1) + sv3d(b"equi", 9, 9, 2**29, 2**29, pose=(1, 2, 3)))
    inject(marked, b"trak", v1(StereoMode="top-bottom"))
    movie = marked.read_bytes()
    return [movie[movie.rindex(b"moov") - 4 :], tiny(folder / "a.mkv").read_bytes()[:600]]


@given(st.integers(0, 1), st.floats(0, 1), damage)
def test_a_damaged_header_gives_usable_metadata_or_none(headers, which, kept, changes):
    data = damaged(headers[which], changes)
    assert_usable(read_headers(io.BytesIO(data[: int(len(data) * kept**0.1)])))


@given(st.sampled_from(["equirectangular", "cylindrical"]), st.lists(st.integers(-9999, 9999), min_size=6))
def test_any_gpano_numbers_give_a_usable_layout_or_a_refusal(kind, numbers):
    names = ["FullPanoWidth", "FullPanoHeight", "CroppedAreaImageWidth", "CroppedAreaImageHeight"]
    names = [f"{name}Pixels" for name in (*names, "CroppedAreaLeft", "CroppedAreaTop")]
    metadata = read_gpano(gpano(ProjectionType=kind, **dict(zip(names, numbers, strict=False))))
    assert metadata.projection
    assert_usable(metadata)


@given(st.binary(max_size=200))
def test_noise_holds_no_second_eye(noise):
    assert right_eye_in(b"\xff\xd8\xff\xe1\x00\xffhttp://ns.adobe.com/xmp/extension/\0" + noise) is None


@given(changes=damage)
def test_a_damaged_heif_grid_is_refused_or_whole(data, changes):
    with suppress(ValueError):
        picture = read_heif(damaged((data / "cameras/photo-grid.heic").read_bytes()[:840], changes))
        assert len(picture.items) % picture.columns == 0


def test_gpano_is_found_as_elements_under_any_prefix_and_in_png(tmp_path):
    xml = '<rdf:RDF xmlns:p="http://ns.google.com/photos/1.0/panorama/"><p:ProjectionType>equirectangular'
    xml += "</p:ProjectionType><p:PosePitchDegrees> -12.5 </p:PosePitchDegrees></rdf:RDF>"
    from PIL.PngImagePlugin import PngInfo

    (chunks := PngInfo()).add_itxt("XML:com.adobe.xmp", xml)
    Image.new("RGB", (8, 4)).save(tmp_path / "a.png", pnginfo=chunks)
    assert read_gpano((tmp_path / "a.png").read_bytes()).pose == (0, -12.5, 0)
