"""An OpenXR runtime for the real loader and binding. It enforces the order and values of the calls.

It needs OpenGL 4.3, as SteamVR does. By default it loses the focus when taken off, as Meta's runtime does.
With the quirk "presence" it sends only XR_EXT_user_presence events, like SteamVR, and with
"virtual_desktop" it only stops asking for pictures.
"""
# ruff: noqa: N802
# The methods bear the names of the functions that they stand in for.

import ctypes
import math
import sys
import time

import glfw
import xr
from OpenGL import GL
from xr import Result, SessionState

from player.render.gl import generate, gl, integer
from tests.support.headset.openxr_actions import Actions, give, number
from tests.support.headset.world import EYES, LATENCY_S, PERIOD_S, StandIn, as_quaternion

_LOCAL_SPACE, _FIRST_SWAPCHAIN = 0x300, 0x400
_RUNNING = [SessionState.SYNCHRONIZED, SessionState.VISIBLE, SessionState.FOCUSED]
_LEAST_GL = (4, 3)
_WINDOWS = sys.platform == "win32"
_CLOCK = "XR_KHR_win32_convert_performance_counter_time" if _WINDOWS else "XR_KHR_convert_timespec_time"
_AUDIO_DEVICE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.POINTER(ctypes.c_wchar * 128))
_DEPTH = {"ours": 2, "dashboard": 1, "other": 0, "asleep": 0}


def _enumerate(values, capacity, count, put):
    count[0] = len(values)
    if 0 < capacity < len(values):
        return Result.ERROR_SIZE_INSUFFICIENT
    for index, value in enumerate(values if capacity else ()):
        put(index, value)
    return 0


def _now():
    """In the units of the clock that the system's extension names."""
    if not _WINDOWS:
        return time.clock_gettime_ns(time.CLOCK_MONOTONIC)
    ticks = ctypes.c_longlong()
    ctypes.windll.kernel32.QueryPerformanceCounter(ctypes.byref(ticks))
    return ticks.value


class _Chain:
    def __init__(self, about):
        self.textures = [generate(gl.glGenTextures) for _ in range(3)]
        self.index, self.stage, self.size_px = 0, "new", (about.width, about.height)
        for texture in self.textures:
            gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
            size = about.width, about.height
            gl.glTexImage2D(
                gl.GL_TEXTURE_2D, 0, about.format, *size, 0, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, None
            )


class OpenXRStandIn(Actions, StandIn):
    def __init__(self, shim, world, direct):
        super().__init__(world, direct)
        self.live = self._asked_requirements = False
        self.state = self._stage = None
        self._chains = []
        self._lookup = self._serve("xrGetInstanceProcAddr")
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.POINTER(ctypes.c_uint64))
        negotiate = self.callback(prototype, "negotiate", self._negotiate, -1)
        ctypes.c_void_p.in_dll(shim, "negotiate").value = number(negotiate)

    def _serve(self, name):
        prototype = _AUDIO_DEVICE if "Audio" in name else getattr(xr, f"PFN_{name}")
        return self.callback(prototype, name, getattr(self, name), Result.ERROR_RUNTIME_FAILURE)

    def _negotiate(self, loader, request):
        # After the two words of its header: interface version, API version (1.0) and the look-up function.
        request[2], request[3], request[4] = 1, 1 << 48, number(self._lookup)

    def xrGetInstanceProcAddr(self, instance, name, function):
        known = hasattr(self, name.decode())
        give(function, number(self._serve(name.decode())) if known else 0)
        return 0 if known else Result.ERROR_FUNCTION_UNSUPPORTED

    def _offered(self):
        quirks = self.world.quirks
        return [
            *([] if "no_opengl" in quirks else ["XR_KHR_opengl_enable"]),
            *([] if "no_clock" in quirks else [_CLOCK]),
            *(["XR_EXT_user_presence"] if "presence" in quirks else []),
            *(["XR_OCULUS_audio_device_guid"] if self.world.audio_device else []),
            *(["XR_EXT_eye_gaze_interaction"] if {"eye_tracker", "gaze_extension"} & quirks else []),
        ]

    def xrEnumerateInstanceExtensionProperties(self, layer, capacity, count, properties):
        def put(index, name):
            properties[index].extension_name, properties[index].extension_version = name.encode(), 1

        return _enumerate(self._offered(), capacity, count, put)

    def xrCreateInstance(self, about, instance):
        self.extensions = [name.decode() for name in about[0].enabled_extension_names]
        self.require(set(self.extensions) <= set(self._offered()), "only offered extensions are enabled")
        self.require(about[0].application_info.api_version.minor == 0, "this runtime speaks OpenXR 1.0")
        self.forget_actions()
        self.live = "steamvr" not in self.world.quirks
        give(instance, 0x100)

    def xrDestroyInstance(self, instance):
        self.require("steamvr" not in self.world.quirks, "SteamVR would hang here")
        self.require(self.state is None, "the session goes before the instance")
        self.live = False

    def xrGetInstanceProperties(self, instance, properties):
        properties[0].runtime_name = b"SteamVR/OpenXR" if "steamvr" in self.world.quirks else b"Stand-in"

    def xrGetSystem(self, instance, about, system):
        system[0] = 7
        return Result.ERROR_FORM_FACTOR_UNAVAILABLE if "unplugged" in self.world.quirks else 0

    def xrGetSystemProperties(self, instance, system, properties):
        properties[0].system_name = b"Simulated Rift"
        chained = properties[0].next
        kind = chained and ctypes.c_int.from_address(chained).value
        if kind == xr.StructureType.SYSTEM_USER_PRESENCE_PROPERTIES_EXT:
            self.require("XR_EXT_user_presence" in self.extensions, "presence needs its extension")
            xr.SystemUserPresencePropertiesEXT.from_address(chained).supports_user_presence = True
        elif chained:
            self.require("XR_EXT_eye_gaze_interaction" in self.extensions, "gaze needs its extension")
            gaze = xr.SystemEyeGazeInteractionPropertiesEXT.from_address(chained)
            gaze.supports_eye_gaze_interaction = "eye_tracker" in self.world.quirks

    def xrGetAudioOutputDeviceGuidOculus(self, instance, text):
        self.require("XR_OCULUS_audio_device_guid" in self.extensions, "the device needs its extension")
        text[0].value = self.world.audio_device

    def xrConvertTimespecTimeToTimeKHR(self, instance, moment, converted):
        self._convert(moment[0].tv_sec * 10**9 + moment[0].tv_nsec, converted)

    def xrConvertWin32PerformanceCounterToTimeKHR(self, instance, moment, converted):
        self._convert(moment[0], converted)

    def _convert(self, moment, converted):
        self.require(self._woke <= moment <= _now(), "the moment is now, on the system's monotonic clock")
        # This clock stands still between waits, so that a test need not allow for a slow machine.
        converted[0] = self.display_ns - round(LATENCY_S * 1e9)

    def xrEnumerateViewConfigurationViews(self, instance, system, kind, capacity, count, views):
        def put(index, size_px):
            views[index].recommended_image_rect_width, views[index].recommended_image_rect_height = size_px
            views[index].max_image_rect_width, views[index].max_image_rect_height = self._largest_px()

        return _enumerate([self.world.size_px] * 2, capacity, count, put)

    def _largest_px(self):
        return tuple(
            round(side * (1.05 if "small_images" in self.world.quirks else 2)) for side in self.world.size_px
        )

    def xrGetViewConfigurationProperties(self, instance, system, kind, properties):
        properties[0].view_configuration_type = kind
        properties[0].fov_mutable = "fixed_fov" not in self.world.quirks

    def xrGetOpenGLGraphicsRequirementsKHR(self, instance, system, requirements):
        self._asked_requirements = True
        requirements[0].min_api_version_supported = xr.Version(*_LEAST_GL, 0)

    def xrCreateSession(self, instance, about, session):
        self.require(self._asked_requirements, "graphics requirements come before the session")
        (self._check_wgl if _WINDOWS else self._check_glx)(about[0].next)
        version = integer(gl.GL_MAJOR_VERSION), integer(gl.GL_MINOR_VERSION)
        if version < _LEAST_GL and "any_gl" not in self.world.quirks:
            return Result.ERROR_GRAPHICS_DEVICE_INVALID
        self.display_ns = 10**9
        self._enter(SessionState.IDLE)
        self._take_context()
        give(session, 0x200)
        return 0

    def _check_glx(self, address):
        from OpenGL import GLX

        binding = xr.GraphicsBindingOpenGLXlibKHR.from_address(address)
        self.require(number(binding.glx_context) == number(GLX.glXGetCurrentContext()), "it is our context")
        self.require(binding.glx_drawable == GLX.glXGetCurrentDrawable(), "it is our drawable")
        self.require(binding.x_display and binding.visualid and binding.glx_fbconfig, "the binding is whole")

    def _check_wgl(self, address):
        # Read without the binding or PyOpenGL, whose handle types are what is being checked.
        kind, _, *handles = (ctypes.c_void_p * 4).from_address(address)
        self.require(kind & 0xFFFFFFFF == xr.StructureType.GRAPHICS_BINDING_OPENGL_WIN32_KHR, "it is WGL")
        opengl = ctypes.WinDLL("opengl32")
        for handle, current in zip(
            handles, (opengl.wglGetCurrentDC, opengl.wglGetCurrentContext), strict=True
        ):
            current.restype = ctypes.c_void_p
            self.require(handle and handle == current(), "they are our device context and GL context")

    def xrDestroySession(self, session):
        self.state = self._stage = None

    def xrCreateReferenceSpace(self, session, about, space):
        self.require(about[0].reference_space_type == xr.ReferenceSpaceType.LOCAL, "there is no stage")
        self.require(about[0].pose_in_reference_space.orientation.w == 1, "the space is not turned")
        give(space, _LOCAL_SPACE)

    def xrEnumerateSwapchainFormats(self, session, capacity, count, formats):
        offered = [
            gl.GL_RGBA16F,
            gl.GL_RGBA8,
            *([] if "linear" in self.world.quirks else [GL.GL_SRGB8_ALPHA8]),
        ]
        return _enumerate(offered, capacity, count, formats.__setitem__)

    def xrCreateSwapchain(self, session, about, swapchain):
        self.require(about[0].format == GL.GL_SRGB8_ALPHA8, "any other format is shown as linear light")
        self.require(about[0].usage_flags & xr.SwapchainUsageFlags.COLOR_ATTACHMENT_BIT, "it is drawn into")
        counts = about[0].sample_count, about[0].face_count, about[0].array_size, about[0].mip_count
        self.require(counts == (1, 1, 1, 1), "the images are plain")
        self.require(glfw.get_current_context(), "the context is current")
        width, height = self._largest_px()
        self.require(about[0].width <= width and about[0].height <= height, "the images are not too large")
        give(swapchain, _FIRST_SWAPCHAIN + len(self._chains))
        self._chains.append(_Chain(about[0]))
        self._take_context()

    def _chain(self, handle, stages=None, then=None):
        chain = self._chains[number(handle) - _FIRST_SWAPCHAIN]
        self.require(not stages or chain.stage in stages, f"an image that is {chain.stage} cannot be {then}")
        chain.stage = then or chain.stage
        return chain

    def xrEnumerateSwapchainImages(self, swapchain, capacity, count, images):
        images = ctypes.cast(images, ctypes.POINTER(xr.SwapchainImageOpenGLKHR))
        textures = self._chain(swapchain).textures
        return _enumerate(
            textures, capacity, count, lambda index, each: setattr(images[index], "image", each)
        )

    def xrAcquireSwapchainImage(self, swapchain, about, index):
        chain = self._chain(swapchain, ("new", "released", "shown"), "acquired")
        index[0] = chain.index = (chain.index + 1) % 3
        self._timeouts = 2 if "slow_images" in self.world.quirks else 0
        self._take_context()

    def xrWaitSwapchainImage(self, swapchain, about):
        self._timeouts -= 1
        if self._timeouts >= 0:
            return Result.TIMEOUT_EXPIRED
        self._chain(swapchain, ("acquired",), "ready")
        return 0

    def xrReleaseSwapchainImage(self, swapchain, about):
        self._chain(swapchain, ("ready",), "released")

    def _take_context(self):
        if "steamvr" in self.world.quirks:
            glfw.make_context_current(None)

    def _enter(self, state):
        self.state = state
        session = ctypes.cast(0x200, xr.Session)
        self._events.append(
            xr.EventDataSessionStateChanged(session=session, state=state, time=self.display_ns)
        )

    def start_refresh(self):
        self.require(self._stage in (None, "ended"), "every frame that is waited for is begun and ended")
        if self.world.event == "lost":
            self._enter(SessionState.LOSS_PENDING)
        elif self.world.event == "recentre":
            change = xr.EventDataReferenceSpaceChangePending(
                ctypes.cast(0x200, xr.Session), xr.ReferenceSpaceType.LOCAL, self.display_ns + 15_000_000
            )
            self._events += [xr.EventDataInteractionProfileChanged(), change]
        self._report_presence()
        self._move_on()

    def _report_presence(self):
        if self._stage and "XR_EXT_user_presence" in self.extensions and self.world.worn != self._present:
            self._present = self.world.worn
            self._events.append(
                xr.EventDataUserPresenceChangedEXT(ctypes.cast(0x200, xr.Session), self._present)
            )

    def _should_render(self):
        return self.state in _RUNNING[1:] and (self.world.worn or "virtual_desktop" not in self.world.quirks)

    def _move_on(self):
        stopping = self.world.event == "quit" or self.world.focus == "asleep"
        if self.state in _RUNNING:
            wanted = 0 if stopping else _DEPTH[self.world.focus]
            if not self.world.worn and not {"presence", "virtual_desktop"} & set(self.world.quirks):
                wanted = min(wanted, 1)
            while (depth := _RUNNING.index(self.state)) != wanted:
                self._enter(_RUNNING[depth + (1 if wanted > depth else -1)])
            if stopping:
                self._enter(SessionState.STOPPING)
        elif self.state == SessionState.IDLE and self.world.event == "quit":
            self._enter(SessionState.EXITING)
        elif self.state == SessionState.IDLE and not stopping:
            self._enter(SessionState.READY)

    def xrPollEvent(self, instance, buffer):
        self.require(
            buffer[0].type == xr.StructureType.EVENT_DATA_BUFFER, "the buffer is reset for each poll"
        )
        event = self.next_event()
        if event is None:
            return Result.EVENT_UNAVAILABLE
        ctypes.memmove(buffer, ctypes.byref(event), ctypes.sizeof(event))
        return 0

    def xrBeginSession(self, session, about):
        self.require(self.state == SessionState.READY and not self._stage, "only a ready session begins")
        self._stage, self._present = "ended", None
        self._report_presence()

    def xrEndSession(self, session):
        self.require(self.state == SessionState.STOPPING, "only a stopping session ends")
        self._stage = None
        self._enter(SessionState.IDLE)
        self._move_on()

    def _advance(self, before, after):
        self.require(self._stage == before, f"a frame that is {self._stage} cannot be {after}")
        self._stage = after

    def xrWaitFrame(self, session, about, frame):
        self._advance("ended", "waited")
        self._woke, self._located = _now(), None
        self.display_ns += round(PERIOD_S * 1e9)
        frame[0].predicted_display_time = self.display_ns
        frame[0].predicted_display_period = round(PERIOD_S * 1e9)
        frame[0].should_render = self._should_render()

    def xrBeginFrame(self, session, about):
        self._advance("waited", "begun")
        return Result.FRAME_DISCARDED if "discarding" in self.world.quirks else 0

    def xrLocateViews(self, session, about, state, capacity, count, views):
        self.require(about[0].display_time == self.display_ns, "views are located at the predicted time")
        state[0].view_state_flags = 0b1111 if self.world.tracked else 0

        def put(index, eye):
            left, right, down, up = map(math.atan, self.world.tangents[eye])
            # A quaternion and its negative are one rotation, and an untracked one may be anything.
            scale = (1, -1)[index] * self.world.tracked
            views[index].pose.orientation = xr.Quaternionf(
                *(scale * part for part in as_quaternion(self.world.turns(eye)))
            )
            views[index].pose.position = xr.Vector3f(0.368 + 0.064 * index, 0.2, -0.6)
            views[index].fov = xr.Fovf(angle_left=left, angle_right=right, angle_up=up, angle_down=down)

        result = _enumerate(EYES, capacity, count, put)
        self._located = [bytes(view.pose) for view in views[:capacity]]
        return result

    def xrEndFrame(self, session, about):
        self._advance("begun", "ended")
        self.require(about[0].display_time == self.display_ns, "the frame ends with its predicted time")
        wanted = self._should_render() and self.world.tracked
        self.require(about[0].layer_count == wanted, "there is a layer just when one can be shown")
        if about[0].layer_count:
            self._show(ctypes.cast(about[0].layers[0], ctypes.POINTER(xr.CompositionLayerProjection))[0])
        if self.state == SessionState.READY:
            self._enter(SessionState.SYNCHRONIZED)
        self.leave_gl_error()
        self._take_context()

    def _show(self, layer):
        self.require(number(layer.space) == _LOCAL_SPACE, "the layer is in the space that was located")
        for eye, view, located in zip(EYES, layer.views, self._located, strict=True):
            self.require(bytes(view.pose) == located, "the located pose is submitted")
            chain = self._chain(view.sub_image.swapchain, ("released",), "shown")
            area = view.sub_image.image_rect
            self.require((*area.offset, *area.extent) == (0, 0, *chain.size_px), "the image is whole")
            angles = view.fov.angle_left, view.fov.angle_right, view.fov.angle_down, view.fov.angle_up
            self.take_picture(eye, chain.textures[chain.index], [math.tan(angle) for angle in angles])
