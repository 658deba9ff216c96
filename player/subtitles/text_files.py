"""Reads SubRip, WebVTT and ASS files, and writes WebVTT.

Real files bend these formats in many small ways, so one tolerant reader serves SubRip and WebVTT alike: a
cue is a line of times, and the text below it. A line of times that cannot be read is reported.
"""

import html
import logging
import re
from collections.abc import Iterator
from contextlib import suppress

from adaptation.errors import OrbplayError
from player.media.tracks import base_language
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted
from player.subtitles.cues import MOST_CUES, Cue, Cues, ass_text, plain_text

log = logging.getLogger(__name__)

MOST_BYTES = 16 * 2**20
_TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d{1,6}))?"
_ARROW = r"[-–—]{1,3} ?>"
_TIMES = re.compile(rf"{_TIME}\s*{_ARROW}\s*{_TIME}(?:\s|$)")
_BROKEN_TIMES = re.compile(r"[-\w]{1,4}:\S*\s*-->|\d+:\d+:\d+[,.]\d+\s+\S{0,3}\s*\d+:\d+:")
_ASS_EVENT = re.compile(rf"Dialogue:[^,]*,\s*{_TIME}\s*,\s*{_TIME}\s*,(?:[^,]*,){{6}}(.*)")
_NOT_A_CUE = re.compile(r"(?:NOTE|STYLE|REGION)(?:\s|$)")
# What Windows used for each language before Unicode.
_CODE_PAGES = {
    "cp1252": "en de fr es it pt nl sv da no fi is ca id",
    "cp1250": "pl cs sk hu ro hr sl bs sq",
    "cp1251": "ru uk bg be mk",
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar fa ur",
    "cp1257": "lt lv et",
    "cp874": "th",
    "cp932": "ja",
    "cp949": "ko",
    "gb18030": "",
    "cp950": "",
}


def read_file(url: str, language: str = "") -> Cues:
    name = redacted(url)
    return parse(decoded(read_whole(Location((url,)), MOST_BYTES).data, name, language), name)


def decoded(data: bytes, name: str, language: str = "") -> str:
    """A file's text. If it is not Unicode, its code page is guessed, and the user is told."""
    if encoding := _wide_encoding(data):
        return data.decode(encoding, "replace")
    with suppress(UnicodeDecodeError):
        return data.decode()
    as_utf8 = data.decode(errors="replace")
    if b"\0" in data.rstrip(b"\0"):  # It is not text, which `parse` reports.
        return as_utf8
    damaged = as_utf8.count("\ufffd")
    if as_utf8.startswith("\ufeff") or sum(not each.isascii() for each in as_utf8) >= 3 * damaged:
        log.warning("%s has %d damaged character(s).", name, damaged)
        return as_utf8
    encoding = _code_page(data, base_language(language))
    log.warning(
        "%s is not Unicode, so it is read as %s. If it looks wrong, save it as UTF-8.", name, encoding
    )
    return data.decode(encoding, "replace")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, with or without a byte-order mark: the one in which the file has times."""
    if b"\0" not in data[:4096]:
        return None
    wide = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")

    def score(encoding: str) -> tuple[bool, int]:
        text = data[:65536].decode(encoding, "replace")
        return text.startswith("\ufeff"), sum(map(str.isascii, text.replace("\0", "")))

    best = max(wide, key=score)
    return best if re.search(r"\d:\d|WEBVTT", data[:65536].decode(best, "replace")) else None


def _code_page(data: bytes, language: str) -> str:
    import charset_normalizer

    if known := [page for page, languages in _CODE_PAGES.items() if language in languages.split()]:
        return known[0]
    words = b"\n".join(line for line in data[:200_000].splitlines() if not line.isascii())
    with suppress(UnicodeDecodeError):  # A short Japanese text passes for Korean, but its kana give it away.
        if 8 * len(re.findall("[ぁ-ん]", words.decode("cp932"))) > len(words):
            return "cp932"
    guesses = charset_normalizer.from_bytes(words, cp_isolation=list(_CODE_PAGES))
    best = guesses.best()
    # A few accents among Latin letters fit many code pages equally, and the Western one is the commonest.
    western = any(
        "cp1252" in each.could_be_from_charset and best and each.chaos <= best.chaos for each in guesses
    )
    mostly_latin = 4 * sum(byte > 127 for byte in words) < len(words)
    return "cp1252" if best is None or (mostly_latin and (western or len(words) < 200)) else best.encoding


def parse(text: str, name: str) -> Cues:
    lines = [line.strip() for line in re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a\0"))]
    is_webvtt = next(filter(None, lines), "").upper().startswith("WEBVTT")
    is_ass = any(line.lower() == "[events]" for line in lines)
    broken: list[int] = []
    cues = []
    for cue in _ass_cues(lines) if is_ass else _cues(lines, broken, is_webvtt=is_webvtt):
        cues.append(cue)
        if len(cues) > MOST_CUES:
            raise OrbplayError(f"{name} has more than {MOST_CUES:,} cues", "Give a shorter file")
    if not cues and (broken or not is_webvtt):
        raise OrbplayError(f"{name} holds no subtitles", "Give a SubRip (.srt), WebVTT (.vtt) or ASS file")
    if broken:
        log.warning(
            "%s: left out %d cue(s) with faulty times, the first at line %d.", name, len(broken), broken[0]
        )
    return Cues(cues)


def _cues(lines: list[str], broken: list[int], *, is_webvtt: bool) -> Iterator[Cue]:
    heads = [place for place, line in enumerate(lines) if _TIMES.match(line) or _BROKEN_TIMES.match(line)]
    for head, stop in zip(heads, [*heads[1:], len(lines)], strict=False):
        times, body = _TIMES.match(lines[head]), lines[head + 1 : stop]
        start_s, end_s = _span_s(times) if times else (1, 0)
        if end_s < start_s:
            broken.append(head + 1)
            continue
        # The line just above the next times is that cue's number, or in WebVTT its name.
        if stop < len(lines) and body:
            if body[-1].isdecimal() or (is_webvtt and body[-2:-1] == [""]):
                body.pop()
            elif len(body) > 3 and body[-3] == body[-1] == "" and body[-2].isdecimal():  # Double-spaced.
                del body[-2]
        if is_webvtt:
            comments = (n for n in range(1, len(body)) if not body[n - 1] and _NOT_A_CUE.match(body[n]))
            body = body[: next(comments, None)]
        yield Cue(start_s, end_s, plain_text("\n".join(body)))


def _ass_cues(lines: list[str]) -> Iterator[Cue]:
    for event in filter(None, map(_ASS_EVENT.match, lines)):
        yield Cue(*_span_s(event), ass_text(event[9]))


def _span_s(times: re.Match[str]) -> tuple[float, float]:
    def seconds(hours: str, minutes: str, whole: str, fraction: str) -> float:
        return round(3600 * int(hours) + 60 * int(minutes) + float(f"{whole}.{fraction}"), 3)

    fields = times.groups("0")
    return seconds(*fields[:4]), seconds(*fields[4:8])


def webvtt(cues: Cues) -> str:
    def stamp(time_s: float) -> str:
        seconds, milliseconds = divmod(round(max(0.0, time_s) * 1000), 1000)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{milliseconds:03}"

    blocks = (
        f"{stamp(cue.start_s)} --> {stamp(cue.end_s)}\n{html.escape(cue.text, quote=False)}\n"
        for cue in cues.all
        if cue.end_s > 0
    )
    return "\n".join(["WEBVTT\n", *blocks])
