"""Reads OpenGL's error flags."""

import logging

from player.render.gl import gl

log = logging.getLogger(__name__)

# A lost context reports errors for ever.
_MOST_ERRORS = 16
_OUT_OF_MEMORY = 0x505
_NAMES = {
    0x500: "GL_INVALID_ENUM",
    0x501: "GL_INVALID_VALUE",
    0x502: "GL_INVALID_OPERATION",
    _OUT_OF_MEMORY: "GL_OUT_OF_MEMORY",
    0x506: "GL_INVALID_FRAMEBUFFER_OPERATION",
    0x507: "GL_CONTEXT_LOST",
}


class GlErrorLog:
    """Clears the error flags, and logs each kind of error once: the same one would come at every refresh."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._seen: set[int] = set()

    def check(self) -> None:
        for _ in range(_MOST_ERRORS):
            if not (code := gl.glGetError()):
                return
            if code not in self._seen:
                self._seen.add(code)
                log.info("OpenGL error %s in %s", _NAMES.get(code, hex(code)), self._origin)
                if code == _OUT_OF_MEMORY:
                    log.warning("The graphics card is out of memory. Close other programs that use it.")
