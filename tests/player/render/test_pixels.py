from contextlib import closing

import numpy as np
import pytest

from adaptation.errors import OrbplayError
from adaptation.tiling import Tiling
from player.decode.picture import Picture
from player.devices.offscreen import Offscreen
from player.media.layout import Layout
from player.render import renderer as renderer_module
from player.render.gl import gl, integer
from player.render.renderer import Renderer
from tests.support.drawing import (
    UNTILED,
    codes_of,
    cut,
    drawn,
    frame_of,
    grey_frame,
    view_of,
    whole,
)
from tests.support.projection import project, psnr_db, smooth_sphere

PATCHES = np.array([(0, 0, 0), (255, 255, 255), (128, 128, 128), (220, 30, 30), (30, 200, 60), (40, 60, 230)])
WEIGHTS = {6: (0.299, 0.114), 1: (0.2126, 0.0722), 9: (0.2627, 0.0593)}


def patches_seen(frame):
    views = [view_of((2, 2), yaw=yaw, fov=5) for yaw in range(-150, 180, 60)]
    return drawn(whole(frame), *views)[:, 0, 0]


def chart(width=48):
    return np.repeat(PATCHES, width // len(PATCHES), axis=0)[None].repeat(8, axis=0)


@pytest.mark.parametrize("matrix", WEIGHTS)
@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("bits", [8, 10])
def test_patches_keep_their_colour_in_each_matrix_range_and_depth(matrix, full_range, bits):
    codes = codes_of(chart(), *WEIGHTS[matrix], full_range)
    if bits == 10:
        middles = np.array([0, 128, 128])[:, None, None]
        codes = (codes - middles) * 1023 / 255 + 4 * middles if full_range else codes * 4
    y, u, v = codes.round()
    name = "yuv420p" if bits == 8 else "yuv420p10le"
    frame = frame_of([y, u[::2, ::2], v[::2, ::2]], name, colorspace=matrix, full_range=full_range)
    assert np.abs(patches_seen(frame) - PATCHES).max() <= 2


@pytest.mark.parametrize(("width", "matrix"), [(720, 6), (1920, 1)])
def test_an_untagged_frame_gets_the_matrix_usual_for_its_size(width, matrix):
    codes = codes_of(chart(width), *WEIGHTS[matrix], full_range=False).round()
    frame = frame_of(codes, colorspace=2)
    frame.color_range = 0
    assert np.abs(patches_seen(frame) - PATCHES).max() <= 2


@pytest.mark.parametrize("size", [(250, 126), (251, 127)])
def test_row_padding_and_odd_sizes_do_not_show(size):
    rgb = smooth_sphere(*size)
    halved = [
        np.pad(plane, ((0, size[1] % 2), (0, size[0] % 2)), "edge")
        .reshape(-1, 2, (size[0] + 1) // 2, 2)
        .mean((1, 3))
        for plane in codes_of(rgb)[1:]
    ]
    frame = frame_of([codes_of(rgb)[0].round(), *np.round(halved)], "yuv420p")
    assert frame.planes[1].line_size > frame.planes[1].width
    view = drawn(whole(frame), view_of(yaw=180, pitch=-40))
    assert psnr_db(view, project(rgb, (96, 96), yaw=180, pitch=-40)) > 44


def test_a_frame_wider_than_the_texture_limit_shows():
    with Offscreen((2, 2)):
        width = integer(gl.GL_MAX_TEXTURE_SIZE) + 600
    luma = np.tile(128 + 100 * np.sin(np.arange(width) / 9), (8, 1)).round()
    views = drawn(whole(grey_frame(luma)), view_of(fov=2), view_of(yaw=-100, fov=2))
    assert psnr_db(views[0, ..., 0], project(luma, (96, 96), fov=2)) > 45
    assert psnr_db(views[1, ..., 0], project(luma, (96, 96), yaw=-100, fov=2)) > 45


def test_a_frame_split_both_ways_looks_as_it_does_whole(monkeypatch):
    picture = whole(grey_frame(np.random.default_rng(1).integers(0, 256, (128, 256))))
    # Away from the wrap-around, across which a split frame is not blended.
    views = [view_of(fov=140, pitch=10), view_of(yaw=60, pitch=-35)]
    unsplit = drawn(picture, *views)
    monkeypatch.setattr(renderer_module, "integer", lambda _: 96)
    assert np.abs(drawn(picture, *views) - unsplit).max() <= 3


@pytest.mark.parametrize("differences", [1, 7])
def test_differences_are_added_to_a_smaller_base(differences):
    base = frame_of([np.full((8, 16), 100), 128, 128])
    steps = np.random.default_rng(2).integers(-10, 11, (differences, 64, 128))
    layers = [frame_of([128 + step, 128, 131]) for step in steps]
    expected = frame_of([100 + steps.sum(axis=0), 128, 128 + 3 * differences])
    assert psnr_db(drawn(whole(base, *layers), view_of()), drawn(whole(expected), view_of())) > 42


def test_the_sum_is_clipped_after_each_layer():
    layers = [grey_frame(np.full((8, 16), code)) for code in (240, 168, 108)]
    assert (drawn(whole(*layers), view_of()) == 235).all()


@pytest.mark.parametrize("fov", [110, 140])
def test_fine_detail_does_not_shimmer_when_zoomed_out(fov):
    checks = np.indices((320, 640)).sum(axis=0) % 2 * 255
    views = [view_of((64, 64), yaw=step * 0.13, fov=fov) for step in range(6)]

    def flicker(**options):
        return drawn(whole(grey_frame(checks)), *views, **options)[:, 24:40, 24:40].std(axis=0).mean()

    assert flicker() < 4 < 20 < flicker(max_taps=1)


def test_only_new_frames_that_are_in_view_are_uploaded(monkeypatch):
    tiling, uploads = Tiling.grid(8, 6), []
    tiles = cut(np.full((48, 96), 50), tiling)
    with Offscreen((16, 16)) as target, closing(Renderer(tiling, Layout())) as renderer:
        upload = gl.glTexSubImage3D
        monkeypatch.setattr(gl, "glTexSubImage3D", lambda *given: uploads.append(upload(*given)))
        for picture, planes in (
            (Picture(0, tiles, grey_frame(np.zeros((8, 16)))), 4 * 3),
            (Picture(0, dict(tiles)), 0),
            (Picture(0, {**tiles, 19: cut(np.full((96, 192), 90), tiling)[19]}), 3),
        ):
            uploads.clear()
            renderer.show(picture)
            renderer.draw(view_of((16, 16), fov=50))
            assert len(uploads) == planes
        assert target.read()[[2, 13], 2, 0].tolist() == [90, 50]


def test_a_tile_may_change_its_size_depth_and_layers():
    deep = frame_of([np.full((16, 32), 802), 512, 512], "yuv420p10le")
    flat = [grey_frame(np.full((8, 16), code)) for code in (70, 138, 148)]
    with Offscreen((8, 8)) as target, closing(Renderer(UNTILED, Layout())) as renderer:
        for layers, grey in ((flat[:1], 70), (flat, 100), ([deep], 200), (flat[:2], 80)):
            renderer.show(whole(*layers))
            renderer.draw(view_of((8, 8)))
            assert (target.read() == grey).all()


def test_a_picture_too_large_to_draw_is_refused():
    with pytest.raises(OrbplayError, match="cannot draw a picture of 100000x2"), Offscreen((100000, 2)):
        pass
