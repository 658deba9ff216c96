from player.media.container import open_container
from tests.support.counting import write_counting


def test_tags_that_are_not_utf_8_do_not_keep_a_file_from_opening(tmp_path):
    video = write_counting(tmp_path / "tagged.mp4")
    data = video.read_bytes()
    assert b"Lavf" in data
    video.write_bytes(data.replace(b"Lavf", b"caf\xe9"))
    with open_container(str(video)) as container:
        assert container.metadata["encoder"].startswith("caf")
        assert next(container.decode(video=0)).width > 0
