import json
import threading

import pytest

from player.library.memory import Correction, Memory, Remembered, key_of, memory_file

# As the first release with a memory wrote it. It must stay readable.
VERSION_1 = """{"version": 1, "volume": 0.4, "videos": {
  "/old.mp4": {"position_s": 1.0, "duration_s": 9.0, "played_at": 5.0},
  "/new.mp4": {"position_s": 70.5, "duration_s": 100.0, "played_at": 6.0, "layout": {"projection": "flat",
    "stereo": "lr", "eyes_swapped": true, "screen_deg": 90.0, "screen_distance_m": 3.0}}}}"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "memory.json"


def remember(file, key, position_s=10.0):
    memory = Memory(file)
    memory.note_position(key, position_s, 100.0)
    memory.close()


def test_version_1_is_read_whole_and_survives_a_change(file):
    file.write_text(VERSION_1)
    remember(file, "/third.mp4")
    memory = Memory(file)
    assert memory.volume == 0.4 and memory.recent(9) == ["/third.mp4", "/new.mp4", "/old.mp4"]
    assert memory.recall("/new.mp4") == Remembered(70.5, 100, Correction("flat", "lr", True, 90, 3))


def test_players_that_run_at_once_keep_each_others_changes(file):
    players = [Memory(file) for _ in range(6)]
    players[0].set_volume(0.3)
    players[1].note_correction("/2", Correction(stereo="tb"))
    for number, player in enumerate(players):
        player.note_position(f"/{number}", number, 100)
    closing = [threading.Thread(target=player.close) for player in players]
    for thread in closing:
        thread.start()
    for thread in closing:
        thread.join(60)
    memory = Memory(file)
    assert [memory.recall(f"/{number}").position_s for number in range(6)] == list(range(6))
    assert memory.volume == 0.3 and memory.recall("/2").correction.stereo == "tb"


def test_a_write_that_fails_half_way_leaves_the_old_file_whole(file, monkeypatch, caplog):
    file.write_text(VERSION_1)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    remember(file, "/third.mp4")
    assert file.read_text() == VERSION_1 and "No space left" in caplog.text


def test_a_later_releases_file_is_left_alone(file, caplog):
    file.write_text(later := '{"version": 2, "things": []}')
    remember(file, "/a.mp4")
    assert file.read_text() == later and caplog.text.count("later release") == 1


@pytest.mark.parametrize(
    "damaged", [VERSION_1[:90], "", "[]", '{"version": 1, "videos": {"a": 3}}', "[" * 99999], ids=len
)
def test_a_damaged_file_is_kept_aside(file, damaged, caplog):
    file.write_text(damaged)
    remember(file, "/a.mp4")
    assert [each.read_text() for each in file.parent.glob("*.damaged-*")] == [damaged]
    assert Memory(file).recent(9) == ["/a.mp4"] and "damaged" in caplog.text


def test_values_of_the_wrong_kind_are_ignored(file):
    stored = {"position_s": float("nan"), "played_at": "x", "layout": {"projection": 3, "screen_deg": -1}}
    file.write_text(json.dumps({"version": 1, "volume": 7, "videos": {"a": stored}}))
    memory = Memory(file)
    assert (memory.volume, memory.recall("a"), memory.recent(1)) == (1, Remembered(), ["a"])


def test_an_address_that_may_hold_a_secret_is_never_a_key():
    assert key_of("http://me:pw@127.0.0.1/a.mpd") is key_of("http://127.0.0.1/a.mpd?token=1") is None
    assert key_of("http://127.0.0.1/a.mpd") == "http://127.0.0.1/a.mpd"


def test_the_tests_have_it_off_and_a_variable_moves_it(monkeypatch, tmp_path):
    assert memory_file() is None
    monkeypatch.setenv("ORBPLAY_MEMORY", str(tmp_path))
    assert memory_file() == tmp_path / "memory.json"


def test_play_uses_it_unless_a_flag_switches_it_off(orbplay, monkeypatch, tmp_path):
    given = []
    monkeypatch.setenv("ORBPLAY_MEMORY", str(tmp_path))
    monkeypatch.setattr("player.viewer.app.watch", lambda *arguments: given.append(arguments))
    assert orbplay("play")[0] == orbplay("play", tmp_path, "--no-memory")[0] == 0
    assert [(sources, chosen.folder, chosen.memory) for sources, chosen in given] == [
        ([], None, tmp_path / "memory.json"),
        ([], tmp_path, None),
    ]
