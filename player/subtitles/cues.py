"""Timed text, without its styling."""

import html
import re
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

MOST_CUES = 100_000
_LONGEST_TEXT = 1000
_MOST_AT_ONCE = 4
_LOOKED_BACK = 1000
_RUBY_TEXT = re.compile(r"<rt>[^<]*(?:</rt>)?", re.IGNORECASE)
# Only known tags are dropped, so that a line such as "x <y and z> 3" survives.
_TAG = re.compile(
    r"</?(?:[ibus]|c|v|br|lang|font|span|ruby|rt)(?:[ .][^<>]*)?/?>|<[\d:.]{5,}>|\{\\[^{}]*\}", re.IGNORECASE
)
_ENTITY = re.compile(r"&#?\w{1,10};")


class Cue(NamedTuple):
    """Text that is shown from one media time until another."""

    start_s: float
    end_s: float
    text: str


class Cues:
    """A track's cues, in order of time."""

    def __init__(self, cues: Iterable[Cue] = ()) -> None:
        shown = (cue for cue in cues if cue.text and cue.end_s > cue.start_s)
        self.all = sorted(dict.fromkeys(shown), key=lambda cue: cue.start_s)
        self._latest_end_s = list(accumulate((cue.end_s for cue in self.all), max))

    def text_at(self, media_s: float) -> str:
        """The lines of all cues that are showing, the earliest first."""
        stop = bisect_right(self.all, media_s, key=lambda cue: cue.start_s)
        first = max(bisect_right(self._latest_end_s, media_s), stop - _LOOKED_BACK)
        showing = [cue.text for cue in self.all[first:stop] if media_s < cue.end_s]
        return "\n".join(dict.fromkeys(showing[-_MOST_AT_ONCE:]))


def plain_text(marked_up: str) -> str:
    """The words of a SubRip or WebVTT cue."""
    text = re.sub(r"<[bB][rR] ?/?>|\\N", "\n", marked_up[: 4 * _LONGEST_TEXT])
    text = _TAG.sub("", _RUBY_TEXT.sub("", text)).replace("\\h", " ")
    return tidy(_ENTITY.sub(lambda entity: html.unescape(entity[0]), text))


def ass_text(marked_up: str) -> str:
    """The words of an ASS event. One that draws a shape has none."""
    text = marked_up[: 4 * _LONGEST_TEXT]
    if re.search(r"\\p[1-9]", text):
        return ""
    return tidy(re.sub(r"\\[nh]", " ", re.sub(r"\{[^{}]*\}", "", text).replace("\\N", "\n")))


def tidy(text: str) -> str:
    lines = (" ".join(line.split()) for line in text[:_LONGEST_TEXT].replace("\0", "").splitlines())
    return "\n".join(filter(None, lines))
