"""Measures, wraps and draws text in any script.

A line is cut into runs of one direction, script and font, and HarfBuzz shapes and draws each. Pillow is not
used for this, as it has no font fallback, and on Windows and macOS it cannot shape without an extra library.
"""

import logging
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import uharfbuzz as hb
from bidi import algorithm as bidi
from fontTools.unicodedata import script as script_of
from fontTools.unicodedata import script_name
from PIL import Image

from player.render.ui.fonts import font_for, interface_font

log = logging.getLogger(__name__)

LINE_HEIGHT = 1.5
"""The height of a line's mask, as a multiple of the text's size."""
_MOST_CHARACTERS, _WIDEST_PX = 1000, 8192
_SHARED_SCRIPTS = ("Zyyy", "Zinh", "Zzzz")  # Punctuation and digits, combining marks, and unassigned.
_NEVER_STARTS_A_LINE = "、。，．！？：；」』）】》ーっゃゅょッャュョ…"  # noqa: RUF001
# Of the bidirectional algorithm's explicit controls only the direction is kept, so that every character
# has a level. The values are characters of the class to use: L, R and non-spacing mark.
_BIDI_STAND_INS = {
    **dict.fromkeys(("LRE", "LRO", "LRI"), "a"),
    **dict.fromkeys(("RLE", "RLO", "RLI"), "\u200f"),
    **dict.fromkeys(("BN", "PDF", "PDI", "FSI", ""), "\u0300"),
}


class _Glyph(NamedTuple):
    """Its position is in multiples of the text's size, from the start of the baseline."""

    font: hb.Font
    number: int
    x: float
    y: float


class _Run(NamedTuple):
    text: str
    level: int
    """By the Unicode bidirectional algorithm: odd levels run from right to left."""
    font: hb.Font


def text_width(text: str, size: float) -> float:
    return _shaped(text)[1] * size


def text_mask(text: str, size_px: int) -> Image.Image:
    """One line, with a clear pixel on either side, and the middle of the capitals at half its height."""
    glyphs, advance = _shaped(text)
    half_height = round(size_px * LINE_HEIGHT / 2)
    width, baseline = min(round(advance * size_px) + 3, _WIDEST_PX), half_height - round(size_px * 0.35)
    pen = hb.RasterDraw()
    pen.extents = hb.RasterExtents(x_origin=0, y_origin=0, width=width, height=2 * half_height, stride=0)
    for glyph in glyphs:
        scale = size_px / glyph.font.scale[0]
        pen.transform = (scale, 0, 0, scale, 1 + glyph.x * size_px, baseline + glyph.y * size_px)
        pen.draw_glyph(glyph.font, glyph.number)
    image = pen.render()
    return Image.frombytes("L", (width, 2 * half_height), image.buffer, "raw", "L", image.extents.stride, -1)


def wrap(text: str, size: float, width: float) -> list[str]:
    """Break text into lines that fit: at its own line ends, then between words, then anywhere."""

    def fits(line: str) -> bool:
        return text_width(line.rstrip(), size) <= width

    lines = []
    for paragraph in text.splitlines():
        line = ""
        for piece in [paragraph] if fits(paragraph) else _pieces(paragraph, fits):
            if line and not fits(line + piece):
                lines.append(line.rstrip())
                line = ""
            line += piece
        lines.append(line.rstrip())
    return lines


def shortened(text: str, size: float, width: float) -> str:
    """The text, or as much of its beginning as fits with an ellipsis."""
    if text_width(text, size) <= width:
        return text
    clusters = _clusters(text)
    fitting, too_many = 0, len(clusters)
    while too_many - fitting > 1:
        count = (fitting + too_many) // 2
        if text_width("".join(clusters[:count]) + "…", size) <= width:
            fitting = count
        else:
            too_many = count
    return "".join(clusters[:fitting]).rstrip() + "…"


def find_fonts(text: str) -> None:
    """Look up the fonts that a text needs, from any thread, so that drawing it later does not wait."""
    for character in set(text):
        if _is_drawn(character):
            _font_of(character)


def _pieces(paragraph: str, fits: Callable[[str], bool]) -> Iterator[str]:
    """The parts between which a line may break. Chinese and Japanese may break after most characters."""
    words = [""]
    for cluster in _clusters(paragraph):
        last = words[-1][-1:]
        ideograph = last and unicodedata.east_asian_width(last) in "WF" and script_of(last) != "Hang"
        if (last == " " or ideograph) and cluster not in " " + _NEVER_STARTS_A_LINE:
            words.append("")
        words[-1] += cluster
    for word in words:
        yield from [word] if fits(word) else _clusters(word)


def _clusters(text: str) -> list[str]:
    """Each character with the marks and joiners that follow it."""
    clusters: list[str] = []
    for character in text[:_MOST_CHARACTERS]:
        if clusters and unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf"):
            clusters[-1] += character
        else:
            clusters.append(character)
    return clusters


@lru_cache(maxsize=2048)
def _shaped(text: str) -> tuple[list[_Glyph], float]:
    """A line's glyphs, and its width."""
    glyphs, x = [], 0.0
    # A file name that is not valid Unicode holds surrogates, and macOS stores names decomposed.
    text = unicodedata.normalize("NFC", text[:_MOST_CHARACTERS].encode(errors="replace").decode())
    text = "".join(" " if unicodedata.category(each) in ("Cc", "Zl", "Zp") else each for each in text)
    for run in _in_visual_order(_runs(text)):
        buffer = hb.Buffer()
        buffer.add_str(run.text)
        buffer.direction = "rtl" if run.level % 2 else "ltr"
        buffer.guess_segment_properties()
        hb.shape(run.font, buffer)
        em = run.font.scale[0]
        for info, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
            glyphs.append(_Glyph(run.font, info.codepoint, x + place.x_offset / em, place.y_offset / em))
            x += place.x_advance / em
    return glyphs, x


def _runs(text: str) -> list[_Run]:
    runs: list[_Run] = []
    levels, place, script = _levels(text), 0, ""
    for cluster in _clusters(text):
        level, own_script = levels[place], script_of(cluster[0])
        place += len(cluster)
        shared = own_script in _SHARED_SCRIPTS
        continues = runs and runs[-1].level == level and (shared or own_script == script)
        drawn = "".join(filter(_is_drawn, cluster))
        if continues and all(runs[-1].font.get_nominal_glyph(ord(each)) for each in drawn):
            runs[-1] = runs[-1]._replace(text=runs[-1].text + cluster)
        else:
            runs.append(_Run(cluster, level, _font_of(drawn)))
            script = own_script
    return runs


def _is_drawn(character: str) -> bool:
    return unicodedata.category(character) not in ("Cf", "Cc") and not "\ufe00" <= character <= "\ufe0f"


@lru_cache(maxsize=16384)
def _font_of(cluster: str) -> hb.Font:
    if cluster.isascii():
        return interface_font()
    font = font_for(cluster) or font_for(cluster[0])
    if font is None:
        _say_missing(script_of(cluster[0]))
    return font or interface_font()


@cache
def _say_missing(script: str) -> None:
    if script in _SHARED_SCRIPTS:
        log.info("No installed font has some of the symbols in a text.")
    else:
        log.warning("No installed font has the %s script. Install one, such as Noto.", script_name(script))


def _levels(text: str) -> list[int]:
    classes = [unicodedata.bidirectional(each) for each in text]
    if not {"R", "AL"}.intersection(classes):
        return [0] * len(text)
    plain = "".join(_BIDI_STAND_INS.get(kind, each) for kind, each in zip(classes, text, strict=True))
    state = bidi.get_empty_storage()
    state["base_level"] = bidi.get_base_level(plain)
    state["base_dir"] = "LR"[state["base_level"]]
    bidi.get_embedding_levels(plain, state)
    bidi.explicit_embed_and_overrides(state)
    for step in (bidi.resolve_weak_types, bidi.resolve_neutral_types, bidi.resolve_implicit_levels):
        step(state, False)
    return [each["level"] for each in state["chars"]]


def _in_visual_order(runs: list[_Run]) -> list[_Run]:
    """Rule L2 of the algorithm: from the highest level down to 1, reverse what is at that level or above."""
    for level in range(max((run.level for run in runs), default=0), 0, -1):
        groups = groupby([(run.level >= level, run) for run in runs], itemgetter(0))
        runs = [run for reverse, group in groups for _, run in list(group)[:: -1 if reverse else 1]]
    return runs
