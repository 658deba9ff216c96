"""A headset driven by SteamVR."""

import ctypes
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import openvr
from openvr.error_code import InputError, TrackedPropertyError

from adaptation import sphere
from adaptation.errors import OrbplayError
from adaptation.view import FieldOfView
from player.devices.device import Action, Command, Tracking
from player.devices.gl_errors import GlErrorLog
from player.devices.headset.buttons import Presses
from player.devices.headset.calls import keeping_gil
from player.devices.headset.loading import wrong_card
from player.devices.headset.openvr import runtime
from player.devices.headset.openvr.input import OpenVRControllers, position_of
from player.devices.headset.pose import (
    OVERSCAN_GROWTH,
    OVERSCAN_RAD,
    Heading,
    Lens,
    over_both_eyes,
    rotation_of,
)
from player.devices.window import Window
from player.render.eye import Eye, EyeView
from player.render.gl import gl
from player.render.target import Target

log = logging.getLogger(__name__)

_EYES = {Eye.LEFT: openvr.Eye_Left, Eye.RIGHT: openvr.Eye_Right}
_HEADSET = openvr.k_unTrackedDeviceIndex_Hmd
_USUAL_RATE_HZ = 90.0
# A projection matrix needs clipping planes. Without a depth texture, any will do.
_NEAR_M, _FAR_M = 0.1, 100.0
_ORIGIN_RESET = (openvr.VREvent_SeatedZeroPoseReset, openvr.VREvent_StandingZeroPoseReset)
_LENSES_MOVED = (openvr.VREvent_IpdChanged, openvr.VREvent_LensDistortionChanged)
# A driver that reports no activity at all must not leave the video paused for ever.
_IN_USE = (openvr.k_EDeviceActivityLevel_UserInteraction, openvr.k_EDeviceActivityLevel_Unknown)
# Both come and go as other programs take the display.
_ROUTINE = (openvr.VRCompositorError_DoNotHaveFocus, openvr.VRCompositorError_AlreadySubmitted)
_FATAL = {
    openvr.VRCompositorError_IncompatibleVersion: "SteamVR's compositor is of another version",
    openvr.VRCompositorError_TextureUsesUnsupportedFormat: "SteamVR refuses the pictures' format",
}


def _projection_without_depth(fov: FieldOfView) -> openvr.VRTextureDepthInfo_t:
    """Tells the compositor that a picture spans `fov`, and not the lens's own view.

    A projection matrix can be submitted only as part of the depth information. Valve advises that way, with
    no depth texture: https://github.com/ValveSoftware/openvr/issues/1798
    """
    width, height, reach = fov.right - fov.left, fov.up - fov.down, _FAR_M / (_NEAR_M - _FAR_M)
    rows = (
        (2 / width, 0, (fov.right + fov.left) / width, 0),
        (0, 2 / height, (fov.up + fov.down) / height, 0),
        (0, 0, reach, reach * _NEAR_M),
        (0, 0, -1, 0),
    )
    return openvr.VRTextureDepthInfo_t(None, openvr.HmdMatrix44_t(*rows), openvr.HmdVector2_t(0, 1))


class OpenVRHeadset:
    """A `Headset` that draws each eye into a texture of ours and submits it to SteamVR's compositor."""

    # SteamVR makes the headset the system's default sound device itself, if its owner has chosen that.
    audio_device_id: str | None = None

    def __init__(self, window: Window) -> None:
        self._window = window
        self._heading = Heading()
        self._presses = Presses()
        self._head = sphere.LOOKING_AHEAD
        self._head_m = (0.0, 0.0, 0.0)
        self._event = openvr.VREvent_t()
        self._pose = openvr.TrackedDevicePose_t()
        self._reported: set[int] = set()
        self._worn = False
        # SteamVR leaves GL errors behind, which would otherwise be blamed on our own drawing.
        self._gl_errors = GlErrorLog("SteamVR")
        runtime.start()
        with ExitStack() as undo:
            # SteamVR may use the textures until it is shut down, so they go last.
            textures = undo.enter_context(ExitStack())
            undo.callback(openvr.shutdown)
            self._system = openvr.VRSystem()
            width, height = self._system.getRecommendedRenderTargetSize()
            self._size_px = round(width * OVERSCAN_GROWTH), round(height * OVERSCAN_GROWTH)
            self._targets = {eye: Target(self._size_px) for eye in Eye}
            for target in self._targets.values():
                textures.callback(target.close)
            self._connect()
            self._undo = undo.pop_all()

    def _connect(self) -> None:
        runtime.identify_application()
        self._controllers = None
        self._input_trouble = ""
        try:
            self._controllers = OpenVRControllers()
        except (InputError, KeyError) as error:
            self._input_trouble = f" (keyboard only: it refused the controller bindings, {error!r})"
        compositor = openvr.VRCompositor()
        # The seated origin has no poses until its owner has set one.
        compositor.setTrackingSpace(openvr.TrackingUniverseStanding)
        # The tables' functions return error codes; the binding's wrappers raise even on routine ones.
        self._wait = compositor.function_table.waitGetPoses
        self._submit = compositor.function_table.submit
        self._next_event = keeping_gil(self._system.function_table.pollNextEvent)
        self._activity = keeping_gil(self._system.function_table.getTrackedDeviceActivityLevel)
        self._should_pause = keeping_gil(self._system.function_table.shouldApplicationPause)
        self._has_proximity_sensor = False
        with suppress(TrackedPropertyError, KeyError):
            self._has_proximity_sensor = self._system.getBoolTrackedDeviceProperty(
                _HEADSET, openvr.Prop_ContainsProximitySensor_Bool
            )
        self._textures = {
            eye: openvr.VRTextureWithDepth_t(
                target.texture, openvr.TextureType_OpenGL, openvr.ColorSpace_Gamma
            )
            for eye, target in self._targets.items()
        }
        self._period_s = 1 / (self._number(openvr.Prop_DisplayFrequency_Float) or _USUAL_RATE_HZ)
        self._to_photons_s = self._number(openvr.Prop_SecondsFromVsyncToPhotons_Float)
        self._read_lenses()

    def __str__(self) -> str:
        model = "the headset"
        with suppress(TrackedPropertyError, KeyError):
            model = self._system.getStringTrackedDeviceProperty(_HEADSET, openvr.Prop_ModelNumber_String)
        return f"{model} through SteamVR{self._input_trouble}"

    def poll(self) -> Tracking:
        commands = self._window.commands()
        commands += self._take_events()
        error = self._wait(self._pose, 1, None, 0)
        if error:
            self._check(error)
            # A call that failed may not have waited.
            time.sleep(self._period_s)
        elif self._pose.bPoseIsValid:
            self._head = self._heading.follow(rotation_of(self._pose.mDeviceToAbsoluteTracking.m))
            self._head_m = position_of(self._pose.mDeviceToAbsoluteTracking.m)
        held, hands = self._controllers.read() if self._controllers else ([], [])
        pressed, rays = self._presses.read(held, hands, self._heading, self._head_m, time.perf_counter())
        commands += pressed
        ours = error != openvr.VRCompositorError_DoNotHaveFocus
        watched = self._is_worn() and ours and not self._should_pause()
        # The wait ends just before one refresh, and what we draw now is scanned out at the next.
        display_in_s = self._period_s + self._to_photons_s
        return Tracking(self._head, self._fov, display_in_s, commands=commands, rays=rays, watched=watched)

    def present(self, paint: Callable[[EyeView], None]) -> None:
        for eye, lens in self._drawn.items():
            self._targets[eye].bind()
            orientation = sphere.compose(self._head, lens.in_head)
            paint(EyeView(orientation, lens.fov, self._size_px, eye, in_headset=True))
        for eye, texture in self._textures.items():
            self._check(self._submit(_EYES[eye], texture, None, openvr.Submit_TextureWithDepth))
        self._gl_errors.check()
        gl.glFlush()
        self._window.mirror(self._targets[Eye.LEFT].framebuffer, self._size_px)

    def recentre(self, tilted: bool = False) -> None:
        self._heading.recentre(tilted)

    def close(self) -> None:
        self._undo.close()

    def _is_worn(self) -> bool:
        level = self._activity(_HEADSET)
        # "Timeout" means no activity for half a second. Without a proximity sensor, activity is movement,
        # and the wearer may only be holding still.
        if level != openvr.k_EDeviceActivityLevel_UserInteraction_Timeout or self._has_proximity_sensor:
            self._worn = level in _IN_USE
        return self._worn

    def _take_events(self) -> list[Command]:
        commands = []
        while self._next_event(self._event, ctypes.sizeof(self._event)):
            kind = self._event.eventType
            if kind == openvr.VREvent_Quit:
                self._system.acknowledgeQuit_Exiting()
                commands.append(Command(Action.QUIT))
            elif kind in _ORIGIN_RESET:
                self._heading.recentre()
            elif kind in _LENSES_MOVED:
                self._read_lenses()
        return commands

    def _read_lenses(self) -> None:
        # The raw projection's "top" is the lower edge, so it comes in the order of a FieldOfView.
        lenses = {
            eye: Lens(
                rotation_of(self._system.getEyeToHeadTransform(index).m),
                FieldOfView(*self._system.getProjectionRaw(index)),
            )
            for eye, index in _EYES.items()
        }
        self._fov = over_both_eyes(lenses.values())
        self._drawn = {
            eye: Lens(lens.in_head, lens.fov.widened(OVERSCAN_RAD)) for eye, lens in lenses.items()
        }
        for eye, drawn in self._drawn.items():
            self._textures[eye].depth = _projection_without_depth(drawn.fov)

    def _number(self, key: int) -> float:
        try:
            return float(self._system.getFloatTrackedDeviceProperty(_HEADSET, key))
        except (TrackedPropertyError, KeyError):
            return 0.0

    def _check(self, error: int) -> None:
        if error == openvr.VRCompositorError_TextureIsOnWrongDevice:
            raise wrong_card()
        if error == openvr.VRCompositorError_SharedTexturesNotSupported:
            raise wrong_card("SteamVR cannot take pictures from the graphics card that Orbplay runs on")
        if error in _FATAL:
            raise OrbplayError(
                _FATAL[error], "Update SteamVR and the graphics driver, or try --headset openxr"
            )
        if error and error not in _ROUTINE and error not in self._reported:
            self._reported.add(error)
            log.warning("SteamVR refused a picture (compositor error %d). Restart it if none shows.", error)
