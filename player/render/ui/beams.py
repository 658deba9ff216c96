"""Draws the controllers' rays in a headset, all in one call."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from player.render.camera import Camera, Vector
from player.render.gl import gl
from player.render.program import Program
from player.render.ui.shapes import ACCENT, WHITE, faded

_MOST_BEAMS = 2
_IDLE = faded(WHITE, 0.35)
_VALUES = struct.Struct("12f")


class Beam(NamedTuple):
    """A controller's ray, as it is drawn."""

    origin_m: Vector
    direction: Vector
    length_m: float
    end_pt: tuple[float, float] | None
    """Where it meets the controls, if it does."""
    active: bool


class Beams:
    """Call `show` once a refresh and `draw` for each eye, with blending on and a vertex array bound."""

    def __init__(self) -> None:
        self.count = 0
        self._values = b""
        self._program: Program | None = None

    def show(self, beams: Sequence[Beam]) -> None:
        values = [
            _VALUES.pack(*origin_m, length_m, *direction, end_pt is None, *(ACCENT if active else _IDLE))
            for origin_m, direction, length_m, end_pt, active in beams[:_MOST_BEAMS]
        ]
        self.count, self._values = len(values), b"".join(values)

    def draw(self, camera: Camera, eye_m: Vector) -> None:
        # A window never has rays, and should not wait for their shader.
        program = self._program = self._program or Program(
            ["beam.vert"], ["beam.frag"], {"MOST_BEAMS": _MOST_BEAMS}
        )
        program.use()
        program.set_matrix("to_clip", camera.to_clip())
        program.set_vectors("eye", *eye_m, 0)
        gl.glUniform4fv(program.place("beams"), 3 * self.count, self._values)
        gl.glDrawArrays(gl.GL_TRIANGLES, 0, 6 * self.count)

    def close(self) -> None:
        if self._program:
            self._program.close()
