"""The runtime's ring of textures for one eye."""

import ctypes
from typing import Any

import xr
from OpenGL.GL import GL_SRGB8, GL_SRGB8_ALPHA8
from xr import raw_functions

from adaptation.errors import OrbplayError
from player.devices.headset.calls import keeping_gil
from player.devices.headset.openxr.runtime import check
from player.render.gl import delete, generate, gl

# The runtime takes any other format for linear light, and would show the video washed out. We write
# gamma-encoded values unchanged, so GL_FRAMEBUFFER_SRGB stays off.
_FORMATS = (GL_SRGB8_ALPHA8, GL_SRGB8)
# The longest single wait for an image. It is repeated until the image is free.
_WAIT_NS = 100_000_000

_acquire = keeping_gil(raw_functions.xrAcquireSwapchainImage)
_wait_briefly = keeping_gil(raw_functions.xrWaitSwapchainImage)
_release = keeping_gil(raw_functions.xrReleaseSwapchainImage)


class Swapchain:
    """Acquire an image, bind it and draw, then release it to the compositor."""

    def __init__(self, session: Any, size_px: tuple[int, int]) -> None:
        offered = list(xr.enumerate_swapchain_formats(session))
        chosen = next((each for each in _FORMATS if each in offered), None)
        if chosen is None:
            raise OrbplayError(
                "The OpenXR runtime offers no sRGB pictures", "Update it, or try --headset openvr"
            )
        self.size_px = width, height = size_px
        about = xr.SwapchainCreateInfo(
            usage_flags=xr.SwapchainUsageFlags.COLOR_ATTACHMENT_BIT | xr.SwapchainUsageFlags.SAMPLED_BIT,
            format=chosen,
            sample_count=1,
            width=width,
            height=height,
            face_count=1,
            array_size=1,
            mip_count=1,
        )
        self._handle = xr.create_swapchain(session, about)
        self.whole = xr.SwapchainSubImage(self._handle, xr.Rect2Di(xr.Offset2Di(), xr.Extent2Di(*size_px)))
        images = xr.enumerate_swapchain_images(self._handle, xr.SwapchainImageOpenGLKHR)
        self._textures = [image.image for image in images]
        self._framebuffers: dict[int, int] = {}
        self._index = ctypes.c_uint32()
        self._acquiring, self._releasing = xr.SwapchainImageAcquireInfo(), xr.SwapchainImageReleaseInfo()
        self._not_waiting, self._waiting = xr.SwapchainImageWaitInfo(0), xr.SwapchainImageWaitInfo(_WAIT_NS)

    def acquire(self) -> None:
        check(_acquire(self._handle, self._acquiring, self._index))
        # The image is nearly always free already, and then the GIL need not be released.
        result = check(_wait_briefly(self._handle, self._not_waiting))
        while result == xr.Result.TIMEOUT_EXPIRED:
            result = check(raw_functions.xrWaitSwapchainImage(self._handle, self._waiting))

    def bind(self) -> int:
        """Draw into the acquired image from now on. Returns its framebuffer."""
        texture = self._textures[self._index.value]
        if texture not in self._framebuffers:
            self._framebuffers[texture] = generate(gl.glGenFramebuffers)
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._framebuffers[texture])
            gl.glFramebufferTexture2D(
                gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_TEXTURE_2D, texture, 0
            )
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._framebuffers[texture])
        return self._framebuffers[texture]

    def release(self) -> None:
        check(_release(self._handle, self._releasing))

    def close(self) -> None:
        """The images themselves go with the session."""
        for framebuffer in self._framebuffers.values():
            delete(gl.glDeleteFramebuffers, framebuffer)
