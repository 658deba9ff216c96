"""Each kind of file, made here with FFmpeg's v360, against the exact view: as played and as prepared."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageOps

from adaptation.errors import UsageError
from player.media.layout import Layout, Overrides, Projection, Stereo
from player.media.probe import probe
from player.render.eye import Eye
from tests.support.converting import converted, played
from tests.support.drawing import drawn, grey_frame, view_of, whole
from tests.support.headers import box, gpano, inject, mshp, sphere_mesh, st3d, sv3d
from tests.support.media import write_video
from tests.support.projection import project, psnr_db, rotation, smooth_sphere, v360

SPHERE = smooth_sphere(384, 192)
AROUND = [{}, {"yaw": 90}, {"yaw": -90, "pitch": 20}, {"yaw": 180}, {"pitch": 80}, {"yaw": 45, "pitch": -60}]
AHEAD = [{"fov": 40}, {"yaw": 10, "pitch": 5, "fov": 30}]


def assert_shows(path, poses=AROUND, *, eye=Eye.LEFT, turn=None, **overrides):
    views = [view_of((40, 40), eye=eye, **pose) for pose in poses]
    for route in (played, converted):
        for seen, pose in zip(route(path, views, **overrides), poses, strict=True):
            head = rotation(pose.get("yaw", 0), pose.get("pitch", 0))
            exact = project(
                SPHERE, (40, 40), fov=pose.get("fov", 90), turn=head if turn is None else turn @ head
            )
            assert psnr_db(seen, exact) > 35 and abs(seen - exact).max() < 16, (route.__name__, pose)


def video(path, frame):
    return write_video(path, [frame])


def lens(degrees, side=192, yaw=0):
    picture = v360(SPHERE, f"e:fisheye:w={side}:h={side}:h_fov={degrees}:v_fov={degrees}:yaw={yaw}").copy()
    picture[np.hypot(*(np.indices((side, side)) + 0.5 - side / 2)) > side / 2] = 0
    return picture


@pytest.mark.parametrize("orientation", range(2, 9))
def test_every_exif_orientation(tmp_path, orientation):
    exif, probe_image = Image.Exif(), Image.fromarray(SPHERE)
    exif[0x0112] = {6: 8, 8: 6}.get(orientation, orientation)
    probe_image.info["exif"] = exif.tobytes()
    stored = ImageOps.exif_transpose(probe_image)
    exif[0x0112] = orientation
    stored.save(tmp_path / "a.jpg", quality=98, exif=exif)
    assert_shows(tmp_path / "a.jpg", AROUND[1:4:2])


def test_an_avif_photo_that_is_stored_turned_and_mirrored(tmp_path):
    (exif := Image.Exif())[0x0112] = 7
    Image.fromarray(SPHERE).transpose(Image.Transpose.TRANSVERSE).save(
        tmp_path / "a.avif", quality=95, speed=10, exif=exif
    )
    assert_shows(tmp_path / "a.avif", AROUND[:2])


def test_a_pose_turns_the_picture_by_yaw_then_pitch_then_roll(tmp_path):
    path = inject(video(tmp_path / "a.mp4", SPHERE), b"avc1", sv3d(b"equi", 0, 0, 0, 0, pose=(30, 20, -40)))
    assert_shows(path, turn=rotation(-30, 20, -40).T)


def test_a_gpano_crop_across_the_back_of_the_sphere(tmp_path):
    crop = {"CroppedAreaLeftPixels": 3040, "CroppedAreaTopPixels": 400, "FullPanoWidthPixels": 3840}
    xmp = gpano(**crop, CroppedAreaImageWidthPixels=1600, CroppedAreaImageHeightPixels=1000)
    Image.fromarray(np.roll(SPHERE, 80, axis=1)[40:140, :160]).save(tmp_path / "a.jpg", quality=98, xmp=xmp)
    assert_shows(tmp_path / "a.jpg", [{"yaw": 180, "fov": 60}])
    for route in (played, converted):
        assert route(tmp_path / "a.jpg", [view_of()]).max() <= 1


def test_a_mesh_for_each_eye_in_a_custom_layout(tmp_path):
    meshes = mshp(sphere_mesh(32, 16, (0, 0.5)), sphere_mesh(32, 16, (1, 0.5)))
    path = video(tmp_path / "a.mp4", np.hstack([SPHERE // 2, SPHERE[:, ::-1]]))
    inject(path, b"avc1", st3d(3) + sv3d(b"mshp", content=meshes, pose=(0, 0, 25)))
    assert_shows(path, AROUND[:3], eye=Eye.RIGHT, turn=rotation(roll=-25))


def test_a_cube_map_with_padding(tmp_path):
    faces = [np.hsplit(row, 3) for row in np.vsplit(v360(SPHERE, "e:c3x2:w=288:h=192"), 2)]
    frame = np.vstack(
        [np.hstack([np.pad(face, ((8, 8), (8, 8), (0, 0)), "edge") for face in row]) for row in faces]
    )
    assert_shows(inject(video(tmp_path / "a.mp4", frame), b"avc1", sv3d(b"cbmp", 0, 8)))


def test_youtube_stereo_eac_has_its_eyes_on_their_sides(tmp_path):
    eye = np.rot90(v360(SPHERE, "e:eac:w=288:h=256"))
    assert_shows(video(tmp_path / "a_EAC_LR.mp4", np.hstack([eye // 2, eye])), eye=Eye.RIGHT)


def test_a_fisheye_of_any_angle(tmp_path):
    assert_shows(video(tmp_path / "a.mp4", lens(250)), [{}, {"yaw": 85, "fov": 40}], lens_deg=250)


def test_two_lenses_are_found_in_the_picture_and_joined(tmp_path):
    assert_shows(video(tmp_path / "a.mp4", np.hstack([lens(195, yaw=180), lens(195)])))


def test_a_theta_s_frame_has_turned_circles_above_a_black_band(tmp_path):
    circles = [np.rot90(lens(190, 300, yaw), turns) for yaw, turns in ((180, 1), (0, -1))]
    frame = np.hstack([np.pad(circle, ((10, 50), (10, 10), (0, 0))) for circle in circles])
    assert_shows(video(tmp_path / "a.mp4", frame))


def test_an_insta360_recording_in_two_files(tmp_path):
    for mark, yaw in (("00", 0), ("10", 180)):
        video(tmp_path / "a.mp4", lens(195, yaw=yaw)).rename(tmp_path / f"VID_1_{mark}_007.insv")
    assert_shows(tmp_path / "VID_1_00_007.insv")
    assert_shows(tmp_path / "VID_1_10_007.insv", AROUND[:1])


def test_the_seam_between_two_lenses_is_a_ramp(tmp_path):
    path = video(tmp_path / "a.mp4", np.hstack([np.full((192, 192), 80), np.full((192, 192), 160)]))
    for route in (played, converted):
        row = route(path, [view_of(yaw=90, fov=20)], projection=Projection.DUAL_FISHEYE)[0, 48, :, 1]
        assert abs(row[0] - 160) <= 2 and abs(row[-1] - 80) <= 2 and abs(np.diff(row)).max() <= 4


def test_a_cylinder(tmp_path):
    band = v360(SPHERE, "e:cylindrical:w=240:h=120:h_fov=180:v_fov=76.29")
    assert_shows(video(tmp_path / "a.mp4", band), AHEAD, projection=Projection.CYLINDER, lens_deg=180)


@pytest.mark.parametrize("squeeze", [1, 2], ids=["full", "half"])
def test_flat_3d_video_keeps_its_shape(tmp_path, squeeze):
    eye = project(
        SPHERE,
        (160 // squeeze, 90),
        tangents=tuple(np.tan(np.radians(32)) * np.array([-1, 1, -9 / 16, 9 / 16])),
    )
    path = video(tmp_path / "a.mp4", np.hstack([eye // 2, eye]).round().astype(np.uint8))
    vexu = box(b"proj", box(b"prji", bytes(4) + b"rect")) + box(b"pack", box(b"pkin", bytes(4) + b"side"))
    inject(path, b"avc1", box(b"vexu", vexu) + box(b"hfov", (64000).to_bytes(4)))
    assert_shows(path, [{"fov": 36}, {"yaw": 15, "fov": 20}], eye=Eye.RIGHT)


def test_a_near_screen_is_seen_from_each_eye():
    picture, layout = whole(grey_frame(np.full((9, 16), 200))), Layout(Projection.FLAT, screen_distance_m=0.5)
    views = [view_of((250, 8), eye=eye, in_headset=True) for eye in Eye]
    left, right = (view[4, :, 0].argmax() for view in drawn(picture, *views, layout=layout))
    assert left - right == pytest.approx(0.064 / 0.5 * 125, abs=1)


def scene(options):
    """A sphere with the fine detail of real footage, in a projection."""
    grain = np.random.default_rng(3).normal(0, 25, (48, 96)).repeat(4, 0).repeat(4, 1)[..., None]
    return v360(
        (SPHERE + grain * np.hanning(192)[:, None, None]).clip(30, 255).astype(np.uint8), f"e:{options}"
    )


FLAT = "flat:w=320:h=180:h_fov=100:v_fov=68"


@pytest.mark.parametrize(
    ("parts", "join", "projection", "stereo"),
    [
        (["e:w=320:h=160"], np.hstack, "equirect", "mono"),
        (["e:w=320:h=180"], np.hstack, "equirect", "mono"),
        (["e:w=320:h=160", "e:w=320:h=160:yaw=1"], np.vstack, "equirect", "tb"),
        (["e:w=320:h=90", "e:w=320:h=90:yaw=1"], np.vstack, "equirect", "tb"),
        (["e:w=320:h=160", "e:w=320:h=160:yaw=1"], np.hstack, "equirect", "lr"),
        (["he:w=160:h=160", "he:w=160:h=160:yaw=2"], np.hstack, "180", "lr"),
        (["eac:w=320:h=180"], np.hstack, "eac", "mono"),
        ([FLAT], np.hstack, "flat", "mono"),
        (["flat:w=180:h=320:h_fov=68:v_fov=100"], np.hstack, "flat", "mono"),
        ([FLAT, f"{FLAT}:yaw=2"], np.hstack, "flat", "lr"),
    ],
)
def test_an_unmarked_video_is_guessed_and_says_so(tmp_path, parts, join, projection, stereo):
    layout = probe(str(video(tmp_path / "a.mp4", join([scene(each) for each in parts])))).layout
    assert (layout.projection, layout.stereo) == (projection, stereo)
    assert [guess.setting for guess in layout.guesses] == ["projection", "stereo"]


def test_a_guess_looks_past_a_black_opening(tmp_path):
    frames = [np.zeros((180, 320, 3))] + [scene(FLAT)] * 5
    path = write_video(tmp_path / "a.mp4", frames, rate=2, options={"g": "1", "preset": "ultrafast"})
    assert probe(str(path)).layout.projection == "flat"


def test_what_the_user_names_is_no_longer_a_guess(tmp_path):
    path = str(video(tmp_path / "a_180_LR.mp4", SPHERE))
    assert [guess.setting for guess in probe(path, Overrides(stereo=Stereo.MONO)).layout.guesses] == [
        "projection"
    ]
    assert not probe(path).layout.with_projection(Projection.FLAT).with_stereo(Stereo.MONO).guesses


@pytest.mark.parametrize(("projection", "lens_deg"), [(None, 0), (None, np.nan), ("flat", 175), ("eac", 90)])
def test_an_impossible_lens_is_refused(projection, lens_deg):
    with pytest.raises(UsageError, match="--lens"):
        replace(Overrides(projection and Projection(projection)), lens_deg=lens_deg)
