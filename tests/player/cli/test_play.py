"""The real command in a real window, worked with a real pointer and keyboard."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from unittest.mock import Mock

import av
import numpy as np
import pytest

from adaptation import sphere
from adaptation.errors import OrbplayError
from player.library.browser import Card, LibraryPage
from player.library.listing import Entry, EntryKind
from player.media.layout import Overrides, Projection, Stereo
from player.render.ui.bar import BarPart, parts
from player.render.ui.overlay import Stage
from player.server.origin import serving
from player.source.source import open_source
from player.traces.head_files import read_viewer
from player.viewer.layout_chooser import LayoutChooser
from player.viewer.menu_rows import menu_rows
from player.viewer.panels.library import library_sheet
from player.viewer.panels.menu import Menu, menu_sheet
from player.viewer.panels.sheet import SheetRequest, painted
from tests.support.beeps import Recording, beeps, null_sink
from tests.support.display import eventually, grab, set_dpi, virtual_display, xdotool
from tests.support.media import make_package, write_video
from tests.support.projection import project, psnr_db, smooth_sphere

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs X11")

SIZE = (360, 280)
SPHERE = smooth_sphere(256, 128)
CHECKOUT = Path(__file__).resolve().parents[3]
# The rows above the bar and its message.
CLEAR = slice(0, 100)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return make_package(tmp_path_factory.mktemp("play") / "waves", [SPHERE] * 4, rate=4, qp=(30, 8))


@pytest.fixture
def screen():
    with virtual_display((720, 560)) as environment:
        yield environment


@contextmanager
def playing(environment, *arguments):
    command = [sys.executable, "-m", "player", "play", "--size", "{}x{}".format(*SIZE), *map(str, arguments)]
    # An interrupt may be ignored where the tests run in the background, and the child would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, env=environment, cwd=CHECKOUT, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    with process:
        try:
            yield process
        finally:
            process.kill()


def sees(screen, process, size=SIZE, shown=SPHERE, **pose):
    expected = project(shown, size, **pose)[CLEAR]

    def matches():
        assert process.poll() is None, process.stderr.read()
        return psnr_db(grab(screen)[CLEAR, : size[0]], expected) > 36

    eventually(matches)


def test_dragging_turns_the_picture_with_the_pointer_while_it_streams(screen, package, tmp_path):
    trace = tmp_path / "seen.csv"
    with (
        serving(package) as url,
        playing(screen, f"{url}manifest.mpd", "--loop", "--save-trace", trace) as player,
    ):
        sees(screen, player)
        # The centre is dragged half way to the right edge, and then a point beside it downward.
        xdotool(screen, "mousemove", 180, 140, "mousedown", 1, "mousemove", 270, 140)
        yaw = -np.degrees(np.arctan(0.5))
        sees(screen, player, yaw=yaw)
        xdotool(screen, "mouseup", 1, "mousemove", 180, 140, "mousedown", 1, "mousemove", 180, 185)
        pitch = np.degrees(np.arctan(0.25))
        sees(screen, player, yaw=yaw, pitch=pitch)
        xdotool(screen, "mouseup", 1, "click", "--repeat", 4, "--delay", 1, 4)
        sees(screen, player, yaw=yaw, pitch=pitch, fov=2 * np.degrees(np.arctan(1.1**-4)))
        eventually(lambda: "14.03" in trace.read_text())
        xdotool(screen, "key", "Escape")
        assert player.wait() == 0
        assert player.stderr.read().splitlines() == ["No headset found: look around with the mouse."]
    last = np.degrees(sphere.angles(read_viewer(trace).orientations[-1]))
    assert last == pytest.approx([yaw, pitch, 0], abs=0.01)


@pytest.mark.skipif(not shutil.which("pulseaudio"), reason="needs PulseAudio")
def test_server_driven_a_local_package_is_seen_and_heard(screen, tmp_path):
    package = make_package(tmp_path / "sounding", [SPHERE] * 8, rate=4, qp=(8,), sound=beeps(2))
    with null_sink() as reach, playing(screen | reach, package, "--server-driven", "--loop") as player:
        recording = Recording(reach)
        sees(screen, player)
        eventually(lambda: len(recording.onsets_s()) > 4)
        recording.stop()
        xdotool(screen, "mousemove", 50, 50, "key", "q")
        assert player.wait() == 0
        assert player.stderr.read().splitlines() == ["No headset found: look around with the mouse."]


def test_real_footage_goes_through_prepare_serve_and_play(screen, data, orbplay, tmp_path):
    clip = tmp_path / "pano.mp4"
    with av.open(data / "video" / "threejs_pano" / "pano.mp4") as whole, av.open(clip, "w") as start:
        stream = start.add_stream_from_template(whole.streams.video[0])
        for packet in islice(whole.demux(video=0), 40):
            packet.stream = stream
            start.mux(packet)
    assert orbplay("prepare", clip, tmp_path / "pano", "--crf", 23, "--preset", "ultrafast")[0] == 0
    with av.open(str(clip)) as video:
        second = next(islice(video.decode(video=0), 1, None)).to_ndarray(
            format="rgb24", src_colorspace="ITU709"
        )
    with serving(tmp_path / "pano") as url, playing(screen, f"{url}manifest.mpd", "--loop") as player:
        eventually(lambda: grab(screen)[:40, : SIZE[0]].mean() > 20)
        xdotool(screen, "mousemove", 50, 50, "key", "period", "Home", "period")
        sees(screen, player, shown=second)


def test_on_hidpi_the_whole_framebuffer_is_drawn_and_the_bar_answers_clicks(screen, tmp_path):
    counting = make_package(
        tmp_path / "n", [np.full((32, 64), 20 + 10 * n) for n in range(20)], rate=1, qp=(4,)
    )
    set_dpi(screen, 192)
    boxes = parts(SIZE)
    # The session claims to be Wayland while the window is X11's, as under XWayland.
    confusing = screen | {"XDG_SESSION_TYPE": "wayland", "PYGLFW_LIBRARY_VARIANT": "x11"}
    with playing(confusing, counting, "--loop", "--headset", "none") as player:
        eventually(lambda: (grab(screen)[5, [5, 715]] > 10).all())
        xdotool(screen, "mousemove", *(round(2 * n) for n in boxes[BarPart.PAUSE].centre), "click", 1)
        seek = boxes[BarPart.SEEK]
        for share, grey in ((0.775, 170), (0.125, 40)):
            xdotool(
                screen, "mousemove", round(2 * (seek.left + share * seek.width)), round(2 * seek.centre[1])
            )
            xdotool(screen, "click", 1)
            eventually(lambda grey=grey: np.abs(grab(screen)[CLEAR] - float(grey)).max() <= 2)
        xdotool(screen, "key", "comma")
        eventually(lambda: np.abs(grab(screen)[CLEAR] - 30.0).max() <= 2)
        xdotool(screen, "key", "q")
        assert player.wait() == 0


def test_full_screen_arrows_and_closing_the_window(screen, package):
    if not shutil.which("openbox"):
        pytest.skip("needs openbox")
    with subprocess.Popen(["openbox"], env=screen, stderr=subprocess.DEVNULL) as manager:
        try:
            eventually(lambda: xdotool(screen, "get_num_desktops"))
            with playing(screen, package, "--loop", "--headset", "none") as player:
                eventually(lambda: "waves" in xdotool(screen, "getactivewindow", "getwindowname"))
                xdotool(screen, "key", "f")
                sees(screen, player, (720, 560))
                xdotool(screen, "keydown", "Up")
                sees(screen, player, (720, 560), pitch=90)
                xdotool(screen, "keyup", "Up", "key", "r")
                sees(screen, player, (720, 560))
                xdotool(screen, "key", "Escape")
                eventually(lambda: "360x280" in xdotool(screen, "getactivewindow", "getwindowgeometry"))
                xdotool(screen, "key", "alt+F4")
                assert player.wait() == 0
        finally:
            manager.terminate()


def test_an_interrupt_ends_it_quietly_and_keeps_the_trace(screen, package, tmp_path):
    trace = tmp_path / "seen.csv"
    with playing(screen, package, "--loop", "--headset", "none", "--save-trace", trace) as player:
        eventually(lambda: trace.exists() and trace.read_text().count("\n") > 3)
        player.send_signal(signal.SIGINT)
        assert (player.wait(), player.stderr.read()) == (130, "")
    assert read_viewer(trace).duration_s > 0


def test_while_a_server_says_nothing_a_sign_shows_and_quitting_does_not_wait(screen):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/manifest.mpd"
        with playing(screen | {"no_proxy": "*"}, url, "--headset", "none") as player:
            eventually(lambda: grab(screen)[60:150, 150:210].max() > 200)
            xdotool(screen, "mousemove", 50, 50, "key", "Escape")
            # Had it waited, it would have failed when the request timed out.
            assert (player.wait(), player.stderr.read()) == (0, "")


def test_a_playlist_plays_to_its_end_and_fails_for_its_bad_item(screen, package):
    with playing(screen, package / "absent.mp4", package, "--headset", "none") as player:
        assert player.wait() == 1
        skipped, summary = player.stderr.read().splitlines()
    assert "absent.mp4" in skipped and "1 of 2 could not be played" in summary


def test_with_no_display_it_says_so(package):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    with playing(environment, package) as player:
        assert player.wait() == 1
        [line] = player.stderr.read().splitlines()
    assert "no display" in line


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--strategy", "best"], "no strategy"),
        (["--fov", "0"], "wide"),
        (["--audio-device", "gramophone"], "No sound device matches"),
        (["--save-trace", "a.mp4"], "overwrite"),
    ],
)
def test_bad_usage_is_refused_before_a_window_opens(orbplay, flags, said):
    status, _, errors = orbplay("play", "a.mp4", *flags)
    assert status == 2 and said in errors


def test_flags_about_the_source_reach_whatever_opens_it(orbplay, monkeypatch):
    def refuse(*given, **named):
        raise OrbplayError(repr((given, named)), "That is all")

    monkeypatch.setattr("player.viewer.app.open_source", refuse)
    monkeypatch.setattr("player.devices.window.glfw.init", lambda: False)
    flags = ["--hwdec", "--ambisonic", "--loop", "--stereo", "lr", "--projection", "eac", "--headset", "none"]
    status, _, errors = orbplay("play", "a.mp4", *flags)
    overrides = Overrides(Projection.EAC, Stereo.LEFT_RIGHT, ambisonic=True)
    assert status == 1 and repr((("a.mp4", overrides), {"loop": True, "hwdec": True})) in errors


def test_the_mouse_chooses_in_the_library_works_the_menu_and_comes_back(screen, tmp_path):
    eyes = np.vstack([np.full((32, 64), 240), np.full((32, 64), 100)])
    video = write_video(tmp_path / "a_360_TB.mp4", [eyes] * 100, rate=1)
    stage = Stage(SIZE, 1, False)
    card = Card(Entry(str(video), "a", EntryKind.VIDEO), None, 0)
    library = SheetRequest(library_sheet, LibraryPage(str(tmp_path), (card,), 0, 1, ""), stage)
    source, tracks = open_source(str(video), Overrides()), Mock(sound_names=[], subtitle_names=[])
    layouts = LayoutChooser(source.layout, tiled=False)
    item = Mock(source=source, layouts=layouts, tracks=tracks, is_still=False, repeats=False)
    menu = SheetRequest(menu_sheet, Menu("a", menu_rows(item, 1, in_headset=False)), stage)

    def click(request, name):
        """Once the sheet's dark left edge shows."""
        *buttons, whole = painted(request).hotspots
        edge = round(whole.box.centre[1]), round(whole.box.left + 3)
        eventually(lambda: grab(screen)[edge].tolist() == [13, 15, 20])
        x, y = next(each.box.centre for each in buttons if each.name == name)
        xdotool(screen, "mousemove", round(x), round(y), "click", 1)

    def sees_grey(grey):
        eventually(lambda: abs(int(grab(screen)[3, 3, 1]) - grey) <= 2)

    memory = {"ORBPLAY_MEMORY": str(tmp_path / ".memory")}
    with playing(screen | memory, tmp_path, "--headset", "none") as player:
        eventually(lambda: (grab(screen)[60:110, 20:110] > 230).mean() > 0.5)  # The thumbnail.
        if shutil.which("xprop"):
            icon = subprocess.run(
                ["xprop", "-name", "Orbplay", "_NET_WM_ICON"], env=screen, capture_output=True
            )
            assert b"Icon (48 x 48)" in icon.stdout
        click(library, "a")
        sees_grey(240)
        xdotool(screen, "mousemove", *map(round, parts(SIZE)[BarPart.MENU].centre), "click", 1)
        click(menu, "Swapped")
        sees_grey(100)
        xdotool(screen, "key", "bracketleft")
        click(menu, "Library")
        eventually(lambda: xdotool(screen, "search", "--name", "^Orbplay$"))
        eventually(lambda: (grab(screen)[60:110, 20:110] > 230).mean() > 0.5)
        click(library, "Quit")
        assert (player.wait(60), player.stderr.read()) == (0, "")
    stored = json.loads((tmp_path / ".memory/memory.json").read_text())
    assert stored["volume"] == 0.95 and stored["videos"][str(video)]["layout"] == {"eyes_swapped": True}
