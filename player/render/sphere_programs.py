"""The shader programs that draw video."""

from typing import NamedTuple

from player.media.colour import HLG, PQ, SRGB, Colour
from player.media.layout import Projection
from player.media.tone_mapping import to_bt709
from player.render.gl import gl
from player.render.program import Program

SHARP_TEXELS = 1.5
"""Up to this many texels a pixel, one bilinear tap is sharper than averaging and hardly shimmers."""
_BOTH_STAGES = ("settings.glsl", "flat_values.glsl")
_FRAGMENT_FILES = (
    *_BOTH_STAGES,
    "projections.glsl",
    "sampling.glsl",
    "tone_mapping.glsl",
    "tile_edges.glsl",
    "sphere.frag",
)
_SAMPLERS = ("base_y", "base_u", "base_v", "difference_y", "difference_u", "difference_v")


class Variant(NamedTuple):
    """Each is compiled as a program of its own: a software rasteriser pays for every branch, taken or not."""

    projection: Projection
    taps: int
    layered: bool
    semi_planar: bool
    blended: bool
    """The second pass, over the seam between two lenses."""
    patched: bool
    """It covers some rectangles of the sphere, and not the whole view."""
    tiled: bool
    """Tiles, which blend into their neighbours and the backdrop."""
    mapped: Colour | None
    """HDR or wide colours that have to be converted."""


class SpherePrograms:
    """Compiles each variant when it is first needed."""

    def __init__(self) -> None:
        self._programs: dict[Variant, Program] = {}

    def of(self, variant: Variant) -> Program:
        if (program := self._programs.get(variant)) is None:
            program = self._programs[variant] = _build(variant)
        return program

    def close(self) -> None:
        while self._programs:
            self._programs.popitem()[1].close()


def _build(variant: Variant) -> Program:
    transfer = variant.mapped.transfer if variant.mapped else None
    defines: dict[str, int] = {
        **{each.name: each == variant.projection for each in Projection},
        "PQ": transfer == PQ,
        "HLG": transfer == HLG,
        "SRGB": transfer == SRGB,
        "MAPPED": variant.mapped is not None,
        "LAYERED": variant.layered,
        "SEMI_PLANAR": variant.semi_planar,
        "BLENDED": variant.blended,
        "PATCHED": variant.patched,
        "TILED": variant.tiled,
        "TAPS": variant.taps,
    }
    vertex = "mesh.vert" if variant.projection == Projection.MESH else "sphere.vert"
    program = Program((*_BOTH_STAGES, vertex), _FRAGMENT_FILES, defines)
    program.use()
    for unit, sampler in enumerate(_SAMPLERS):
        gl.glUniform1i(program.place(sampler), unit)
    if variant.mapped:
        program.set_matrix("to_bt709", to_bt709(variant.mapped.primaries).tolist())
    return program
