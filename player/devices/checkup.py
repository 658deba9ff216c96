"""What this machine has of what playing needs, each with its state and remedy."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from enum import StrEnum
from typing import NamedTuple

from adaptation.errors import OrbplayError
from player.devices.headset.loading import (
    NoHeadsetError,
    RuntimeMissingError,
    active_openxr_manifest,
    is_steamvr,
    loading,
    no_openxr_runtime,
)

_CODECS = {"h264": "H.264", "hevc": "HEVC", "vp9": "VP9", "av1": "AV1", "aac": "AAC", "opus": "Opus"}
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")


class Verdict(StrEnum):
    OK = "ok"
    ABSENT = "absent"
    """Orbplay does without."""
    WARNING = "warning"
    FAILED = "failed"
    """Nothing can be shown until this is put right."""


class Finding(NamedTuple):
    subject: str
    state: Verdict
    detail: str
    remedy: str = ""


def examine() -> Iterator[Finding]:
    """Run on the main thread: it opens a hidden window."""
    yield from _graphics()
    yield _decoders()
    yield _sound()
    yield from _headset()


def _graphics() -> tuple[Finding, Finding]:
    from player.devices.offscreen import Offscreen
    from player.devices.window import NoDisplayError, Window

    display = Finding("Display", Verdict.OK, "Present")
    try:
        with ExitStack() as stack:
            try:
                window = stack.enter_context(Window((64, 64), visible=False))
                display = display._replace(detail=f"{window.refresh_hz:g} Hz, scale {window.scale:g}")
            except NoDisplayError as error:
                display = Finding("Display", Verdict.ABSENT, error.cause, error.remedy)
                stack.enter_context(Offscreen((64, 64)))
            return display, _opengl()
    except OrbplayError as error:
        return display, Finding("OpenGL", Verdict.FAILED, error.cause, error.remedy)


def _opengl() -> Finding:
    from adaptation.tiling import Tiling
    from player.media.layout import Layout
    from player.render.gl import gl, integer, string
    from player.render.renderer import Renderer

    # A version number does not prove that the driver takes our shaders.
    Renderer(Tiling.grid(1, 1), Layout()).close()
    renderer = string(gl.GL_RENDERER)
    detail = f"{integer(gl.GL_MAJOR_VERSION)}.{integer(gl.GL_MINOR_VERSION)} on {renderer}"
    if any(name in renderer.lower() for name in _SOFTWARE_RENDERERS):
        remedy = "It draws on the processor: keep the window small, or install a graphics card's driver"
        return Finding("OpenGL", Verdict.WARNING, detail, remedy)
    return Finding("OpenGL", Verdict.OK, detail)


def _decoders() -> Finding:
    import av

    def decodes(name: str) -> bool:
        # FFmpeg's own AV1 decoder only drives hardware.
        candidates = ("libdav1d", "libaom-av1") if name == "av1" else (name,)
        return any(candidate in av.codecs_available for candidate in candidates)

    missing = [name for name in _CODECS if not decodes(name)]
    if not missing:
        return Finding("Decoders", Verdict.OK, f"{', '.join(_CODECS.values())} in PyAV {av.__version__}")
    return Finding(
        "Decoders",
        Verdict.FAILED if "h264" in missing else Verdict.WARNING,
        f"PyAV {av.__version__} lacks {', '.join(_CODECS[name] for name in missing)}",
        "Install its wheel: pip install --force-reinstall --only-binary av av",
    )


def _sound() -> Finding:
    from player.audio.speaker import NoSpeakerError, Speaker

    try:
        Speaker().close()
    except NoSpeakerError:
        remedy = "Connect speakers or start the sound server; until then videos play in silence"
        return Finding("Sound", Verdict.ABSENT, "No sound device", remedy)
    return Finding("Sound", Verdict.OK, "The default device opens")


def _headset() -> Iterator[Finding]:
    headset = Finding(
        "Headset", Verdict.ABSENT, "No runtime to ask", "Without one, look around with the mouse"
    )
    for api, ask in (("OpenVR", _ask_openvr), ("OpenXR", _ask_openxr)):
        try:
            with loading(api):
                runtime, found = ask()
        except NoHeadsetError as error:
            yield Finding(api, Verdict.OK, "Installed")
            if headset.state != Verdict.OK:
                headset = Finding("Headset", Verdict.ABSENT, error.cause, error.remedy)
        except OrbplayError as error:
            state = Verdict.ABSENT if isinstance(error, RuntimeMissingError) else Verdict.WARNING
            yield Finding(api, state, error.cause, error.remedy)
        else:
            yield Finding(api, Verdict.OK, runtime)
            if found:
                headset = Finding("Headset", Verdict.OK, found)
    yield headset


def _ask_openvr() -> tuple[str, str]:
    from player.devices.headset.openvr.runtime import find_headset

    find_headset()
    return "SteamVR", "Connected to SteamVR"


def _ask_openxr() -> tuple[str, str]:
    manifest = active_openxr_manifest()
    if manifest is None:
        raise no_openxr_runtime()
    if is_steamvr(manifest):
        # Asking it anything this way would start it.
        return "SteamVR", ""
    from player.devices.headset.openxr.runtime import OpenXRRuntime

    with closing(OpenXRRuntime()) as runtime:
        return runtime.name, str(runtime)
