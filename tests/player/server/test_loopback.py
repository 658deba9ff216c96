import pytest
import requests

from player.network.shapes import link_shape
from player.server.loopback import served
from tests.support.media import make_package, write_video

LINK = link_shape("1000Mbit", None, 0)


def status_of(url, name):
    return requests.get(f"{url.rpartition('/')[0]}/{name}", timeout=30).status_code


def test_a_plain_file_is_served_without_its_neighbours(tmp_path):
    video = write_video(tmp_path / "my clip.mp4")
    (tmp_path / "diary.txt").write_text("private")
    with served(str(video), LINK, server_driven=False) as url:
        assert requests.get(url, timeout=30).content == video.read_bytes()
        assert status_of(url, "diary.txt") == 404


@pytest.mark.parametrize("single_file", [False, True])
def test_a_manifest_is_served_with_all_that_it_names_and_nothing_else(orbplay, tmp_path, single_file):
    package = make_package(tmp_path / "package", single_file=single_file, tiling="2x1")
    assert orbplay("popularity", package, "gaussian:")[0] == 0
    own = [path for path in package.rglob("*") if path.suffix in (".mpd", ".mp4", ".m4s", ".bin")]
    strangers = ["diary.txt", "holiday.mp4", "index/notes.txt"]
    for name in strangers:
        (package / name).write_text("private")
    with served(str(package), LINK, server_driven=False) as url:
        assert {status_of(url, path.relative_to(package).as_posix()) for path in own} == {200}
        assert status_of(url, "index/index.json") == 200
        assert {status_of(url, name) for name in strangers} == {404}
