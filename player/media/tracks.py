"""What sound and subtitle tracks are called, and which one a user's choice means."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from adaptation.errors import UsageError

if TYPE_CHECKING:
    from av.container import InputContainer
    from av.stream import Stream

MOST_TRACKS = 100
MOST_SOUND_TRACKS = 30
"""Of one file or manifest. A track's number must fit in the level of a `Chunk`."""
_LONGEST_NAME = 80
_TEXT_CODECS = ("subrip", "srt", "text", "webvtt", "ass", "ssa", "mov_text")


@dataclass(frozen=True)
class TrackLabel:
    """How a track presents itself to someone who chooses among several."""

    language: str = ""
    """As the source spells it, such as en, eng or pt-BR; empty if unknown."""
    title: str = ""
    default: bool = False
    forced: bool = False
    """Subtitles for the few parts that are in a foreign language."""
    commentary: bool = False
    """A commentary or an audio description, which plays only if it is asked for or is all there is."""

    def __post_init__(self) -> None:
        for name in ("language", "title"):
            text = printable(getattr(self, name))
            object.__setattr__(self, name, "" if text == "und" else text)

    @classmethod
    def of(cls, stream: "Stream") -> "TrackLabel":
        from av.stream import Disposition

        tags, marks = {tag.lower(): text for tag, text in stream.metadata.items()}, stream.disposition
        return cls(
            tags.get("language", ""),
            tags.get("title") or tags.get("name", ""),
            bool(marks & Disposition.default),
            bool(marks & Disposition.forced),
            bool(marks & (Disposition.comment | Disposition.visual_impaired)),
        )

    def describe(self, *more: str) -> str:
        """In a few words, for a menu; empty if nothing is known."""
        marks = ("forced" * self.forced, "commentary" * self.commentary)
        unsaid = [mark for mark in marks if mark not in self.title.lower()]
        return ", ".join(filter(None, (self.language, self.title, *unsaid, *more)))


@dataclass(frozen=True)
class SubtitleTrack:
    """Subtitles in a file of their own, or in a stream of the video's file."""

    label: TrackLabel
    url: str = field(repr=False)
    stream_index: int | None = None
    """None for a file of their own."""
    origin_s: float = 0.0
    """The timestamp of the video's time 0."""
    refusal: str = ""
    """Why Orbplay cannot show them, if it cannot."""


def embedded_subtitles(container: "InputContainer", url: str, origin_s: float) -> list[SubtitleTrack]:
    tracks = []
    for stream in container.streams.subtitles[:MOST_TRACKS]:
        codec = subtitle_codec(stream)
        refusal = "" if codec in _TEXT_CODECS else f"they are {codec}, and Orbplay shows only text"
        tracks.append(SubtitleTrack(TrackLabel.of(stream), url, stream.index, origin_s, refusal))
    return tracks


def subtitle_codec(stream: "Stream") -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "of an unknown kind"


def choose_sound(own: Sequence[TrackLabel], added: Sequence[TrackLabel], wanted: str | None) -> int | None:
    """An index into a source's own tracks followed by a second file's, which win by default."""
    labels = [*own, *added]
    if wanted is not None:
        return find_track(labels, wanted, "--audio-track")
    candidates = range(len(own) if added else 0, len(labels))
    return min(candidates, key=lambda index: _rank(labels[index]), default=None)


def default_subtitles(tracks: Sequence[SubtitleTrack]) -> int | None:
    """A file of their own wins over a stream, and a default track over a forced one. Others stay off."""
    marked = [
        n for n, each in enumerate(tracks) if (each.label.default or each.label.forced) and not each.refusal
    ]
    return min(
        marked, key=lambda n: (tracks[n].stream_index is not None, not tracks[n].label.default), default=None
    )


def find_track(labels: Sequence[TrackLabel], wanted: str, flag: str) -> int:
    """The index of the track that a flag names, by its number from 1 or by its language."""
    wanted = wanted.strip()
    if wanted.isdecimal() and len(wanted) < 9:
        matches = [index for index in [int(wanted) - 1] if 0 <= index < len(labels)]
    else:
        languages = [label.language.lower() for label in labels]
        matches = [index for index, each in enumerate(languages) if each and each == wanted.lower()]
        base = base_language(wanted)
        matches = matches or [
            index for index, each in enumerate(languages) if base == (base_language(each) or None)
        ]
    if matches:
        return min(matches, key=lambda index: (labels[index].forced, _rank(labels[index])))
    names = (label.describe() for label in labels)
    offered = ", ".join(f"{number} ({name})" if name else str(number) for number, name in enumerate(names, 1))
    raise UsageError(
        f"{flag} {wanted} matches no track",
        f"Give one of these numbers, or its language: {offered}" if labels else "This source has none",
    )


def base_language(tag: str) -> str:
    """A language in one spelling: de for ger, deu and de-AT. Empty for what is no language tag."""
    import langcodes

    with suppress(ValueError):
        language = langcodes.Language.get(tag)
        if language.is_valid():
            return language.prefer_macrolanguage().language or ""
    return ""


def printable(text: str) -> str:
    """A source's words go to a terminal, which would obey control characters."""
    return "".join(filter(str.isprintable, text[:_LONGEST_NAME])).strip()


def _rank(label: TrackLabel) -> tuple[bool, bool]:
    return not label.default, label.commentary
