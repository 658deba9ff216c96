"""A headset driven by the active OpenXR runtime."""

import ctypes
import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import glfw
import xr
from xr import raw_functions

from adaptation import sphere
from adaptation.errors import OrbplayError
from adaptation.view import FieldOfView
from player.devices.device import Action, Command, Tracking
from player.devices.gl_errors import GlErrorLog
from player.devices.headset.buttons import Presses
from player.devices.headset.calls import keeping_gil
from player.devices.headset.openxr.input import OpenXRInput
from player.devices.headset.openxr.platform import graphics_binding, runtime_clock
from player.devices.headset.openxr.runtime import HeadsetLostError, OpenXRRuntime, check, explained
from player.devices.headset.openxr.swapchain import Swapchain
from player.devices.headset.openxr.views import STEREO, Views
from player.devices.headset.pose import OVERSCAN_GROWTH, OVERSCAN_RAD
from player.devices.window import Window
from player.render.eye import Eye, EyeView
from player.render.gl import gl, integer

log = logging.getLogger(__name__)

_IDLE_S = 1 / 30
_WINDOW_FOV_DEG = 80
# Where the runtime's clock cannot be read: a frame is drawn in one period and scanned out in the next.
_USUAL_LATENCY_PERIODS = 2

_next_event = keeping_gil(raw_functions.xrPollEvent)
_begin_frame = keeping_gil(raw_functions.xrBeginFrame)


class OpenXRHeadset:
    """A `Headset` that draws each eye into the runtime's swapchain and submits one projection layer."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._presses = Presses()
        self._event, self._frame = xr.EventDataBuffer(), xr.FrameState()
        self._waiting, self._beginning = xr.FrameWaitInfo(), xr.FrameBeginInfo()
        self._running = self._drawing = self._focused = False
        # SteamVR leaves GL errors behind, which would otherwise be blamed on our own drawing.
        self._gl_errors = GlErrorLog("the OpenXR runtime")
        self._origin_moves_ns = math.inf
        binding = graphics_binding()
        self._runtime = OpenXRRuntime()
        # A runtime that reports presence sends the first event when the session begins.
        self._worn = not self._runtime.reports_presence
        with explained(), ExitStack() as undo:
            undo.callback(self._regain_context)
            undo.callback(self._runtime.close)
            self._session = self._create_session(binding)
            undo.callback(raw_functions.xrDestroySession, self._session)
            self._space = xr.create_reference_space(
                self._session, xr.ReferenceSpaceCreateInfo(xr.ReferenceSpaceType.LOCAL)
            )
            self._overscans = bool(
                xr.get_view_configuration_properties(
                    self._runtime.instance, self._runtime.system, STEREO
                ).fov_mutable
            )
            self._views = Views(self._session, self._space, OVERSCAN_RAD if self._overscans else 0.0)
            self.audio_device_id = self._runtime.audio_device_id()
            self._input = OpenXRInput(self._runtime, self._session)
            self._clock = runtime_clock(self._runtime.instance) if self._runtime.has_clock else None
            self._create_layer(undo)
            self._regain_context()
            self._gl_errors.check()
            # The swapchains may not be destroyed while commands that use them are still running.
            undo.callback(gl.glFinish)
            self._undo = undo.pop_all()

    def _create_session(self, binding: Any) -> Any:
        instance, system = self._runtime.instance, self._runtime.system
        least = xr.get_opengl_graphics_requirements_khr(instance, system).min_api_version_supported
        major, minor = integer(gl.GL_MAJOR_VERSION), integer(gl.GL_MINOR_VERSION)
        try:
            return xr.create_session(
                instance, xr.SessionCreateInfo(system_id=system, next=ctypes.addressof(binding))
            )
        except xr.exception.ResultException as error:
            # Runtimes often accept less than they ask for, so the version is blamed only after a refusal.
            if (major, minor) >= (least.major, least.minor):
                raise
            raise OrbplayError(
                f"{self._runtime.name} needs OpenGL {least.major}.{least.minor}, and this is {major}.{minor}",
                "Update the graphics driver, or try --headset openvr",
            ) from error

    def _create_layer(self, undo: ExitStack) -> None:
        self._swapchains = []
        for view in xr.enumerate_view_configuration_views(
            self._runtime.instance, self._runtime.system, STEREO
        ):
            self._regain_context()
            growth = OVERSCAN_GROWTH if self._overscans else 1.0
            size_px = (
                min(round(view.recommended_image_rect_width * growth), view.max_image_rect_width),
                min(round(view.recommended_image_rect_height * growth), view.max_image_rect_height),
            )
            self._swapchains.append(Swapchain(self._session, size_px))
            undo.callback(self._swapchains[-1].close)
        self._submitted = (xr.CompositionLayerProjectionView * 2)(
            *(xr.CompositionLayerProjectionView(sub_image=chain.whole) for chain in self._swapchains)
        )
        self._layer = xr.CompositionLayerProjection(space=self._space, views=self._submitted)
        self._ending = xr.FrameEndInfo(layers=[ctypes.byref(self._layer)])

    def __str__(self) -> str:
        return str(self._runtime)

    @explained()
    def poll(self) -> Tracking:
        commands = self._window.commands()
        commands += self._take_events()
        views = self._views
        if not self._running:
            time.sleep(_IDLE_S)
            return Tracking(views.head, views.fov, commands=commands, watched=False)
        check(raw_functions.xrWaitFrame(self._session, self._waiting, self._frame))
        check(_begin_frame(self._session, self._beginning))
        display_ns = self._frame.predicted_display_time
        if display_ns >= self._origin_moves_ns:
            self._origin_moves_ns = math.inf
            self.recentre()
        self._drawing = views.locate(display_ns) and bool(self._frame.should_render)
        held, hands = self._input.read(self._space, display_ns)
        pressed, rays = self._presses.read(held, hands, views.heading, views.head_m, time.perf_counter())
        commands += pressed
        eyes = self._input.gaze(self._space, display_ns)
        gaze = None if eyes is None else sphere.gaze(views.heading.in_video(eyes))
        # Each runtime has its own sign that the headset is off: Meta's loses the focus, SteamVR reports
        # presence, and Virtual Desktop only stops asking for pictures.
        watched = self._focused and self._worn and bool(self._frame.should_render)
        return Tracking(
            views.head, views.fov, self._display_in_s(), gaze, commands, rays=rays, watched=watched
        )

    @explained()
    def present(self, paint: Callable[[EyeView], None]) -> None:
        if not self._running:
            self._draw_in_window(paint)
            return
        if self._drawing:
            self._draw(paint)
        self._ending.display_time = self._frame.predicted_display_time
        self._ending.layer_count = int(self._drawing)
        check(raw_functions.xrEndFrame(self._session, self._ending))
        self._regain_context()
        self._gl_errors.check()
        if not self._drawing:
            self._draw_in_window(paint)

    def recentre(self, tilted: bool = False) -> None:
        self._views.heading.recentre(tilted)

    def close(self) -> None:
        self._undo.close()

    def _draw(self, paint: Callable[[EyeView], None]) -> None:
        views = self._views
        for index, (eye, chain) in enumerate(zip(Eye, self._swapchains, strict=True)):
            chain.acquire()
            self._regain_context()
            framebuffer = chain.bind()
            paint(EyeView(views.eyes[index], views.eye_fovs[index], chain.size_px, eye, in_headset=True))
            if eye is Eye.LEFT:
                # Once released, the image is no longer ours to read.
                self._window.mirror(framebuffer, chain.size_px)
            chain.release()
            # The runtime reprojects from the pose that it gave, so our own heading stays out of this.
            self._submitted[index].pose = views.located[index].pose
            self._submitted[index].fov = views.drawn_angles[index]

    def _draw_in_window(self, paint: Callable[[EyeView], None]) -> None:
        """While the runtime takes no pictures there is nothing to mirror, so the window gets its own view."""
        if self._window.preview_due():
            width, height = size_px = self._window.size_px
            fov = FieldOfView.from_degrees(_WINDOW_FOV_DEG, width / height)
            with self._window.drawing(swap_interval=0):
                paint(EyeView(self._views.head, fov, size_px, scale=self._window.scale))

    def _display_in_s(self) -> float:
        if self._clock is None:
            return float(_USUAL_LATENCY_PERIODS * self._frame.predicted_display_period / 1e9)
        return float(max(0, self._frame.predicted_display_time - self._clock()) / 1e9)

    def _take_events(self) -> list[Command]:
        commands: list[Command] = []
        while True:
            self._event.type, self._event.next = xr.StructureType.EVENT_DATA_BUFFER, None
            if check(_next_event(self._runtime.instance, self._event)) == xr.Result.EVENT_UNAVAILABLE:
                return commands
            # Read as a number: the binding's enumeration refuses kinds that are newer than itself.
            kind = ctypes.c_int.from_buffer(self._event).value
            if kind == xr.StructureType.EVENT_DATA_SESSION_STATE_CHANGED:
                commands += self._enter(xr.EventDataSessionStateChanged.from_buffer(self._event).state)
            elif kind == xr.StructureType.EVENT_DATA_REFERENCE_SPACE_CHANGE_PENDING:
                change = xr.EventDataReferenceSpaceChangePending.from_buffer(self._event)
                if change.reference_space_type == xr.ReferenceSpaceType.LOCAL:
                    self._origin_moves_ns = change.change_time
            elif kind == xr.StructureType.EVENT_DATA_USER_PRESENCE_CHANGED_EXT:
                self._worn = bool(xr.EventDataUserPresenceChangedEXT.from_buffer(self._event).is_user_present)
            elif kind == xr.StructureType.EVENT_DATA_INSTANCE_LOSS_PENDING:
                raise HeadsetLostError

    def _enter(self, state: int) -> list[Command]:
        log.debug("OpenXR session state: %s", state)
        self._focused = state == xr.SessionState.FOCUSED
        if state == xr.SessionState.READY:
            check(raw_functions.xrBeginSession(self._session, xr.SessionBeginInfo(STEREO)))
            self._running = True
        elif state == xr.SessionState.STOPPING:
            # It may become ready again, as when a headset is taken off and put back on.
            check(raw_functions.xrEndSession(self._session))
            self._running = False
        elif state == xr.SessionState.LOSS_PENDING:
            raise HeadsetLostError
        return [Command(Action.QUIT)] if state == xr.SessionState.EXITING else []

    def _regain_context(self) -> None:
        # Some versions leave a context of their own current (ValveSoftware/SteamVR-for-Linux 421).
        if self._runtime.is_linux_steamvr:
            glfw.make_context_current(self._window.handle)
