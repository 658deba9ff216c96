"""Both devices alone, through the real bindings and loaders, against simulated runtimes."""

import math

import numpy as np
import pytest

from adaptation import sphere
from player.devices.device import Action, Command
from tests.support.display import eventually, grab, xdotool
from tests.support.headset.world import LATENCY_S, PERIOD_S

PAUSE, RECENTRE, PANEL = Command(Action.TOGGLE_PAUSE), Command(Action.RECENTRE), Command(Action.SHOW_CONTROLS)
DIRECTIONS = {
    (-0.9, 0.2): Command(Action.SEEK_BY, -5),
    (0.9, -0.2): Command(Action.SEEK_BY, 5),
    (0.2, 0.9): Command(Action.VOLUME_BY, 0.05),
    (-0.2, -0.9): Command(Action.VOLUME_BY, -0.05),
}


def head_deg(frame):
    return pytest.approx(np.degrees(sphere.angles(frame.tracking.head)).tolist(), abs=0.01)


def test_the_head_and_the_view_over_both_canted_eyes_are_reported(rig, api):
    with rig.start(api, cant_deg=10) as wearer:
        for head in [(40, -25, 15), (180, 5, -170), (-100, 80, 0)]:
            frame = wearer.shown(head=(head[0] - 0.5, *head[1:]))
            assert [head[0] - 0.5, *head[1:]] == head_deg(frame)
    outer = math.tan(math.atan(0.965) + math.radians(10))
    # Turning an eye outward brings its outer corners nearer to the head's side, so they reach higher too.
    stretch = 1 / (math.cos(math.radians(10)) - 0.965 * math.sin(math.radians(10)))
    fov = frame.tracking.fov
    assert (fov.left, fov.right) == pytest.approx((-outer, outer), abs=0.001)
    assert (fov.down, fov.up) == pytest.approx((-1.111 * stretch, 0.889 * stretch), abs=0.001)
    assert frame.tracking.display_in_s == pytest.approx(LATENCY_S)


def test_grey_stays_grey_in_both_eyes_and_the_runtimes_gl_error_is_drained(rig, api):
    with rig.start(api) as wearer:
        frames = [wearer.shown() for _ in range(4)]
    for frame in frames:
        assert set(frame.pictures) == {"left", "right"}
        assert all((picture == 128).all() for picture in frame.pictures.values())
        assert frame.gl_error == 0


def test_the_mirror_shows_the_picture_never_waits_and_takes_keys(rig, api):
    with rig.start(api) as wearer:
        assert wearer.until(lambda frame: frame.swap_intervals).swap_intervals == [0]
        wearer.shown()
        screen = eventually(lambda: wearer.step() and (seen := grab(rig.environment)).any() and [seen])[0]
        rows, columns = np.nonzero((screen == 128).all(axis=-1))
        assert len(rows) == 64 * 48
        xdotool(rig.environment, "mousemove", columns[0] + 9, rows[0] + 9, "key", "space")
        wearer.until(lambda frame: PAUSE in frame.tracking.commands)


def test_lost_tracking_keeps_the_last_good_pose(rig, api):
    with rig.start(api) as wearer:
        wearer.shown(head=(30, 10, 0))
        lost = wearer.step(head=(-90, 0, 0), tracked=False)
        assert head_deg(lost) == [30, 10, 0]
        assert bool(lost.pictures) == (api == "openvr")
        assert head_deg(wearer.step(tracked=True)) == [-90, 0, 0]


def test_buttons_rest_while_the_focus_is_elsewhere_and_pictures_return_with_it(rig, api):
    with rig.start(api) as wearer:
        wearer.shown()
        behind_dashboard = wearer.step(focus="dashboard", inputs={"right/trigger": 1})
        assert behind_dashboard.pictures and not behind_dashboard.tracking.commands
        for _ in range(2):
            assert not wearer.step(focus="other", inputs={}).pictures
        assert wearer.step(focus="ours").pictures
    assert wearer.status == 0
    assert len(wearer.output.splitlines()) == 1


def test_recentring_turns_about_the_vertical_only_and_waits_for_a_good_pose(rig, api):
    with rig.start(api) as wearer:
        wearer.shown(head=(70, 30, 20))
        wearer.press({"right/b": 1})
        assert head_deg(wearer.step()) == [0, 30, 20]
        assert head_deg(wearer.step(head=(100, -10, 0))) == [30, -10, 0]
        wearer.step(tracked=False)
        wearer.press({"left/y": 1})
        assert head_deg(wearer.step(tracked=True, head=(-120, 5, 0))) == [0, 5, 0]


def test_the_systems_own_recentring_brings_the_video_ahead_again(rig, api):
    with rig.start(api) as wearer:
        wearer.shown(head=(70, 0, 0))
        wearer.press({"right/b": 1})
        before_it_applies = wearer.step(event="recentre", head=(80, 0, 0) if api == "openxr" else (0, 0, 0))
        assert head_deg(before_it_applies) == [10 if api == "openxr" else 0, 0, 0]
        assert head_deg(wearer.step(head=(0, 0, 0))) == [0, 0, 0]


def test_every_control_of_every_controller_does_its_job_in_either_hand(rig, api):
    menu, grip, stick = ("application_menu", "grip", "joystick")
    if api == "openxr":
        menu, grip, stick = ("menu", "squeeze", "thumbstick")
    with rig.start(api) as wearer:
        wearer.shown()
        for hand, upper, lower in [("left", "y", "x"), ("right", "b", "a")]:
            for controller, recentre, panel, steering in [
                ("vive", menu, grip, "trackpad"),
                ("touch", upper, lower, stick),
                ("index", "b", "a", "thumbstick"),
            ]:
                wearer.step(controller=controller)
                for part, command in [("trigger", PAUSE), (recentre, RECENTRE), (panel, PANEL)]:
                    assert wearer.press({f"{hand}/{part}": 1}).tracking.commands == [command]
                for place, command in DIRECTIONS.items():
                    inputs = {f"{hand}/{steering}": place, f"{hand}/trackpad/click": controller == "vive"}
                    assert wearer.press(inputs).tracking.commands == [command]


def test_a_thumb_resting_on_a_pad_does_nothing_even_while_the_other_presses(rig, api):
    resting = {"left/trackpad": (1, 0)}
    with rig.start(api, controller="vive") as wearer:
        wearer.shown()
        assert not wearer.press(resting).tracking.commands
        pressing = resting | {"right/trackpad": (0, 0.7), "right/trackpad/click": 1}
        assert wearer.press(pressing).tracking.commands == [Command(Action.VOLUME_BY, 0.05)]


def test_a_headset_can_be_opened_again_in_the_same_process(rig, api):
    with rig.start(api, times=2) as wearer:
        wearer.shown()
        wearer.step(event="quit")
        assert (wearer.shown().pictures["left"] == 128).all()
    assert wearer.status == 0 and wearer.output.count("Showing in") == 2


def test_openvr_acknowledges_a_quit_and_then_shuts_down(rig):
    with rig.start("openvr") as wearer:
        wearer.shown()
    assert wearer.status == 0
    assert wearer.calls.index("acknowledgeQuit_Exiting") < len(wearer.calls) - 1
    assert wearer.calls[-1] == "Cleanup"


def test_openvr_outlives_unknown_codes_and_refused_bindings_but_not_the_wrong_gpu(rig):
    with rig.start("openvr", errors={"setActionManifestPath": 1}) as wearer:
        assert "keyboard only" in wearer.output
        for _ in range(3):
            wearer.step(errors={"waitGetPoses": 987})
        wearer.shown(errors={})
        wearer.finish(errors={"submit": 104})
    assert wearer.output.count("compositor error 987") == 1
    assert wearer.status == 1 and "different graphics cards" in wearer.output


def test_while_an_openxr_headset_is_not_worn_the_window_shows_the_picture(rig):
    with rig.start("openxr", focus="asleep") as wearer:
        wearer.until(lambda _: (grab(rig.environment) == 128).all(axis=-1).sum() == 64 * 48)
    assert "xrBeginSession" not in wearer.calls


def test_openxr_draws_in_the_window_while_a_running_session_asks_for_no_pictures(rig):
    eventually(lambda: not grab(rig.environment).any())
    with rig.start("openxr", quirks={"virtual_desktop"}, worn=False) as wearer:
        wearer.until(lambda _: (grab(rig.environment) == 128).all(axis=-1).sum() == 64 * 48)
    assert "xrEndFrame" in wearer.calls and "xrAcquireSwapchainImage" not in wearer.calls


@pytest.mark.parametrize(
    ("api", "quirk"), [("openvr", ""), ("openxr", ""), ("openxr", "presence"), ("openxr", "virtual_desktop")]
)
def test_every_runtimes_sign_that_nobody_is_watching_is_understood(rig, api, quirk):
    with rig.start(api, quirks={quirk}, worn=False) as wearer:
        assert not any(wearer.step().tracking.watched for _ in range(4))
        for away in ({"worn": False}, {"focus": "dashboard"}, {"focus": "other"}, {"focus": "asleep"}):
            wearer.until(lambda frame: frame.tracking.watched, worn=True, focus="ours")
            assert not wearer.step(**away).tracking.watched


def test_without_a_proximity_sensor_a_still_head_is_not_taken_for_an_empty_headset(rig):
    with rig.start("openvr", quirks={"no_proximity"}, worn=False) as wearer:
        changes = [{}, {"worn": True}, {"worn": False}, {"focus": "asleep"}]
        assert [wearer.step(**each).tracking.watched for each in changes] == [False, True, True, False]


@pytest.mark.parametrize(
    ("interface", "quirk", "overscan_deg"),
    [("openvr", "", 4), ("openxr", "", 4), ("openxr", "small_images", 4), ("openxr", "fixed_fov", 0)],
)
def test_the_picture_reaches_beyond_the_lens_where_the_runtime_allows_it(rig, interface, quirk, overscan_deg):
    with rig.start(interface, quirks={quirk}) as wearer:
        assert wearer.shown().overscan_deg == pytest.approx([overscan_deg] * 8, abs=0.01)


def test_openvr_plays_without_its_manifest_and_blames_error_106_on_the_graphics_card(rig):
    with rig.start("openvr", errors={"addApplicationManifest": 107}) as wearer:
        wearer.shown()
        wearer.finish(errors={"submit": 106})
    assert wearer.status == 1 and "graphics card that Orbplay runs on. Run it on" in wearer.output


def test_openxr_ends_its_session_when_the_headset_sleeps_and_begins_it_again(rig):
    with rig.start("openxr") as wearer:
        wearer.shown()
        assert "xrEndSession" in wearer.step(focus="asleep").calls
        assert wearer.step().calls == ["xrPollEvent"]
        wearer.shown(focus="ours")
    assert wearer.status == 0 and wearer.calls.count("xrBeginSession") == 2


@pytest.mark.parametrize("loss", [{"event": "lost"}, {"errors": {"xrWaitFrame": -17}}])
def test_openxr_says_when_the_headset_is_lost(rig, loss):
    with rig.start("openxr") as wearer:
        wearer.shown()
        wearer.finish(**loss)
    assert wearer.status == 1 and "The headset was lost" in wearer.output


def test_openxr_takes_results_that_mean_success_and_missing_options_in_its_stride(rig):
    with rig.start("openxr", quirks={"discarding", "slow_images", "no_index", "no_clock"}) as wearer:
        frame = wearer.shown()
        assert frame.calls.count("xrWaitSwapchainImage") == 6
        assert frame.tracking.display_in_s == pytest.approx(2 * PERIOD_S)
        assert wearer.step(controller="simple", inputs={"left/select": 1}).tracking.commands == [PAUSE]
        assert wearer.step(errors={"xrSyncActions": 3}).pictures
    assert wearer.status == 0


def test_openxr_on_linux_steamvr_regains_its_context_and_leaves_the_instance_alone(rig):
    with rig.start("openxr", quirks={"steamvr"}) as wearer:
        for _ in range(2):
            assert (wearer.shown().pictures["right"] == 128).all()
    assert wearer.status == 0 and wearer.calls[-1] == "xrDestroySession"


def test_eye_gaze_is_given_in_the_videos_coordinates_and_not_in_a_blink(rig):
    with rig.start("openxr", quirks={"eye_tracker"}) as wearer:
        wearer.shown(head=(50, 0, 0))
        wearer.press({"right/b": 1})
        gaze = wearer.step(gaze=(65, -12)).tracking.eye_gaze
        assert np.degrees(sphere.yaw_pitch(gaze)) == pytest.approx([15, -12], abs=0.01)
        assert wearer.step(gaze=None).tracking.eye_gaze is None


def test_gaze_is_not_asked_of_a_headset_with_no_tracker(rig):
    with rig.start("openxr", quirks={"gaze_extension"}, gaze=(10, 0)) as wearer:
        assert wearer.shown().tracking.eye_gaze is None
    assert wearer.calls.count("xrCreateActionSpace") == 2  # The hands' rays, and no third for the eyes.
