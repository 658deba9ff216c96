"""The whole loop, with a scripted device in place of the window."""

import gc
import logging
import threading
import time
import weakref
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from unittest.mock import Mock

import numpy as np
import pytest
from PIL import Image

from adaptation.errors import OrbplayError
from player.devices.device import Action, Command, MouseState, Tracking
from player.devices.offscreen import Offscreen
from player.engine.position import PlaybackState
from player.library.memory import Correction, Memory
from player.media.layout import Overrides, Projection, Stereo
from player.playback.session import Session, SessionSettings
from player.render.gl import gl
from player.render.target import Target
from player.source.source import open_source
from player.traces.head_files import read_viewer
from player.viewer.item_loader import ItemLoader
from player.viewer.local_servers import LocalServers
from player.viewer.playlist import Playlist
from player.viewer.render_loop import RenderLoop
from player.viewer.settings import WatchSettings
from player.viewer.warning_collector import WarningCollector
from tests.support.beeps import beeps
from tests.support.display import eventually
from tests.support.drawing import view_of
from tests.support.headers import inject, v1
from tests.support.media import make_package, write_video

VIEW = view_of((64, 256), yaw=30, fov=10)


class Watcher:
    """A device, and the test's hand on the viewer."""

    def __init__(self, target, warnings, sources, **settings):
        self.target, self.commands, self.titles, self.presented = target, [], [], 0
        chosen = WatchSettings(**settings)
        self.playlist = Playlist(
            list(map(str, sources)),
            lambda name, loop: open_source(name, chosen.overrides, loop=loop),
            chosen.loop,
        )
        self.watched, self.screen_on, self.mouse, self.passed_on = True, [], [], []
        self.viewer = RenderLoop(
            self,
            self.playlist,
            chosen,
            take_warnings=warnings.take,
            keep_screen_on=self.screen_on.append,
            set_title=self.titles.append,
            to_window=self.passed_on.append,
        )

    def poll(self):
        time.sleep(0.005)
        (commands, mouse), self.commands, self.mouse = (self.commands, self.mouse), [], []
        return Tracking(
            VIEW.orientation, VIEW.fov, commands=commands, mouse=mouse, must_draw=False, watched=self.watched
        )

    def present(self, paint):
        self.target.bind()
        paint(VIEW)
        self.presented += 1

    def send(self, action, amount=0.0, paths=()):
        self.commands.append(Command(action, amount, tuple(map(str, paths))))

    def until(self, condition):
        deadline_s = time.monotonic() + 30
        while not condition():
            assert self.viewer.refresh() and time.monotonic() < deadline_s

    def until_grey(self, grey):
        self.until(lambda: self.presented and abs(int(self.target.read()[2, 32, 1]) - grey) <= 2)

    def to_the_end(self):
        deadline_s = time.monotonic() + 60
        while self.viewer.refresh():
            assert time.monotonic() < deadline_s
        self.viewer._loader.close()

    def until_state(self, state):
        self.until(lambda: self.viewer._viewing and self.viewer._viewing.status().state is state)

    @property
    def message(self):
        return self.viewer._scene.display.message

    def paused_at_start(self):
        self.until(lambda: self.titles)
        self.send(Action.STEP, -1000)
        return self


@pytest.fixture
def watch():
    with ExitStack() as stack:
        stack.enter_context(Offscreen((2, 2)))
        target = stack.enter_context(closing(Target(VIEW.size_px)))

        def start(*sources, **settings):
            watcher = Watcher(target, stack.enter_context(WarningCollector()), sources, **settings)
            stack.callback(watcher.viewer.close)
            return watcher

        yield start


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """In `counting`, frame n is grey 20 + 10 n. `stereo` is 240 for the left eye and 100 for the right."""
    folder = tmp_path_factory.mktemp("viewer")
    small = {"tiling": "2x1", "qp": (4,)}
    make_package(folder / "counting", [np.full((32, 64), 20 + 10 * n) for n in range(20)], **small)
    eyes = np.vstack([np.full((32, 64), 240), np.full((32, 64), 100)])
    make_package(folder / "stereo", [eyes] * 3, overrides=Overrides(stereo=Stereo.TOP_BOTTOM), **small)
    return folder


def test_seeks_and_steps_land_on_the_exact_frame(watch, folder):
    watcher = watch(folder / "counting", loop=True).paused_at_start()
    watcher.until_grey(20)
    for action, amount, frame in (
        (Action.SEEK_TO, 0.65, 13),
        (Action.STEP, 1, 14),
        (Action.STEP, -1, 13),
        (Action.SEEK_BY, -0.6, 7),
    ):
        watcher.send(action, amount)
        watcher.until_grey(20 + 10 * frame)


def test_nothing_is_drawn_while_nothing_changes(watch, folder):
    watcher = watch(folder / "counting", loop=True).paused_at_start()
    watcher.until_grey(20)
    counts = []
    watcher.until(lambda: counts.append(watcher.presented) or counts[-30:].count(counts[-1]) == 30)


def test_the_sound_is_told_the_volume_and_the_turn_of_the_head(watch, folder, monkeypatch):
    sound = Mock()
    monkeypatch.setattr("player.viewer.item_player.AudioOutput", lambda session, device: sound)
    watcher = watch(folder / "counting", loop=True)
    watcher.send(Action.VOLUME_TO, 0.3)
    watcher.until(lambda: sound.volume == 0.3)
    sound.turn.assert_called_with(VIEW.orientation)
    watcher.send(Action.TOGGLE_MUTE)
    watcher.until(lambda: sound.volume == 0)


def test_a_panorama_picture_stays_until_it_is_skipped(watch, folder, tmp_path):
    Image.new("RGB", (64, 32), (90, 90, 90)).save(tmp_path / "still.png")
    watcher = watch(tmp_path / "still.png", folder / "stereo")
    watcher.until_grey(90)
    watcher.send(Action.SEEK_BY, 5)
    refreshes = iter(range(100))
    watcher.until(lambda: next(refreshes, None) is None)
    assert len(watcher.titles) == 1
    watcher.send(Action.SKIP, 1)
    watcher.to_the_end()
    assert len(watcher.titles) == 2


def test_the_window_is_told_the_pitch_at_which_a_source_opens(watch, tmp_path):
    watcher = watch(inject(write_video(tmp_path / "a.mp4"), b"trak", v1(InitialViewPitchDegrees=25)))
    watcher.until(lambda: watcher.titles)
    assert watcher.passed_on == [Command(Action.OPEN_AT_PITCH, 25)]


def test_a_key_swaps_the_eyes(watch, folder):
    watcher = watch(folder / "stereo", loop=True)
    watcher.until_grey(240)
    watcher.send(Action.SWAP_EYES)
    watcher.until_grey(100)


def test_screenshots_leave_out_the_controls_and_overwrite_nothing(watch, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    watcher = watch(folder / "counting", loop=True).paused_at_start()
    watcher.send(Action.STEP, 12)
    watcher.until_grey(140)
    watcher.send(Action.SCREENSHOT)
    watcher.send(Action.SCREENSHOT)
    watcher.viewer.refresh()
    for thread in threading.enumerate():
        if thread.name == "screenshot":
            thread.join()
    assert {path.name for path in tmp_path.iterdir()} == {"counting-1.200s.png", "counting-1.200s-2.png"}
    pixels = np.asarray(Image.open(tmp_path / "counting-1.200s.png"), dtype=int)
    assert pixels.shape == (256, 64, 3) and np.abs(pixels - 140).max() <= 2


def test_a_playlist_names_a_bad_item_and_plays_on_with_a_trace_each(watch, folder, tmp_path, caplog):
    watcher = watch(folder / "stereo", folder / "absent", folder / "stereo", trace=tmp_path / "seen.csv")
    watcher.to_the_end()
    assert watcher.titles == ["stereo - Orbplay"] * 2
    assert [item.failed for item in watcher.playlist.items] == [False, True, False]
    assert "Skipped" in caplog.text and "absent" in caplog.text
    for name in ("seen.csv", "seen-2.csv"):
        assert np.allclose(read_viewer(tmp_path / name).orientations, VIEW.orientation, atol=1e-4)


def test_an_only_source_that_is_bad_raises_its_own_error(watch, folder):
    with pytest.raises(OrbplayError, match="absent"):
        watch(folder / "absent").to_the_end()


def test_a_looped_playlist_of_bad_items_ends(watch, folder):
    watcher = watch(folder / "absent", folder / "gone", loop=True)
    watcher.to_the_end()
    assert all(item.failed for item in watcher.playlist.items)


def test_a_dropped_file_plays_and_a_bad_one_leaves_the_video_alone(watch, folder):
    watcher = watch(folder / "counting", folder / "counting", loop=True).paused_at_start()
    watcher.send(Action.OPEN, paths=[folder / "absent"])
    watcher.until(lambda: any(item.failed for item in watcher.playlist.items))
    assert watcher.playlist.opening is None and len(watcher.titles) == 1
    watcher.send(Action.OPEN, paths=[folder / "gone", folder / "stereo"])
    watcher.until(lambda: len(watcher.titles) == 2)
    assert watcher.titles[1] == "stereo - Orbplay"


def test_skipping_goes_both_ways_and_stops_at_the_ends(watch, folder):
    watcher = watch(folder / "counting", folder / "stereo")
    watcher.send(Action.SKIP, 1)
    watcher.until(lambda: watcher.titles)
    watcher.send(Action.SKIP, 1)
    watcher.send(Action.SKIP, -1)
    watcher.until(lambda: len(watcher.titles) == 2)
    assert watcher.titles == ["stereo - Orbplay", "counting - Orbplay"]
    assert not watcher.playlist.skip(-1)


def test_the_viewers_own_pause_outlasts_the_headsets_and_space_overrides_the_headsets(watch, folder):
    watcher = watch(folder / "counting", loop=True)
    watcher.watched = False
    watcher.until_grey(20)
    watcher.until(lambda: "until the headset" in watcher.message)
    assert not any(watcher.screen_on)
    watcher.send(Action.TOGGLE_PAUSE)
    watcher.until_state(PlaybackState.PLAYING)
    assert not watcher.message.startswith("Paused") and watcher.screen_on[-1]
    watcher.send(Action.TOGGLE_PAUSE)
    for watcher.watched in (True, False, True):
        watcher.viewer.refresh()
    watcher.until_state(PlaybackState.PAUSED)
    assert not watcher.screen_on[-1]


def test_a_warning_from_anywhere_is_shown_as_one_line_without_credentials(watch, folder):
    watcher = watch(folder / "counting", loop=True)
    log = logging.getLogger("player.engine")
    log.info("A detail")
    log.warning("No tiles from %s\nMore", "http://me:secret@127.0.0.1/a.mpd")
    watcher.until(lambda: watcher.message)
    assert watcher.message == "No tiles from http://127.0.0.1/a.mpd"


def test_a_gl_error_is_logged_once(watch, folder, caplog):
    caplog.set_level(logging.INFO, "player")
    watcher = watch(folder / "counting", loop=True)
    watcher.until(lambda: gl.glBindFramebuffer(0, 0) or watcher.presented > 3)
    assert caplog.text.count("OpenGL error GL_INVALID_ENUM") == 1


def test_refreshes_go_on_while_a_session_starts_or_closes_and_a_skipped_one_is_closed(
    watch, folder, monkeypatch
):
    gate, started, closed = threading.Semaphore(0), [], []

    class Slow(Session):
        def __init__(self, *arguments):
            started.append(threading.current_thread())
            assert gate.acquire(timeout=60)
            super().__init__(*arguments)

        def close(self):
            assert gate.acquire(timeout=60)
            super().close()
            closed.append(threading.current_thread())

    monkeypatch.setattr("player.viewer.item_loader.Session", Slow)
    watcher = watch(folder / "counting", folder / "stereo")
    watcher.until(lambda: started)
    watcher.send(Action.SKIP, 1)
    watcher.viewer.refresh()
    gate.release(4)
    watcher.to_the_end()
    assert watcher.titles == ["stereo - Orbplay"]
    assert len(started) == len(closed) == 2 and threading.current_thread() not in started + closed


def test_finished_items_are_freed_without_the_garbage_collector(watch, folder, tmp_path):
    frames = [np.full((32, 64), 90, np.uint8)] * 3
    video = write_video(tmp_path / "sounding.mp4", frames, rate=10, sound=beeps(0.3))
    watcher, parts = watch(video, folder / "stereo", folder / "counting"), []

    def note_what_plays():
        if (item := watcher.viewer._viewing) and item.picture and len(watcher.titles) < 3:
            parts.extend(
                map(
                    weakref.ref,
                    (item, item.renderer, item._sound, item._session, item._session.buffer, item.source),
                )
            )
        return len(watcher.titles) == 3

    gc.disable()
    try:
        watcher.until(note_what_plays)
        watcher.send(Action.STEP, 1)
        with suppress(AssertionError):
            watcher.until(lambda: not any(part() for part in parts))
        assert {type(part()).__name__ for part in parts} == {"NoneType"}
    finally:
        gc.enable()
    assert len(set(map(id, parts))) == 12


def test_a_guess_is_shown_and_a_key_corrects_it_without_reopening(watch, tmp_path):
    eyes = np.hstack([np.full((32, 32), 240), np.full((32, 32), 100)])
    watcher = watch(write_video(tmp_path / "a_180_LR.mp4", [eyes] * 3), loop=True)
    watcher.until(lambda: "180° half sphere (V changes it)" in watcher.message)
    watcher.until_grey(240)
    watcher.send(Action.NEXT_STEREO)
    watcher.until_grey(100)
    watcher.send(Action.NEXT_PROJECTION)
    watcher.until(lambda: watcher.message == "Projection: 360° sphere")
    assert len(watcher.titles) == 1


def test_a_video_opens_at_its_initial_view(watch, tmp_path):
    path = write_video(tmp_path / "a.mp4", [np.hstack([np.full((32, 32), 240), np.full((32, 32), 100)])] * 3)
    watch(inject(path, b"trak", v1(InitialViewHeadingDegrees=270)), loop=True).until_grey(240)


def test_start_speed_and_subtitles_are_set_at_first_and_changed_while_playing(watch, tmp_path):
    video = write_video(tmp_path / "a.mp4", [np.zeros((32, 64), np.uint8)] * 100, rate=1)
    for language in ("de", "en"):
        (tmp_path / f"a.{language}.srt").write_text(f"00:00:50,000 --> 00:01:40,000\nin {language}")
    sound = write_video(tmp_path / "sound.mp4", sound=beeps(1))
    watcher = watch(video, start_s=50, speed=0.5, overrides=Overrides(subtitles="en", audio_file=str(sound)))
    watcher.until(lambda: watcher.viewer._scene._subtitles._text == "in en")
    session, tracks = watcher.viewer._viewing._session, watcher.viewer._viewing.tracks
    assert session.position.media_s >= 50 and session.position.rate == 0.5
    assert (tracks.sound, tracks.sound_names) == (0, ["1. sound, stereo"])
    tracks.choose_subtitles(0)
    tracks.set_speed(2)
    watcher.until(lambda: watcher.viewer._scene._subtitles._text == "in de" and session.position.rate == 2)


def test_the_sound_track_is_switched_without_a_seek(watch, tmp_path):
    video = write_video(tmp_path / "a.mp4", rate=10, sound=beeps(2))
    watcher = watch(video, loop=True, overrides=Overrides(audio_file=str(video)))
    watcher.until_state(PlaybackState.PLAYING)
    session, tracks = watcher.viewer._viewing._session, watcher.viewer._viewing.tracks
    assert tracks.sound == 1
    tracks.choose_sound(0)
    watcher.until(lambda: tracks.sound == 0)
    switched_s = session.position.media_s
    watcher.until(lambda: session.position.media_s > switched_s + 0.3)
    assert session.position.seeks == 0


def test_a_start_past_the_end_is_refused(watch, folder):
    with pytest.raises(OrbplayError, match="past the end"):
        watch(folder / "counting", start_s=1000).to_the_end()


def press(watcher, name):
    """With the mouse, on the button of that name once it shows."""
    interface = watcher.viewer.interface
    watcher.until(lambda: any(each.name == name for each in interface.hotspots))
    point = next(each.box.centre for each in interface.hotspots if each.name == name)
    watcher.mouse = [MouseState(point, pressed=True), MouseState(point)]
    watcher.viewer.refresh()


def test_the_menu_sets_sound_subtitles_speed_and_the_screen(watch, tmp_path):
    video = write_video(tmp_path / "a.mp4", [np.zeros((32, 64), np.uint8)] * 20, rate=10, sound=beeps(2))
    (tmp_path / "a.de.srt").write_text("00:00:00,000 --> 00:01:40,000\nin de")
    chosen = Overrides(Projection.FLAT, audio_file=str(video), subtitles="none")
    watcher = watch(video, loop=True, overrides=chosen)
    watcher.until_state(PlaybackState.PLAYING)
    item = watcher.viewer._viewing
    watcher.send(Action.TOGGLE_MENU)
    for name in (item.tracks.sound_names[0], item.tracks.subtitle_names[0], "1.5×", "Screen size +"):
        press(watcher, name)
    watcher.until(lambda: item.tracks.sound == 0 and item._session.position.rate == 1.5)
    watcher.until(
        lambda: watcher.viewer._scene._subtitles._text == "in de" and item.renderer._layout.lens_deg == 80
    )
    press(watcher, "Off")
    watcher.to_the_end()


def test_repeat_can_be_switched_on_for_a_video_that_was_opened_to_end(watch, folder):
    watcher = watch(folder / "stereo").paused_at_start()
    watcher.send(Action.SET_REPEAT, 1)
    watcher.send(Action.TOGGLE_PAUSE)
    watcher.until(lambda: watcher.viewer._viewing._session.position.seeks >= 4)


def test_a_position_is_only_offered_a_layout_can_be_undone_and_a_flag_wins_over_it(watch, tmp_path):
    frames = [np.vstack([np.full((32, 64), 60 + n), np.full((32, 64), 250)]) for n in range(100)]
    video, file = write_video(tmp_path / "a_360_TB.mp4", frames, rate=1), tmp_path / "memory.json"
    memory = Memory(file)
    memory.note_position(str(video), 70, 100)
    memory.note_correction(str(video), Correction(projection="180", eyes_swapped=True))
    memory.set_volume(0.25)
    memory.close()
    watcher = watch(video, memory=file, overrides=Overrides(Projection.EQUIRECT))
    watcher.until_grey(250)
    item = watcher.viewer._viewing
    assert item.status().position_s < 30 and item._sound.volume == 0.25
    assert item.layouts.layout.projection is Projection.EQUIRECT
    watcher.send(Action.STEP, 1)
    watcher.send(Action.RESUME)
    watcher.send(Action.RESET_LAYOUT)
    watcher.until_grey(130)


def test_with_stay_a_bad_source_leads_to_the_library_with_its_message(watch, folder):
    watcher = watch(folder / "absent", stay=True)
    watcher.until(lambda: "absent" in watcher.message and watcher.viewer.interface.library)


def test_a_plain_file_gets_no_process_for_its_strategy(tmp_path, monkeypatch):
    monkeypatch.setattr("player.playback.delivery.StrategyProcess", None)
    opening = Future()
    opening.set_result(open_source(str(write_video(tmp_path / "a.mp4")), Overrides()))
    with closing(ItemLoader(SessionSettings(plan_apart=True))) as loader:
        eventually(lambda: loader.session_for(opening, Tracking(VIEW.orientation, VIEW.fov))).close()


def test_only_the_servers_of_what_is_playing_or_opening_keep_running(monkeypatch):
    running = set()

    @contextmanager
    def served(source, *_, **__):
        running.add(source)
        yield source
        running.remove(source)

    monkeypatch.setattr("player.server.loopback.served", served)
    with closing(LocalServers()) as servers:
        for playing, source in zip("-abc", "abcd", strict=True):
            servers.address_of(source, [playing].copy)
        assert running == {"c", "d"}
    assert not running
