import re
import subprocess
import sys

import pytest

from player.devices import checkup
from player.devices.offscreen import Offscreen
from player.render.renderer import Renderer
from player.resources import resource
from tests.support.headset.installation import without_runtimes
from tests.support.headset.rig import APIS, WINE_TOO

SUBJECTS = ["Display", "OpenGL", "Decoders", "Sound", "OpenXR", "OpenVR", "Headset"]


def findings(output):
    """By subject: state, detail and remedy."""
    rows = re.findall(r"^(\w+) +(\w+) +(.*)\n(?: +(.*)\n)?", output, re.MULTILINE)
    assert [subject for subject, *_ in rows] == SUBJECTS
    assert all(bool(remedy) == (state != "ok") for _, state, _, remedy in rows if state != "untried")
    return {subject: rest for subject, *rest in rows}


def test_with_no_display_and_no_runtime_each_lack_has_a_remedy_and_nothing_else_is_printed(rig):
    environment = {name: value for name, value in rig.environment.items() if name != "DISPLAY"}
    command = [sys.executable, "-m", "player", "doctor"]
    run = subprocess.run(
        command, env=environment | without_runtimes(rig.folder), capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    found = findings(run.stdout)
    assert [found[subject][0] for subject in ("Display", "OpenVR", "OpenXR", "Headset")] == ["absent"] * 4
    assert found["Decoders"][0] == "ok" and re.match(r"[34]\.\d on ", found["OpenGL"][1])


def test_a_headset_is_named_and_steamvr_is_not_started_when_openxr_serves(rig):
    wearer = rig.run(APIS, "doctor", quirks={"eye_tracker"})
    found = findings(wearer.output)
    assert [found[subject][0] for subject in ("Display", "OpenXR", "OpenVR")] == ["ok", "ok", "untried"]
    assert found["Headset"] == ["ok", "Simulated Rift through Stand-in, with eye tracking", ""]
    assert "start SteamVR" not in wearer.calls


@WINE_TOO
def test_ok_means_that_a_frame_was_drawn_and_a_session_took_pictures(rig, api):
    wearer = rig.run(api, "doctor")
    found = findings(wearer.output)
    assert (wearer.status, found["Decoders"][0], found["Headset"][0]) == (0, "ok", "ok"), wearer.output
    assert "drew a frame" in found["OpenGL"][1] and "submitted for both eyes" in wearer.output
    assert {"submit", "xrReleaseSwapchainImage"} & set(wearer.calls)


@pytest.mark.parametrize(
    ("api", "options"), [("openxr", {"newest_gl": (3, 3)}), ("openvr", {"errors": {"submit": 106}})]
)
def test_a_headset_that_is_there_but_takes_no_pictures_is_not_ok(rig, api, options):
    assert findings(rig.run(api, "doctor", **options).output)["Headset"][0] == "warning"


def test_an_unplugged_headset_is_told_apart_from_a_missing_runtime(rig):
    found = findings(rig.run("openvr", "doctor", quirks={"unplugged"}).output)
    assert [found[subject][0] for subject in ("OpenVR", "OpenXR", "Headset")] == ["ok", "absent", "absent"]
    assert found["Headset"][2].startswith("Connect it")


@pytest.mark.parametrize(
    ("broken", "status", "said"), [("h264", 1, "failed .*H.264"), ("vp9", 0, "warning .*VP9")]
)
def test_a_codec_that_does_not_decode_is_named(orbplay, monkeypatch, broken, status, said):
    monkeypatch.setattr(
        checkup, "resource", lambda folder, name: __file__ if broken in name else resource(folder, name)
    )
    monkeypatch.setattr(checkup, "examine", lambda: checkup._decoders()[:1])
    result = orbplay("doctor")
    assert result[0] == status and re.search(f"{said}: .*\n +Reinstall", result[1])


def test_a_driver_that_draws_nothing_fails(monkeypatch):
    _, sample = checkup._decoders()
    monkeypatch.setattr(Renderer, "draw", lambda *_: None)
    with Offscreen((2, 2)):
        assert checkup._opengl(sample).state is checkup.Verdict.FAILED
