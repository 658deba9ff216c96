import av
import numpy as np
import pytest
from PIL import Image

from player.media.layout import Overrides, Stereo
from tests.support.media import make_package, write_video
from tests.support.projection import project, psnr_db, smooth_sphere


def detailed(seed):
    """Smooth colour, with luma detail a few pixels across."""
    noise = Image.fromarray(np.random.default_rng(seed).integers(0, 80, (64, 128), dtype=np.uint8))
    detail = np.asarray(noise.resize((512, 256), Image.Resampling.BICUBIC), dtype=int)[..., None] - 40
    return (smooth_sphere(512, 256) + detail).clip(0, 255).astype(np.uint8)


FRAMES = [detailed(seed) for seed in range(4)]


@pytest.fixture(scope="module", params=[{"tiling": "7x5"}, {"tiling": "cubic", "layered": True}], ids=str)
def package(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("snapshot") / "my video é"
    return make_package(folder, FRAMES, rate=2, segment_s=1, qp=(40, 8), **request.param)


@pytest.fixture
def snapshot(orbplay, tmp_path):
    def take(source, *flags):
        status, _, errors = orbplay(
            "snapshot", source, "-o", tmp_path / "view.png", "--size", "200x150", *flags
        )
        assert status == 0, errors
        return np.asarray(Image.open(tmp_path / "view.png"), dtype=int)

    return take


@pytest.mark.parametrize(
    "pose",
    [
        {"yaw": 180},
        {"pitch": 90},
        {"yaw": 30, "pitch": -90},
        {"yaw": -170, "pitch": 25, "roll": 40, "fov": 110},
    ],
    ids=str,
)
def test_a_fine_package_matches_the_exact_projection_of_the_frame_at_that_time(snapshot, package, pose):
    flags = [f"--{name}={value}" for name, value in pose.items()]
    assert psnr_db(snapshot(package, "--at", 1.5, *flags), project(FRAMES[3], (200, 150), **pose)) >= 36


def test_a_table_of_tile_sizes_is_refused_for_what_it_is(orbplay, tmp_path):
    (tmp_path / "sizes.json").write_text("{}")
    status, _, err = orbplay("snapshot", tmp_path / "sizes.json", "-o", tmp_path / "a.png")
    assert status == 1 and "is a table" in err and "`orbplay replay`" in err


def test_with_red_on_top_the_left_eye_is_red(snapshot, tmp_path):
    eyes = np.vstack([np.full((32, 64, 3), colour) for colour in ((220, 0, 0), (0, 0, 220))])
    stereo = make_package(
        tmp_path / "eyes", [eyes] * 2, qp=(4,), overrides=Overrides(stereo=Stereo.TOP_BOTTOM)
    )
    assert np.abs(snapshot(stereo) - (220, 0, 0)).max() <= 3
    assert np.abs(snapshot(stereo, "--eye", "right") - (0, 0, 220)).max() <= 3


def test_a_plain_video_matches_the_exact_projection(snapshot, tmp_path):
    video = write_video(tmp_path / "plain.mp4", FRAMES, rate=2)
    view = snapshot(video, "--at", 1, "--yaw", 180)
    assert psnr_db(view, project(FRAMES[2], (200, 150), yaw=180)) >= 36


def test_the_lettered_chart_is_not_mirrored(snapshot, data):
    path = data / "photo" / "equi_4096.jpg"
    chart = np.asarray(Image.open(path).convert("RGB").reduce(4))
    view, expected = snapshot(path, "--yaw", 90), project(chart, (200, 150), yaw=90)
    assert psnr_db(view, expected) > max(30, psnr_db(view[:, ::-1], expected) + 8)


def test_real_footage_with_pixels_that_are_not_square_fills_the_sphere(snapshot, data):
    path = data / "video" / "threejs_pano" / "pano.mp4"
    with av.open(str(path)) as video:
        first = next(video.decode(video=0)).to_ndarray(format="rgb24", src_colorspace="ITU709")
    view = snapshot(path, "--yaw", 175, "--fov", 40)
    assert psnr_db(view, project(first, (200, 150), yaw=175, fov=40)) >= 36


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--at", "9"], "past the end"),
        (["--at", "-1"], "not a time"),
        (["--yaw", "nan"], "not an angle"),
        (["--fov", "180"], "180° wide"),
        (["--size", "0x5"], "not a picture size"),
        (["-o", "view.txt"], "not named as a picture"),
    ],
)
def test_a_senseless_flag_is_bad_usage_and_writes_nothing(
    orbplay, package, tmp_path, monkeypatch, flags, said
):
    monkeypatch.chdir(tmp_path)
    status, _, errors = orbplay("snapshot", package, "-o", "view.png", *flags)
    assert status == 2 and said in errors
    assert not list(tmp_path.iterdir())


def test_a_snapshot_never_replaces_its_source(orbplay, tmp_path):
    source = tmp_path / "pano.png"
    Image.fromarray(FRAMES[0]).save(source)
    assert orbplay("snapshot", source, "-o", source)[0] == 2
    assert np.array_equal(Image.open(source), FRAMES[0])
