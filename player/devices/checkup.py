"""The checks of `orbplay doctor`. Each one does the real thing: it draws, decodes or opens a session."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from adaptation.errors import OrbplayError
from player.devices.headset.choice import HeadsetChoice, choose_window_system, open_runtime
from player.devices.headset.loading import (
    NoHeadsetError,
    RuntimeMissingError,
    active_openxr_manifest,
    is_steamvr,
    loading,
    no_openxr_runtime,
)
from player.resources import resource

if TYPE_CHECKING:
    from player.decode.picture import Picture
    from player.devices.window import Window
    from player.render.eye import EyeView
    from player.source.source import Source

log = logging.getLogger(__name__)

# Each video sample is a 64x32 panorama, red on the left and blue on the right.
_VIDEO_SAMPLES = {"H.264": "h264.mp4", "HEVC": "hevc.mp4", "VP9": "vp9.mp4", "AV1": "av1.mp4"}
_AUDIO_SAMPLES = {"AAC": "aac.m4a", "Opus": "opus.ogg"}
_RED_AND_BLUE, _COLOUR_TOLERANCE = ((255, 0, 0), (0, 0, 255)), 40
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")
_REINSTALL_PYAV = "Reinstall Orbplay, or PyAV alone: pip install --force-reinstall --only-binary av av"
# A session gets this long, and at least this many refreshes, to ask for a picture.
_SESSION_S, _LEAST_REFRESHES = 1.5, 10


class Verdict(StrEnum):
    """The outcome of one check."""

    OK = "ok"
    ABSENT = "absent"
    """Orbplay does without."""
    UNTRIED = "untried"
    """It is installed, but was not put to the test."""
    WARNING = "warning"
    FAILED = "failed"
    """Nothing can be shown until this is put right."""


class Finding(NamedTuple):
    """One row of the report."""

    subject: str
    state: Verdict
    detail: str
    remedy: str = ""


def examine() -> Iterator[Finding]:
    """Run on the main thread: it opens a hidden window."""
    choose_window_system(HeadsetChoice.AUTO)
    from player.devices.offscreen import Offscreen
    from player.devices.window import NoDisplayError, Window

    decoders, sample = _decoders()
    display, window = Finding("Display", Verdict.OK, "Present"), None
    with ExitStack() as stack:
        try:
            try:
                window = stack.enter_context(Window((64, 64), visible=False))
                display = display._replace(detail=f"{window.refresh_hz:g} Hz, scale {window.scale:g}")
            except NoDisplayError as error:
                display = Finding("Display", Verdict.ABSENT, error.cause, error.remedy)
                stack.enter_context(Offscreen((64, 64)))
            opengl = _opengl(sample)
        except OrbplayError as error:
            opengl = Finding("OpenGL", Verdict.FAILED, error.cause, error.remedy)
        yield from (display, opengl, decoders, _sound())
        yield from _headset(window)


def _view_ahead() -> "EyeView":
    from adaptation import sphere
    from adaptation.view import FieldOfView
    from player.render.eye import EyeView

    return EyeView(sphere.LOOKING_AHEAD, FieldOfView.from_degrees(90), (16, 16))


def _decoders() -> tuple[Finding, "tuple[Source, Picture] | None"]:
    """Also returns a decoded sample, if any decodes, for the OpenGL check to draw."""
    import av

    from player.media.container import open_container
    from player.media.layout import Overrides, Projection
    from player.playback.frame_grabber import best_picture
    from player.source.source import open_source

    view, sample, failures = _view_ahead(), None, {}
    for codec, name in (_VIDEO_SAMPLES | _AUDIO_SAMPLES).items():
        path = str(resource("assets", f"samples/{name}"))
        try:
            if codec in _AUDIO_SAMPLES:
                with open_container(path) as container:
                    decoded = any(frame.samples for frame in container.decode(audio=0))
            else:
                source = open_source(path, Overrides(projection=Projection.EQUIRECT))
                picture = best_picture(source, 0.0, view.orientation, view.fov)
                if decoded := bool(picture.tiles):
                    sample = sample or (source, picture)
            if not decoded:
                failures[codec] = "no frame came out"
        except Exception as error:  # Whatever would stop `play` is what this check is for.
            log.info("The %s sample does not decode", codec, exc_info=True)
            failures[codec] = error.cause if isinstance(error, OrbplayError) else repr(error)
    if not failures:
        codecs = ", ".join(_VIDEO_SAMPLES | _AUDIO_SAMPLES)
        return Finding("Decoders", Verdict.OK, f"PyAV {av.__version__} decoded {codecs}"), sample
    detail = f"PyAV {av.__version__} did not decode {', '.join(failures)}: {next(iter(failures.values()))}"
    state = Verdict.FAILED if "H.264" in failures else Verdict.WARNING
    return Finding("Decoders", state, detail, _REINSTALL_PYAV), sample


def _opengl(sample: "tuple[Source, Picture] | None") -> Finding:
    from player.render.gl import gl, integer, string
    from player.render.renderer import Renderer
    from player.render.target import Target

    name = string(gl.GL_RENDERER)
    detail = f"{integer(gl.GL_MAJOR_VERSION)}.{integer(gl.GL_MINOR_VERSION)} on {name}"
    if sample is None:
        return Finding("OpenGL", Verdict.UNTRIED, f"{detail}; no frame to draw", "Mend the decoders first")
    (source, picture), view = sample, _view_ahead()
    with (
        closing(Target(view.size_px)) as target,
        closing(Renderer(source.catalog.tiling, source.layout)) as renderer,
    ):
        renderer.show(picture)
        renderer.draw(view)
        left_and_right = target.read()[8, [0, -1]].astype(int)
    if abs(left_and_right - _RED_AND_BLUE).max() > _COLOUR_TOLERANCE:
        return Finding(
            "OpenGL", Verdict.FAILED, f"{detail} drew a frame wrongly", "Update the graphics driver"
        )
    if any(word in name.lower() for word in _SOFTWARE_RENDERERS):
        remedy = "It draws on the processor: keep the window small, or install a graphics card's driver"
        return Finding("OpenGL", Verdict.WARNING, f"{detail} drew a frame", remedy)
    return Finding("OpenGL", Verdict.OK, f"{detail} drew a frame")


def _sound() -> Finding:
    from player.audio.speaker import NoSpeakerError, Speaker, sound_devices

    try:
        Speaker().close()
    except NoSpeakerError:
        remedy = "Connect speakers or start the sound server; until then videos play in silence"
        return Finding("Sound", Verdict.ABSENT, "No sound device", remedy)
    names = ", ".join(f'"{device.name}"' for device in sound_devices())
    return Finding("Sound", Verdict.OK, f"The default device opened. Devices: {names or 'none listed'}")


def _headset(window: "Window | None") -> Iterator[Finding]:
    """Tries the runtimes in the order in which `play` does."""
    headset = Finding(
        "Headset", Verdict.ABSENT, "No runtime to ask", "Without one, look around with the mouse"
    )
    manifest = active_openxr_manifest()
    for api, runtime in (("OpenXR", HeadsetChoice.OPENXR), ("OpenVR", HeadsetChoice.OPENVR)):
        try:
            if runtime is HeadsetChoice.OPENXR and manifest and is_steamvr(manifest):
                yield Finding(api, Verdict.UNTRIED, "SteamVR, which Orbplay reaches through OpenVR")
            elif window is None or headset.state is Verdict.OK:
                _look_for_headset(runtime, api)
                why = "there is no window" if window is None else "that would start SteamVR"
                yield Finding(api, Verdict.UNTRIED, f"It reports a headset. No session was opened: {why}")
                if window is None:
                    remedy = "Run `orbplay doctor` on a desktop that has OpenGL"
                    headset = Finding("Headset", Verdict.UNTRIED, f"Reported by {api}", remedy)
            else:
                name, outcome = _try_session(runtime, window)
                yield Finding(api, Verdict.OK, outcome)
                headset = Finding("Headset", Verdict.OK, name)
        except RuntimeMissingError as error:
            yield Finding(api, Verdict.ABSENT, error.cause, error.remedy)
        except NoHeadsetError as error:
            yield Finding(api, Verdict.OK, "It loads, and reports no headset")
            if headset.state is Verdict.ABSENT:
                headset = Finding("Headset", Verdict.ABSENT, error.cause, error.remedy)
        except OrbplayError as error:
            yield Finding(api, Verdict.WARNING, error.cause, error.remedy)
            if headset.state is not Verdict.OK:
                headset = Finding("Headset", Verdict.WARNING, f"{api} does not work", f"See {api} above")
    yield headset


def _look_for_headset(runtime: HeadsetChoice, api: str) -> None:
    """Raise unless the runtime reports a headset. This opens no session."""
    with loading(api):
        if runtime is HeadsetChoice.OPENVR:
            from player.devices.headset.openvr.runtime import find_headset

            find_headset()
        elif active_openxr_manifest():
            from player.devices.headset.openxr.runtime import OpenXRRuntime

            OpenXRRuntime().close()
        else:
            raise no_openxr_runtime()


def _try_session(runtime: HeadsetChoice, window: "Window") -> tuple[str, str]:
    """Open a session and submit black pictures. Returns the headset's name and what happened."""
    from player.render.renderer import clear

    eyes = set()

    def paint(view: "EyeView") -> None:
        clear(view)
        if view.in_headset:
            eyes.add(view.eye)

    with closing(open_runtime(runtime, window)) as headset:
        deadline_s, refreshes = time.perf_counter() + _SESSION_S, 0
        while refreshes < _LEAST_REFRESHES or (not eyes and time.perf_counter() < deadline_s):
            headset.poll()
            headset.present(paint)
            refreshes += 1
        if eyes:
            return str(headset), "A session opened, and pictures were submitted for both eyes"
        return str(headset), "A session opened, but asked for no pictures; wear the headset to test those"
