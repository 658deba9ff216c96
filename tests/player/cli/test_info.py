import json
import socket

import numpy as np
import pytest
from PIL import Image

from player.media.layout import Angles, Layout, Stereo
from player.package.popularity import add_viewers
from tests.support.faulty_server import FaultyServer
from tests.support.headers import inject, st3d, sv3d, tiny
from tests.support.manifests import TEMPLATE, hollow_package, mpd, video
from tests.support.media import write_video


def described(orbplay, *arguments):
    status, out, err = orbplay("info", *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_a_package_is_described_for_people_and_for_programs(orbplay, tmp_path):
    manifest = hollow_package(
        tmp_path, 75, segment_frames=30, layout=Layout(stereo=Stereo.TOP_BOTTOM, initial_view=Angles(90, 20))
    )
    add_viewers(manifest, [("abcdef01", np.full((3, 8), 1 / 8))])
    expected = {"kind": "package", "playable": True, "width": 1920, "height": 960, "stereo": "tb", "tiles": 8}
    expected |= {"frame_rate": 30, "duration_s": 2.5, "segments": 3, "has_index": True, "viewers": 1}
    assert described(orbplay, tmp_path).items() >= expected.items()
    _, out, _ = orbplay("info", tmp_path)
    for words in (
        "1920x960 an eye",
        "2.5 s, 3 segments of 1 s",
        "a 4x2 grid",
        "opens at yaw 90° and pitch 20°",
        "1.92, 3.84 Mbit/s",
        "1 viewer",
    ):
        assert words in out


def test_a_plain_video_and_a_picture_are_described_and_flags_override(orbplay, tmp_path):
    clip = described(orbplay, write_video(tmp_path / "clip.mp4"), "--stereo", "lr", "--projection", "180")
    expected = {"kind": "video", "width": 128, "height": 128, "projection": "180", "duration_s": 2}
    assert clip.items() >= expected.items()
    Image.new("RGB", (64, 32)).save(tmp_path / "still.png")
    assert described(orbplay, tmp_path / "still.png").items() >= {"kind": "picture", "width": 64}.items()


def test_what_is_refused_is_still_described(orbplay, tmp_path):
    (tmp_path / "a.mpd").write_text(mpd(video("<ContentProtection/>"), type="dynamic"))
    found = described(orbplay, tmp_path / "a.mpd")
    assert found.items() >= {"playable": False, "live": True, "drm": True, "width": 640}.items()
    assert "DRM" in found["refusal"]


HLS = '#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MAP:URI="{0}"\n#EXTINF:1,\n{0}\n#EXT-X-ENDLIST\n'


def write_stream(folder, name, init):
    inject(tiny(folder / "init.mp4"), b"avc1", st3d(4) + sv3d(b"cbmp", 0, 0, pose=(0, 10, 0)))
    dash = mpd(video(addressing=TEMPLATE.replace("/>", f' initialization="{init}"/>')))
    (folder / name).write_text(HLS.format(init) if name.endswith("m3u8") else dash)


@pytest.mark.parametrize("name", ["a.mpd", "a.m3u8"])
def test_a_streams_layout_is_the_one_in_its_initialisation_segment(orbplay, tmp_path, name):
    write_stream(tmp_path, name, "init.mp4")
    expected = {"projection": "cubemap", "stereo": "lr", "right_eye_first": True, "notes": []}
    with FaultyServer(tmp_path) as server:
        for source in (tmp_path / name, server.url + name):
            found = described(orbplay, source)
            assert found.items() >= expected.items() and abs(found["pose_deg"][1]) == 10
        assert {request.path for request in server.requests} == {f"/{name}", "/init.mp4"}
    assert described(orbplay, tmp_path / name, "--stereo", "tb")["stereo"] == "tb"


@pytest.mark.parametrize("name", ["a.mpd", "a.m3u8"])
def test_another_server_is_not_asked_and_a_note_says_that_the_layout_may_differ(orbplay, tmp_path, name):
    with FaultyServer(tmp_path) as other:
        write_stream(tmp_path, name, other.url + "init.mp4")
        [note] = described(orbplay, tmp_path / name)["notes"]
    assert "may give another layout" in note and "another server" in note and not other.requests


@pytest.mark.parametrize(("name", "cause"), [("a.mpd", "not well-formed"), ("gone.mpd", "Check the path")])
def test_what_cannot_be_read_is_one_message(orbplay, tmp_path, name, cause):
    (tmp_path / "a.mpd").write_text("<MPD><Period>")
    status, out, err = orbplay("info", tmp_path / name)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err


@pytest.mark.parametrize("path", ["pack/", "gone.mpd", "broken.mpd", "odd.mpd"])
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_credentials_are_never_shown(orbplay, tmp_path, path, flags):
    hollow_package(tmp_path / "pack", 4)
    (tmp_path / "pack/index/index.json").unlink()
    (tmp_path / "broken.mpd").write_text("<MPD")
    with FaultyServer(tmp_path) as server:
        url = server.url.replace("//", "//ann:s3cret@")
        (tmp_path / "odd.mpd").write_text(
            mpd(video(addressing=f'<SegmentTemplate media="{url}$X$" duration="1"/>'))
        )
        _, out, err = orbplay("info", f"{url}{path}?key=s3cret", *flags)
    assert "127.0.0.1" in out + err
    assert "s3cret" not in out + err


def test_every_sample_manifest_is_described_without_the_network(orbplay, data, monkeypatch):
    def forbidden(*arguments, **_):
        pytest.fail(f"the network was used: {arguments}")

    monkeypatch.setattr(socket, "getaddrinfo", forbidden)
    monkeypatch.setattr(socket.socket, "connect", forbidden)
    found = {path.name: described(orbplay, path) for path in (data / "mpd").glob("*/*")}
    assert len(found) >= 27
    assert all(each["streams"] and each["playable"] == (not each["refusal"]) for each in found.values())
    assert found["gpac_hevc_3x3_dash_tiled.mpd"]["playable"]
    assert found["gpac_hevc_3x3_dash_tiled.mpd"]["tiles"] == 9
    assert found["toucan_2x2_manifest.mpd"]["grid"] == "2x2"
    assert found["sample_mpd_vod"]["segments"] == 226
    assert found["clear-encrypted_manifest.mpd"]["drm"]


def test_a_clip_whose_projection_we_cannot_show_is_described_with_the_reason(orbplay, tmp_path):
    status, out, _ = orbplay("info", inject(tiny(tmp_path / "a.mp4"), b"avc1", sv3d(b"mshp", 0, 0)), "--json")
    found = json.loads(out)
    assert (status, found["playable"], found["projection"], found["width"]) == (0, False, None, 64)
    assert "unreadable mesh" in found["refusal"]
