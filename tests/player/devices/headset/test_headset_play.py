"""`orbplay play` in a simulated headset."""

import re
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import av
import numpy as np
import pytest
from PIL import Image

from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from tests.support.beeps import beeps, null_sink
from tests.support.display import xdotool
from tests.support.headset.rig import WINE_TOO
from tests.support.headset.world import EYES, RIFT
from tests.support.media import make_package, write_video
from tests.support.projection import project, psnr_db, rotation, smooth_sphere

SPHERE = smooth_sphere(512, 256)
TRIGGER = {"right/trigger": 1}
STICK = {"openvr": "joystick", "openxr": "thumbstick"}
PLAY = ("play", "--size", "64x48")
COLUMNS = 8


@pytest.fixture(scope="module")
def still_sphere(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sphere") / "package"
    # A stall leaves the lowest backdrop on show, and that must be fine enough to tell where the head points.
    levels = {"crf": (30, 8), "backdrop": ((128, 14),)}
    return make_package(folder, [SPHERE] * 4, rate=2, tiling=f"{COLUMNS}x1", segment_s=1.0, **levels)


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    """Flat grey: 128 for the first 200 s, then 57."""
    frames = [np.full((32, 64), grey, np.uint8) for grey in [128] * 200 + [57] * 200]
    folder = tmp_path_factory.mktemp("steps") / "package"
    return make_package(folder, frames, rate=1, tiling="1x1", segment_s=20.0, crf=(4,))


@contextmanager
def watched_server(folder):
    """Gives the URL, the columns asked for at the top level, and an event to set before it answers."""
    columns, answering = [], threading.Event()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            columns.extend(int(tile) for tile in re.findall(r"tile(\d+)_1/\d+\.m4s", self.path))
            answering.wait()
            with suppress(ConnectionError):
                super().do_GET()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/manifest.mpd", columns, answering
        finally:
            answering.set()
            server.shutdown()


def expected(picture, world, eye):
    turn = rotation(*world.head) @ rotation(world.cant_deg * (-1 if eye == "left" else 1))
    return project(picture, world.size_px, tangents=world.tangents[eye], turn=turn)


def wait_to_see(wearer, left, right, least_db, **changes):
    def matches(frame):
        return frame.pictures and all(
            psnr_db(frame.pictures[eye], expected(picture, wearer.world, eye)) >= least_db
            for eye, picture in zip(EYES, (left, right), strict=True)
        )

    return wearer.until(matches, **changes)


def assert_picture_follows_head(wearer):
    yaw, pitch, roll = wearer.world.head
    for turn in (-6, 7):
        above_the_panel = wearer.step(head=(yaw + turn, pitch, roll)).pictures["right"][:15]
        assert psnr_db(above_the_panel, expected(SPHERE, wearer.world, "right")[:15]) > 30


@WINE_TOO
def test_each_eye_gets_the_exact_view_with_the_rifts_frustum_canted_eyes_and_a_rolled_head(
    rig, api, still_sphere
):
    with rig.start(api, *PLAY, still_sphere, "--loop", cant_deg=10) as wearer:
        wearer.put_on()
        wait_to_see(wearer, SPHERE, SPHERE, 40, head=(35, -20, 25))
        head = (175, 60, -40)
        frame = wait_to_see(wearer, SPHERE, SPHERE, 40, head=head)
        wait_to_see(wearer, SPHERE, SPHERE, 40, head=(0, 0, 0))
        wearer.press(TRIGGER)
        assert_picture_follows_head(wearer)
    assert wearer.status == 0 and len(wearer.output.splitlines()) == 1
    # The mistakes that this is meant to catch would not have passed.
    left, right, down, up = RIFT["left"]
    for tangents, turn in [
        ((left, right, -up, -down), rotation(*head) @ rotation(-10)),
        (RIFT["left"], rotation(*head)),
        (RIFT["left"], rotation(-10) @ rotation(*head)),
    ]:
        assert psnr_db(frame.pictures["left"], project(SPHERE, (84, 100), tangents=tangents, turn=turn)) < 30


@WINE_TOO
def test_the_left_eye_gets_the_left_view_of_a_real_stereo_clip_until_a_key_swaps_them(rig, api, data):
    clip = data / "video/gvr/congo.mp4"
    with av.open(clip) as source:
        first = next(source.decode(video=0)).to_ndarray(format="rgb24")

    def blurred(picture):
        """The player averages over each pixel and the reference does not, so both are compared coarsely."""
        return picture.reshape(40, 8, 40, 8, 3).mean(axis=(1, 3))

    def nearer_half(picture, eye):
        return np.argmax([psnr_db(blurred(picture), view) for view in views[eye]])

    with rig.start(api, *PLAY, clip, size_px=(320, 320)) as wearer:
        wearer.put_on()
        wearer.step(head=(20, -30, 0))
        views = {
            eye: [blurred(expected(half, wearer.world, eye)) for half in (first[:540], first[540:])]
            for eye in EYES
        }
        wearer.until(lambda frame: frame.pictures and frame.pictures["left"].mean() > 30)
        wearer.press(TRIGGER)
        wearer.press({f"right/{STICK[api]}": (-1, 0)})
        frame = wearer.until(
            lambda frame: all(
                psnr_db(blurred(frame.pictures[eye]), views[eye][n]) > 33 for n, eye in enumerate(EYES)
            )
        )
        assert [nearer_half(frame.pictures[eye], eye) for eye in EYES] == [0, 1]
        xdotool(rig.environment, "search", "--name", "congo", "mousemove", "--window", "%1", 9, 9)
        xdotool(rig.environment, "click", 1, "key", "e")  # Under Wine, only a click gives the focus.
        wearer.until(lambda frame: [nearer_half(frame.pictures[eye], eye) for eye in EYES] == [1, 0])


def test_each_eye_gets_its_own_half_of_a_tiled_stereo_package(rig, tmp_path):
    other = SPHERE[..., ::-1]
    video = write_video(tmp_path / "scene_360_TB.mp4", [np.vstack([SPHERE, other])] * 2, rate=2)
    prepare(video, tmp_path / "package", Settings(tiling="4x2", crf=(8,)))
    with rig.start("openvr", *PLAY, tmp_path / "package", "--loop") as wearer:
        wearer.put_on()
        wait_to_see(wearer, SPHERE, other, 40, head=(-60, 10, 5))


def test_grey_stays_128_under_a_panel_fixed_in_the_world_and_the_stick_seeks(rig, api, steps):
    def panel_yaws_deg(frame):
        """The bearings of its left and right ends in each eye, from the middle of the head."""
        bearings = []
        for eye in EYES:
            columns = np.nonzero((frame.pictures[eye] != 128).any(axis=(0, 2)))[0]
            left, right, _, _ = RIFT[eye]
            bearings.append(np.degrees(np.arctan(left + (right - left) * (columns[[0, -1]] + 0.5) / 168)))
        return np.array(bearings)

    with rig.start(api, *PLAY, steps, size_px=(168, 200)) as wearer:
        wearer.until(lambda frame: frame.pictures and (np.array([*frame.pictures.values()]) == 128).all())
        ahead = panel_yaws_deg(wearer.press({"right/a": 1}))
        turned = panel_yaws_deg(wearer.press({"right/a": 1}, head=(8, 0, 0)))
        for _ in range(41):
            wearer.press({f"left/{STICK[api]}": (1, 0)})
        wearer.until(lambda frame: frame.pictures["left"][0, 0, 0] == 57)
    assert ahead[0, 0] < -10 and ahead[0, 1] > 10
    assert ahead[0] == pytest.approx(ahead[1], abs=3)
    assert turned == pytest.approx(ahead - 8, abs=1.5)


def test_what_is_fetched_follows_the_head_and_the_lenses_and_drawing_outlasts_a_stall(rig, api, still_sphere):
    with (
        watched_server(still_sphere) as (url, columns, answering),
        rig.start(api, *PLAY, url, "--loop") as wearer,
    ):
        wearer.put_on()
        wearer.step(head=(22.5, 0, 0))
        answering.set()
        wait_to_see(wearer, SPHERE, SPHERE, 40)
        wearer.until(lambda _: {3, 4, 5} <= set(columns))
        assert set(columns) == {3, 4, 5}
        wearer.until(lambda _: {2, 6} <= set(columns), cant_deg=30, event="lenses")
        assert not {7, 0, 1} & set(columns)
        wait_to_see(wearer, SPHERE, SPHERE, 40, head=(202.5, 0, 0), cant_deg=0, event="lenses")
        wearer.until(lambda _: {7, 0, 1} <= set(columns))

        answering.clear()
        for _ in range(30):
            wearer.press({f"left/{STICK[api]}": (1, 0)})
        assert_picture_follows_head(wearer)


@pytest.mark.parametrize("asked", [False, True])
def test_gaze_is_stored_only_when_asked(rig, steps, tmp_path, asked):
    flags = [
        "--save-trace",
        tmp_path / "head.csv",
        *(["--save-gaze", tmp_path / "gaze.csv"] if asked else []),
    ]
    with rig.start("openxr", *PLAY, steps, *flags, quirks={"eye_tracker"}) as wearer:
        wearer.put_on()
        wearer.step(head=(30, 0, 0), gaze=(41, -7))
        for _ in range(5):
            wearer.until(lambda frame: frame.pictures and frame.pictures["left"][0, 0, 0] == 128)
    saved = {
        path.name: np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)[-1, 1:] for path in tmp_path.iterdir()
    }
    assert saved.pop("head.csv") == pytest.approx([30, 0, 0], abs=0.01)
    assert saved == ({"gaze.csv": pytest.approx([41, -7, 0], abs=0.01)} if asked else {})


@pytest.fixture(scope="module")
def ramp(tmp_path_factory):
    """A 180° video whose grey starts at 40 and rises by one a frame, at 10 frames a second."""
    path = tmp_path_factory.mktemp("ramp") / "ramp_180.mp4"
    return write_video(path, [np.full((32, 32), 40 + n, np.uint8) for n in range(200)], rate=10)


def grey(frame):
    """Straight ahead of the left eye but above the panel."""
    return int(frame.pictures["left"][12, 48, 1]) if frame.pictures else 0


def greys_over(wearer, duration_s, **changes):
    end_s = time.monotonic() + duration_s
    greys = [grey(wearer.step(**changes))]
    wearer.until(lambda frame: greys.append(grey(frame)) or time.monotonic() > end_s)
    return greys


@WINE_TOO
def test_the_video_waits_to_be_worn_starts_ahead_and_pauses_when_taken_off(rig, api, ramp):
    flags = ["--projection", "180", "--stereo", "mono"]
    with rig.start(api, *PLAY, ramp, *flags, worn=False, quirks={"buttons_shown"}) as wearer:
        wearer.until(grey)
        assert greys_over(wearer, 0.5)[-1] == pytest.approx(40, abs=1)
        assert grey(wearer.step(head=(170, 0, 0))) == 0
        buttons = wearer.put_on()
        assert grey(buttons) >= 39 and buttons.pictures["left"][30:42, 48].min() < 30
        wearer.until(lambda frame: grey(frame) > 43)
        wearer.press({"right/a": 1})
        for away in ({"worn": False}, {"focus": "dashboard"}):
            # A late decoder may still be catching up with the playhead, so rest is waited for.
            while len(set(held := greys_over(wearer, 0.4, **away))) > 1:
                assert held[-1] < 200
            frame = wearer.until(lambda frame, held=held: grey(frame) > held[0], worn=True, focus="ours")
            assert frame.pictures["left"][30:38, 48].min() > 30, "the buttons are shown only once"
        # Nor is it recentred a second time.
        wearer.step(worn=False, head=(0, 0, 0))
        assert grey(wearer.put_on()) == 0


@pytest.mark.skipif(not shutil.which("pulseaudio") or not shutil.which("pactl"), reason="needs PulseAudio")
@pytest.mark.parametrize(("flags", "sink"), [([], "rift"), (["--audio-device", "DESK"], "desk")])
def test_sound_goes_to_the_headsets_device_unless_another_is_named(rig, tmp_path, flags, sink):
    video = write_video(tmp_path / "beeps.mp4", [np.zeros((32, 64), np.uint8)] * 4, rate=4, sound=beeps(1))
    with null_sink() as reach:

        def pactl(*arguments):
            run = subprocess.run(
                ["pactl", *arguments], env=rig.environment | reach, capture_output=True, timeout=60
            )
            return [line.split("\t") for line in run.stdout.decode().splitlines()]

        for name in ("rift", "desk"):
            pactl(
                "load-module",
                "module-null-sink",
                f"sink_name={name}",
                f"sink_properties=device.description=My-{name}",
            )
        [index] = [row[0] for row in pactl("list", "short", "sinks") if row[1] == sink]
        with rig.start(
            "openxr", *PLAY, video, "--loop", *flags, audio_device="rift", variables=reach
        ) as wearer:
            wearer.until(lambda _: [row[1] for row in pactl("list", "short", "sink-inputs")] == [index])


def test_a_guess_is_shown_in_both_eyes_and_stated_flags_show_nothing(rig, tmp_path):
    # A photo has no control bar, which a slow start would bring up over a video.
    photo = tmp_path / "grey_360.png"
    Image.new("RGB", (64, 32), (200, 200, 200)).save(photo)

    def panels(frame):
        pictures = [frame.pictures[eye] for eye in EYES] if frame.pictures else []
        return [picture.min() < 120 for picture in pictures if abs(int(picture[2, 48, 1]) - 200) <= 2]

    with rig.start("openvr", *PLAY, photo, "--projection", "equirect", "--stereo", "mono") as wearer:
        wearer.until(lambda frame: panels(frame) == [False, False])
        assert not any(any(panels(wearer.step())) for _ in range(10))
    with rig.start("openvr", *PLAY, photo) as wearer:
        wearer.until(lambda frame: panels(frame) == [True, True])
