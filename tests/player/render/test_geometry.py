from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptation import sphere, tilings
from adaptation.tiling import Rect, Tiling
from adaptation.view import FieldOfView, pixel_rays
from player.decode.picture import Picture, TilePicture
from player.media.layout import Layout, Projection, Stereo
from player.render.camera import Camera, Culler
from player.render.eye import Eye
from tests.support.drawing import cut, drawn, frame_of, grey_frame, rgb_frame, view_of, whole
from tests.support.projection import project, psnr_db, smooth_sphere, v360

POSES = [
    {},
    {"yaw": 180},
    {"yaw": -135, "pitch": 35, "roll": 25},
    {"yaw": 70, "pitch": -50, "roll": -110},
    {"pitch": 90},
    {"yaw": 40, "pitch": -90},
]
SMOOTH = smooth_sphere(480, 240)


@pytest.mark.parametrize("pose", POSES, ids=str)
def test_the_reference_projection_agrees_with_v360(pose):
    angles = ":".join(f"{name}={pose.get(name, 0)}" for name in ("yaw", "pitch", "roll"))
    theirs = v360(SMOOTH, f"e:flat:w=96:h=96:h_fov=90:v_fov=90:{angles}")
    assert psnr_db(project(SMOOTH, (96, 96), **pose), theirs) > 40


def test_a_grid_is_drawn_exactly_everywhere_poles_included():
    grid = np.full((240, 480), 30)
    grid[::20], grid[:, ::20] = 230, 230
    views = drawn(whole(grey_frame(grid)), *(view_of((128, 128), **pose) for pose in POSES))
    for view, pose in zip(views, POSES, strict=True):
        assert psnr_db(view[..., 1], project(grid, (128, 128), **pose)) > 50


@pytest.mark.parametrize(
    "name", ["8x8", "12x12", "7x5", "cubic", "squares-and-poles", "progressive", "vertical"]
)
def test_any_tiling_joins_up_without_gaps(name):
    shapes = tilings.named(name)
    tiling = Tiling([Rect(*(round(edge * 240) / 240 for edge in rect)) for rect in shapes.rects])
    picture = Picture(0, cut(SMOOTH, tiling, rgb_frame))
    views = drawn(picture, *(view_of((128, 128), fov=110, **pose) for pose in POSES), tiling=tiling)
    for view, pose in zip(views, POSES, strict=True):
        assert np.abs(view - project(SMOOTH, (128, 128), fov=110, **pose)).max() <= 5


def test_an_asymmetric_frustum_is_drawn_as_given():
    tangents = (-0.965, 0.715, -1.111, 0.889)
    view = replace(view_of(yaw=20, roll=30), fov=FieldOfView(*tangents))
    expected = project(SMOOTH, (96, 96), yaw=20, roll=30, tangents=tangents)
    assert psnr_db(drawn(whole(rgb_frame(SMOOTH)), view), expected) > 48


def test_flat_grey_from_tiles_and_backdrop_shows_no_line():
    tiling = Tiling.grid(8, 6)
    tiles = cut(np.full((120, 240), 128), tiling)
    picture = Picture(0, {n: tiles[n] for n in range(0, 48, 3)}, grey_frame(np.full((16, 32), 128)))
    assert (drawn(picture, *(view_of(**pose) for pose in POSES), tiling=tiling) == 128).all()


def test_the_backdrop_shows_just_where_tiles_are_absent():
    tiling = Tiling.grid(4, 2)
    tiles = cut(np.full((32, 64), 200), tiling)
    view = drawn(Picture(0, {2: tiles[2]}, grey_frame(np.full((8, 16), 60))), view_of(), tiling=tiling)
    assert (view[:45, 51:] == 200).all()
    assert (view[48:] == 60).all() and (view[:, :48] == 60).all()


def test_a_tiling_that_leaves_gaps_has_the_backdrop_or_black_in_them():
    tiling = Tiling([Rect(0.5, 0, 1, 0.5)])
    tiles = cut(np.full((32, 64), 200), tiling)
    for backdrop, expected in ((grey_frame(np.full((8, 16), 60)), 60), (None, 0)):
        view = drawn(Picture(0, tiles, backdrop), view_of(), tiling=tiling)
        assert (view[:48, 48:] == 200).all() and (view[48:] == expected).all()


@pytest.mark.parametrize(
    ("projection", "options"),
    [
        (Projection.CUBEMAP, "c3x2:w=384:h=256"),
        (Projection.EAC, "eac:w=384:h=256"),
        (Projection.HALF, "hequirect:w=256:h=256"),
        (Projection.FISHEYE, "fisheye:w=256:h=256:h_fov=180:v_fov=180"),
    ],
)
def test_each_projection_matches_v360(projection, options):
    whole_sphere = projection in (Projection.CUBEMAP, Projection.EAC)
    front = [{}, {"yaw": 35, "roll": 10}, {"yaw": -20, "pitch": 30}, {"pitch": -35}]
    poses = [*POSES, {"yaw": 90}, {"yaw": -90}] if whole_sphere else front
    stored = v360(SMOOTH, f"e:{options}")
    # The other eye is upside down, and must not leak in.
    frame = rgb_frame(np.hstack([stored[::-1], stored]))
    layout = Layout(projection, Stereo.LEFT_RIGHT)
    views = drawn(whole(frame), *(view_of(eye=Eye.RIGHT, **pose) for pose in poses), layout=layout)
    for view, pose in zip(views, poses, strict=True):
        expected = project(SMOOTH, (96, 96), **pose)
        assert psnr_db(view, expected) > 40 and np.abs(view - expected).max() < 10, pose


@pytest.mark.parametrize("projection", [Projection.HALF, Projection.FISHEYE])
def test_behind_a_half_sphere_it_is_black(projection):
    picture = whole(grey_frame(np.full((64, 64), 200)))
    behind, beside = drawn(picture, view_of(yaw=180), view_of(yaw=90), layout=Layout(projection))
    assert not behind.any()
    assert (beside[:, :48] == 200).all() and not beside[:, 48:].any()


@pytest.mark.parametrize(("stereo", "join"), [(Stereo.TOP_BOTTOM, np.vstack), (Stereo.LEFT_RIGHT, np.hstack)])
@pytest.mark.parametrize("side", [16, 15], ids=["even", "chroma shared by the eyes"])
def test_each_eye_sees_only_its_own_half_of_tiles_and_backdrop(stereo, join, side):
    colours = {Eye.LEFT: (200, 0, 0), Eye.RIGHT: (0, 0, 200)}
    both = join([np.full((side, side, 3), colour) for colour in colours.values()])
    full = rgb_frame(both).to_ndarray()
    frame = frame_of([full[0], full[1, ::2, ::2], full[2, ::2, ::2]], "yuv420p")
    picture = Picture(0, dict.fromkeys((0, 3), TilePicture(0, (frame,))), frame)
    for eye, colour in colours.items():
        views = [view_of(eye=eye, **pose) for pose in POSES]
        seen = drawn(picture, *views, tiling=Tiling.grid(2, 2), layout=Layout(stereo=stereo))
        assert np.abs(seen - colour).max() <= 2


angles = st.floats(-np.pi, np.pi)


@given(angles, angles, angles, st.floats(5, 170), st.integers(1, 12), st.integers(1, 8))
def test_no_tile_in_view_is_culled(yaw, pitch, roll, fov, columns, rows):
    tiling = Tiling.grid(columns, rows)
    view = replace(view_of(fov=fov), orientation=sphere.orientation(yaw, pitch, roll))
    yaws, pitches = sphere.yaw_pitch(pixel_rays(view.fov, 2000) @ sphere.matrix(view.orientation).T)
    column = ((yaws / (2 * np.pi) + 0.5) * columns).astype(int).clip(0, columns - 1)
    row = ((0.5 - pitches / np.pi) * rows).astype(int).clip(0, rows - 1)
    assert set((row * columns + column).tolist()) <= set(Culler(tiling.rects).in_view(Camera(view)))


def test_tiles_out_of_view_are_culled():
    assert Culler(Tiling.grid(8, 6).rects).in_view(Camera(view_of(fov=50))) == [19, 20, 27, 28]
