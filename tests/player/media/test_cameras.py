"""Files that others made: the sample cameras' cases, and real recordings."""

import json
from collections import defaultdict

import av
import numpy as np
import pytest
from PIL import Image, ImageCms

from player.library.thumbnails import thumbnail
from player.media.layout import Overrides
from player.render.eye import Eye
from player.source.source import open_source
from tests.support.converting import converted, played
from tests.support.drawing import view_of
from tests.support.faulty_server import FaultyServer


@pytest.mark.parametrize("route", [played, converted])
def test_every_sample_shows_its_known_colours(data, route):
    by_file = defaultdict(list)
    for table in ("cases.json", "cases-by-choice.json"):
        for case in json.loads((data / "cameras" / table).read_text()):
            if case["args"]:
                by_file[case["file"]].append(case)
    wrong = []
    for name, cases in by_file.items():
        flags = [dict(zip(case["args"][::2], case["args"][1::2], strict=True)) for case in cases]
        views = [
            view_of(
                (3, 3),
                fov=1,
                yaw=float(f["--yaw"]),
                pitch=float(f["--pitch"]),
                eye=Eye(f.get("--eye", "left")),
            )
            for f in flags
        ]
        seen = route(data / "cameras" / name, views)[:, 1, 1]
        wrong += [
            (case, rgb)
            for case, rgb in zip(cases, seen, strict=True)
            if abs(rgb - case["centre_rgb"]).max() > 24
        ]
    assert len(by_file) >= 29 and not wrong


@pytest.mark.parametrize(("name", "yaw"), [("photo-opens-right.jpg", 90), ("video-opens-behind.mp4", 180)])
def test_a_snapshot_with_no_angles_is_of_the_initial_view(orbplay, data, tmp_path, name, yaw):
    for out, angles in (("a.png", ()), ("b.png", ("--yaw", yaw)), ("c.png", ("--yaw", 0))):
        assert (
            orbplay("snapshot", data / "cameras" / name, "--size", "8x8", "-o", tmp_path / out, *angles)[0]
            == 0
        )
    opening, turned, centre = ((tmp_path / out).read_bytes() for out in ("a.png", "b.png", "c.png"))
    assert opening == turned != centre


def test_snapshot_and_info_tell_their_guesses(orbplay, data, tmp_path):
    flags = ("--size", "8x8", "-o", tmp_path / "a.png")
    assert "shape: cylinder, 360°" in orbplay("snapshot", data / "cameras/photo-strip.jpg", *flags)[2]
    found = json.loads(orbplay("info", data / "cameras/video_MKX200.mp4", "--json")[1])
    assert (found["projection"], found["lens_deg"], found["stereo"]) == ("fisheye", 200, "lr")
    assert found["guesses"][0] == {"setting": "projection", "reason": "the file's name"}


def test_both_views_of_mv_hevc_are_played_and_prepared(data):
    path = data / "video/androidx/water_180_mvhevc_5frames.mov"
    views = [view_of((64, 64), fov=30, eye=eye) for eye in Eye]
    (left, right), prepared = played(path, views), converted(path, views[:1], lens_deg=170)
    assert abs(left - right).mean() > 1
    assert prepared.std() > 10


def test_a_photos_icc_profile_is_converted_to_srgb(tmp_path):
    # sRGB's own profile, renamed, with the entries of its red and green primaries exchanged.
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile.replace(b"rXYZ", b"?XYZ").replace(b"gXYZ", b"rXYZ").replace(b"?XYZ", b"gXYZ")
    profile = profile.replace("sRGB".encode("utf-16-be"), "Swap".encode("utf-16-be"))
    for name in ("a.jpg", "a.png"):
        Image.new("RGB", (64, 32), (200, 40, 90)).save(tmp_path / name, icc_profile=profile)
        for route in (played, converted):
            assert abs(route(tmp_path / name, [view_of((1, 1))]) - (40, 200, 90)).max() <= 4


def test_an_insta360_photo_is_two_lenses(data, tmp_path):
    with av.open(str(data / "cameras/video_dual_fisheye.mp4")) as video:
        next(video.decode(video=0)).to_image().save(tmp_path / "IMG_00_001.insp", "JPEG", quality=95)
    views = [view_of((1, 1), fov=1, yaw=yaw, pitch=pitch) for yaw, pitch in ((0, 0), (90, 45), (180, 0))]
    seen = played(tmp_path / "IMG_00_001.insp", views)[:, 0, 0]
    assert abs(seen - [(224, 224, 128), (224, 32, 224), (32, 32, 128)]).max() <= 24
    assert not open_source(str(tmp_path / "IMG_00_001.insp"), Overrides()).layout.guesses


@pytest.mark.parametrize("name", ["VID_00_001.insv", "GS010001.360"])
def test_a_file_with_two_tracks_shows_the_same_over_http(data, name):
    views = [view_of((16, 16), yaw=yaw) for yaw in (0, 100, 180)]
    with FaultyServer(data / "cameras") as server:
        assert (played(server.url + name, views) == played(data / "cameras" / name, views)).all()


def test_an_hdr_videos_thumbnail_has_the_colours_that_play_shows(data):
    source = open_source(str(data / "cameras/video-pq.mp4"), Overrides())
    small = np.asarray(thumbnail(source, source.layout, 0.0)).astype(int)
    [[[shown]]] = played(data / "cameras/video-pq.mp4", [view_of((1, 1), fov=1, yaw=15, pitch=12)])
    assert abs(small[90 - 26, 160 + 32] - shown).max() <= 6
