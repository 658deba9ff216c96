"""Which runtime is used, and what is said when none can be."""

import json
import re
import subprocess
import sys

import pytest

from adaptation.errors import OrbplayError
from player.devices.headset.choice import HeadsetChoice, choose_window_system, open_headset
from player.devices.headset.loading import RuntimeMissingError, active_openxr_manifest, loading
from tests.support.headset.installation import without_runtimes
from tests.support.headset.rig import APIS

FALLING_BACK = """
import logging, sys
from adaptation.errors import OrbplayError
from player.devices.headset.choice import HeadsetChoice, open_headset
logging.basicConfig(level=25, format="%(message)s")
assert open_headset(HeadsetChoice.AUTO, None) is None
assert "xr" not in sys.modules and "OpenGL.GL" not in sys.modules
"""


def test_with_no_runtime_auto_says_one_line_and_spares_the_slow_imports(rig):
    environment = rig.environment | without_runtimes(rig.folder)
    run = subprocess.run(
        [sys.executable, "-c", FALLING_BACK], env=environment, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout, run.stderr) == (
        0,
        "",
        "No headset found: look around with the mouse.\n",
    )


def test_with_runtimes_but_no_headset_auto_falls_back_in_one_line(rig):
    wearer = rig.run(APIS, choice="auto", quirks={"unplugged"})
    assert wearer.status == 0 and len(wearer.output.splitlines()) == 1
    assert "SteamVR finds no headset: look around with the mouse" in wearer.output
    assert "start SteamVR" not in wearer.calls


@pytest.mark.parametrize(
    ("options", "used", "left_alone"),
    [
        ({}, "xrEndFrame", "Init"),
        ({"quirks": {"steamvr"}}, "submit", "xrCreateInstance"),
        ({"errors": {"xrCreateSession": -2}}, "submit", "xrEndFrame"),
    ],
    ids=["oculus_needs_no_steamvr", "steamvr_through_openvr", "openxr_broken"],
)
def test_auto_chooses_between_two_runtimes(rig, options, used, left_alone):
    with rig.start(APIS, choice="auto", **options) as wearer:
        wearer.shown()
    assert used in wearer.calls and left_alone not in wearer.calls
    *warnings, showing = wearer.output.splitlines()
    assert showing.startswith("Showing in") and len(warnings) == ("errors" in options)


@pytest.mark.parametrize(
    ("api", "options", "said"),
    [
        ("openxr", {"quirks": {"binding_broken"}}, "The OpenXR library does not load"),
        ("openvr", {"quirks": {"binding_broken"}}, "The OpenVR library does not load"),
        ("openvr", {"quirks": {"no_library"}}, "SteamVR is installed but does not load"),
        ("openxr", {"errors": {"negotiate": -6}}, "does not load or does not answer"),
    ],
)
def test_a_runtime_that_is_installed_and_does_not_load_is_never_passed_over(rig, api, options, said):
    assert said in rig.run(api, choice="auto", **options).output
    assert re.search(f"warning +.*{said}", rig.run(api, "doctor", **options).output)


@pytest.mark.parametrize("options", [{}, {"newest_gl": (4, 3)}, {"newest_gl": (3, 3), "quirks": {"any_gl"}}])
def test_openxr_gets_the_drivers_newest_opengl_and_is_tried_even_with_less_than_it_asks(rig, options):
    with rig.start("openxr", **options) as wearer:
        wearer.shown()


@pytest.mark.wine
def test_on_windows_the_python_to_move_to_the_fast_graphics_card_is_named(rig):
    wearer = rig.run("openxr", errors={"xrCreateSession": -38})
    assert 'add C:\\Python\\python.exe and choose "High performance"' in wearer.output


def test_none_leaves_the_runtimes_alone(rig):
    wearer = rig.run(APIS, choice="none")
    assert (wearer.status, wearer.output, wearer.calls) == (0, "", [])


@pytest.mark.parametrize(
    ("choice", "options", "said"),
    [
        ("openvr", None, "SteamVR is not installed. Install it from Steam"),
        ("openvr", {"quirks": {"unplugged"}}, "finds no headset. Connect it"),
        ("openvr", {"quirks": {"old"}}, "too old. Update it"),
        ("openvr", {"errors": {"Init": 306}}, "did not start: Shared IPC Compositor Connect Failed (306)"),
        ("openvr", {"errors": {"Init": 98765}}, "98765"),
        ("openxr", None, "No OpenXR runtime is active. Install the Meta Quest Link app"),
        ("openxr", {"errors": {"negotiate": -6}}, "does not answer. Start the program behind"),
        ("openxr", {"errors": {"xrCreateInstance": -2}, "quirks": {"monado"}}, "Start monado-service"),
        ("openvr", {"quirks": {"false_presence"}}, "finds no headset. Connect it"),
        ("openxr", {"quirks": {"unplugged"}}, "finds no headset. Connect it"),
        ("openxr", {"quirks": {"no_opengl"}}, "does not take OpenGL. Use SteamVR"),
        ("openxr", {"newest_gl": (4, 1)}, "needs OpenGL 4.3, and this is 4.1"),
        ("openxr", {"quirks": {"linear"}}, "no sRGB pictures"),
        ("openxr", {"errors": {"xrCreateSession": -38}}, "different graphics cards"),
        ("openxr", {"errors": {"xrCreateSwapchain": -987654}}, "failed with -987654"),
    ],
)
def test_a_runtime_that_was_asked_for_and_cannot_serve_is_one_clear_error(rig, choice, options, said):
    wearer = rig.run(choice if options else (), choice=choice, **options or {})
    assert wearer.status == 1 and said in wearer.output and len(wearer.output.splitlines()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's search path")
def test_the_active_openxr_runtime_is_found_and_brings_an_x11_window(tmp_path, monkeypatch):
    environment = {
        "XDG_CONFIG_HOME": str(tmp_path / "own"),
        "XDG_CONFIG_DIRS": str(tmp_path),
        "DISPLAY": ":9",
    }
    monkeypatch.setattr("os.environ", environment)
    manifest = tmp_path / "openxr_monado.json"
    manifest.write_text(json.dumps({}))
    (tmp_path / "openxr/1").mkdir(parents=True)
    (tmp_path / "openxr/1/active_runtime.json").symlink_to(manifest)
    assert active_openxr_manifest() == manifest
    choose_window_system(HeadsetChoice.NONE)
    assert "PYGLFW_LIBRARY_VARIANT" not in environment
    choose_window_system(HeadsetChoice.AUTO)
    assert environment["PYGLFW_LIBRARY_VARIANT"] == "x11"


@pytest.mark.skipif(sys.platform != "linux", reason="Wayland")
def test_a_wayland_window_is_refused_before_the_binding_can_switch_pyopengl_to_glx(tmp_path, monkeypatch):
    (tmp_path / "runtime.json").touch()
    monkeypatch.setenv("XR_RUNTIME_JSON", str(tmp_path / "runtime.json"))
    monkeypatch.setattr("player.devices.window.on_wayland", lambda: True)
    monkeypatch.setitem(sys.modules, "xr", None)
    with pytest.raises(OrbplayError, match="XWayland"):
        open_headset(HeadsetChoice.OPENXR, None)


def test_macos_is_told_that_it_has_no_runtimes(monkeypatch):
    monkeypatch.setattr("sys.platform", "darwin")
    with pytest.raises(RuntimeMissingError, match="does not run on macOS"), loading("OpenVR"):
        pass
