"""A thread with an OpenGL context of its own, which fills textures while the render loop draws others."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from player.render.gl import gl

_LONGEST_WAIT_NS = 10**9


class Uploader:
    """`make_current` binds a context that shares the render loop's objects, or with False releases it."""

    def __init__(self, make_current: Callable[[bool], None]) -> None:
        self._make_current = make_current
        self._thread = ThreadPoolExecutor(1, "upload", make_current, (True,))
        self._fence: int | None = None

    def release(self) -> None:
        """Say that the render loop has stopped drawing from the textures that are to be filled next."""
        self._take_fence(wait=False)
        self._fence = gl.glFenceSync(gl.GL_SYNC_GPU_COMMANDS_COMPLETE, 0)
        gl.glFlush()

    def submit(self, upload: Callable[[], None]) -> Future[None]:
        """One at a time. Once it is done, the render loop may draw from the textures."""
        return self._thread.submit(self._run, upload)

    def close(self) -> None:
        self._thread.submit(self._take_fence, wait=False)
        self._thread.submit(self._make_current, False)
        self._thread.shutdown()

    def _run(self, upload: Callable[[], None]) -> None:
        self._take_fence(wait=True)
        upload()
        gl.glFinish()

    def _take_fence(self, *, wait: bool) -> None:
        fence, self._fence = self._fence, None
        if fence:
            if wait:
                gl.glClientWaitSync(fence, 0, _LONGEST_WAIT_NS)
            gl.glDeleteSync(fence)
