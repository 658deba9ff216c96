"""A texture to draw into."""

import numpy as np
from numpy.typing import NDArray

from adaptation.errors import OrbplayError
from player.render.gl import delete, generate, gl


class Target:
    """An offscreen framebuffer. Making one binds it."""

    def __init__(self, size_px: tuple[int, int]) -> None:
        self.size_px = size_px
        self.texture = generate(gl.glGenTextures)
        gl.glBindTexture(gl.GL_TEXTURE_2D, self.texture)
        gl.glTexParameteri(gl.GL_TEXTURE_2D, gl.GL_TEXTURE_MIN_FILTER, gl.GL_LINEAR)
        gl.glTexParameteri(gl.GL_TEXTURE_2D, gl.GL_TEXTURE_MAX_LEVEL, 0)
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, gl.GL_RGBA8, *size_px, 0, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, None)
        self.framebuffer = generate(gl.glGenFramebuffers)
        self.bind()
        gl.glFramebufferTexture2D(
            gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_TEXTURE_2D, self.texture, 0
        )
        if gl.glCheckFramebufferStatus(gl.GL_FRAMEBUFFER) != gl.GL_FRAMEBUFFER_COMPLETE:
            self.close()
            raise OrbplayError(
                f"The graphics driver cannot draw a picture of {size_px[0]}x{size_px[1]}",
                "Choose a smaller size",
            )

    def bind(self) -> None:
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self.framebuffer)

    def read(self) -> NDArray[np.uint8]:
        """(height, width, 3) RGB, top row first."""
        width, height = self.size_px
        # Four channels, as stored: drivers convert to three a pixel at a time.
        stored = np.empty((height, width, 4), dtype=np.uint8)
        gl.glBindFramebuffer(gl.GL_READ_FRAMEBUFFER, self.framebuffer)
        gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, stored.ctypes.data)
        pixels = np.empty((height, width, 3), dtype=np.uint8)
        for channel in range(3):  # Several times quicker than one copy whose innermost axis is 3 long.
            pixels[..., channel] = stored[::-1, :, channel]
        return pixels

    def close(self) -> None:
        delete(gl.glDeleteFramebuffers, self.framebuffer)
        delete(gl.glDeleteTextures, self.texture)
