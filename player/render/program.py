"""Builds shader programs from the files in `shaders/`."""

import ctypes
import struct
from collections.abc import Mapping, Sequence

from adaptation.errors import OrbplayError
from player.render.gl import gl
from player.resources import resource

_LOG_BYTES = 4096
_MATRIX = struct.Struct("9f")


class Program:
    """A linked shader program. Each stage's files are joined in order; `defines` select their variants."""

    def __init__(
        self, vertex: Sequence[str], fragment: Sequence[str], defines: Mapping[str, int] | None = None
    ) -> None:
        self.name: int = gl.glCreateProgram()
        self._places: dict[str, int] = {}
        self._kept: dict[str, bytes] = {}
        head = "#version 330 core\n" + "".join(f"#define {k} {v:d}\n" for k, v in (defines or {}).items())
        for kind, files in ((gl.GL_VERTEX_SHADER, vertex), (gl.GL_FRAGMENT_SHADER, fragment)):
            body = "".join(resource("shaders", file).read_text(encoding="utf-8") for file in files)
            self._attach(kind, f"{head}#define VERTEX_STAGE {kind == gl.GL_VERTEX_SHADER:d}\n{body}")
        # It is linked but never validated: macOS fails validation while no vertex array is bound.
        gl.glLinkProgram(self.name)
        _check(self.name, gl.GL_LINK_STATUS, "Program")

    def _attach(self, kind: int, source: str) -> None:
        shader = gl.glCreateShader(kind)
        gl.glShaderSource(shader, 1, ctypes.byref(ctypes.c_char_p(source.encode())), None)
        gl.glCompileShader(shader)
        _check(shader, gl.GL_COMPILE_STATUS, "Shader")
        gl.glAttachShader(self.name, shader)
        gl.glDeleteShader(shader)

    def use(self) -> None:
        gl.glUseProgram(self.name)

    def place(self, uniform: str) -> int:
        if (place := self._places.get(uniform)) is None:
            place = self._places[uniform] = gl.glGetUniformLocation(self.name, uniform.encode())
        return place

    def set_vectors(self, uniform: str, *values: float) -> None:
        """Set a vec4, or an array of them."""
        gl.glUniform4fv(self.place(uniform), len(values) // 4, struct.pack(f"{len(values)}f", *values))

    def keep_vectors(self, uniform: str, values: bytes) -> None:
        """The same, for packed values that seldom change. A program remembers its uniforms."""
        if self._kept.get(uniform) != values:
            self._kept[uniform] = values
            gl.glUniform4fv(self.place(uniform), len(values) // 16, values)

    def set_matrix(self, uniform: str, rows: Sequence[Sequence[float]]) -> None:
        """Set a mat3."""
        gl.glUniformMatrix3fv(self.place(uniform), 1, True, _MATRIX.pack(*rows[0], *rows[1], *rows[2]))

    def close(self) -> None:
        gl.glDeleteProgram(self.name)


def _check(name: int, status: int, kind: str) -> None:
    succeeded = ctypes.c_int()
    getattr(gl, f"glGet{kind}iv")(name, status, ctypes.byref(succeeded))
    if not succeeded.value:
        log = ctypes.create_string_buffer(_LOG_BYTES)
        getattr(gl, f"glGet{kind}InfoLog")(name, _LOG_BYTES, None, log)
        raise OrbplayError(
            f"The graphics driver refused a shader: {log.value.decode(errors='replace').strip()}",
            "Update the driver; Orbplay needs OpenGL 3.3",
        )
