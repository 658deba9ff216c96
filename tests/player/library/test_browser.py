import threading

import numpy as np
import pytest
from PIL import Image

from player.library import browser as browser_module
from player.library.browser import PLACES, RECENT, Browser
from player.library.listing import EntryKind, list_folder, plain_folder
from player.library.memory import Memory
from player.library.thumbnails import thumbnail
from player.media.layout import Overrides, Projection, Stereo
from player.source.source import open_source
from tests.support.display import eventually
from tests.support.media import make_package, write_video


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


def page_of(browser, ready=lambda page: page.note != "Reading…", per_page=12):
    return eventually(lambda: ready(page := browser.page(per_page)) and page, 60)


def test_folders_come_first_then_the_rest_in_natural_order(tmp_path):
    touch(tmp_path, "b10.mp4", "B2.MKV", "b.mp4", "é.jpg", "f.png", "z/a.mp4", "c/manifest.mpd", "²٣.mp4")
    touch(tmp_path, ".hidden.mp4", "notes.txt", "sidecar.xml", "360")
    listed = [(entry.name, entry.kind.value) for entry in list_folder(tmp_path)]
    assert listed == [
        ("z", "Folder"),
        *((name, "Video") for name in ("²٣.mp4", "b.mp4", "B2.MKV", "b10.mp4")),
        ("c", "Package"),
        ("é.jpg", "Picture"),
        ("f.png", "Picture"),
    ]


def test_a_folder_with_one_manifest_is_a_package_and_a_cameras_sidecar_is_no_manifest(tmp_path):
    touch(tmp_path, "dash/out.mpd", "two/a.mpd", "two/b.mpd", "camera/clip.xml", "tlga/video.xml")
    (tmp_path / "tlga/video.xml").write_text('<?xml version="1.0"?>\n<XML>')
    plain = {each.name for each in tmp_path.iterdir() if plain_folder(str(each))}
    assert plain == {"two", "camera"}


def test_ten_thousand_files_are_listed_on_another_thread_and_only_a_page_is_opened(tmp_path, monkeypatch):
    touch(tmp_path, *(f"{number}.mp4" for number in range(10_000)))
    gate, opened = threading.Event(), []
    monkeypatch.setattr(browser_module, "list_folder", lambda folder: gate.wait(60) and list_folder(folder))
    monkeypatch.setattr(browser_module, "open_source", lambda path, _: opened.append(path) or 1 / 0)
    browser = Browser(Memory(None), str(tmp_path))
    assert browser.page(4).note == "Reading…"
    gate.set()
    page_of(browser, lambda page: page.cards and all(card.thumbnail for card in page.cards), 4)
    assert len(opened) == 4
    browser.seek(1.0)
    browser.turn(-1)
    page = browser.page(4)
    assert (page.pages, page.cards[0].entry.name) == (2500, "9992.mp4")
    assert browser.neighbour(str(tmp_path / "9.mp4"), 1) == str(tmp_path / "10.mp4")
    assert browser.neighbour(str(tmp_path / "0.mp4"), -1) is None


def test_what_was_played_lately_comes_first_without_what_is_gone_and_no_server_is_asked(
    tmp_path, monkeypatch
):
    touch(tmp_path, "a.mp4")
    memory, opened = Memory(None), []
    monkeypatch.setattr(browser_module, "open_source", lambda path, _: opened.append(path) or 1 / 0)
    assert Browser(memory).location == PLACES
    for key in (tmp_path / "a.mp4", tmp_path / "gone.mp4", "http://127.0.0.1:9/dive/manifest.mpd"):
        memory.note_position(str(key), 25, 100)
    page = page_of(Browser(memory), lambda page: any(card.thumbnail for card in page.cards))
    assert page.location == RECENT and opened == [str(tmp_path / "a.mp4")]
    assert {(card.entry.name, card.watched_share) for card in page.cards} == {
        ("127.0.0.1:9/dive", 0.25),
        ("a.mp4", 0.25),
    }


def test_a_folder_that_cannot_be_read_says_so_and_can_be_left(tmp_path):
    touch(tmp_path, "here/a.mp4")
    browser = Browser(Memory(None), str(tmp_path / "gone"))
    assert "cannot be read" in page_of(browser).note
    browser.go_up()
    assert [card.entry.kind for card in page_of(browser).cards] == [EntryKind.FOLDER]


@pytest.mark.parametrize("kind", ["tiles", "backdrop", "video", "half", "flat", "picture"])
def test_a_thumbnail_shows_what_the_left_eye_sees_ahead_at_that_time(tmp_path, kind):
    def frame(grey):
        pixels = np.full((64, 64), 20, np.uint8)
        pixels[:32, :32], pixels[:32, 32:] = grey, 250
        return pixels

    frames, stereo = [frame(60)] * 10 + [frame(160)] * 10, Overrides(stereo=Stereo.TOP_BOTTOM)
    if kind in ("tiles", "backdrop"):
        more = {"backdrop": ()} if kind == "tiles" else {}
        path = make_package(tmp_path / "p", frames, overrides=stereo, tiling="4x1", crf=(10,), **more)
    elif kind == "picture":
        Image.fromarray(frames[-1]).save(path := tmp_path / "a_360_TB.png")
    else:
        path = write_video(
            tmp_path / {"video": "a_360_TB.mp4", "half": "a_180_TB.mp4"}.get(kind, "a.mp4"), frames
        )
    flat = Overrides(Projection.FLAT, Stereo.TOP_BOTTOM)
    source = open_source(str(path), flat if kind == "flat" else Overrides())
    pixels = np.asarray(thumbnail(source, source.layout, 1.5))
    assert pixels.shape == (180, 320, 3)
    assert pixels[90, [100, 220], 1] == pytest.approx([160, 250], abs=12)
