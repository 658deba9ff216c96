"""The contents of HLS playlists, parsed by the m3u8 library and then checked. This module fetches nothing."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import m3u8
from charset_normalizer import from_bytes

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.manifest.dash.segment_index import locate
from player.manifest.document import is_playlist
from player.network.decryption import Aes128, Key
from player.network.location import Location
from player.network.urls import redacted, resolve

_VIDEO_CODECS = ("avc", "hvc", "hev", "vp0", "vp9", "av01", "dvh", "dva", "vvc", "mp4v")
_IV_BYTES = 16
# The library's time grows with the square of their number.
_MOST_KEYS = 20_000
_Tag = Mapping[str, Any]


class Variant(NamedTuple):
    """One quality level of a master playlist. Sizes are 0 where it does not give them."""

    url: str
    bandwidth_bps: int = 0
    codecs: str = ""
    width: int = 0
    height: int = 0
    frame_rate: Fraction | None = None
    audio_group: str = ""
    content: tuple[str, ...] = ()
    """Variants are switched between only if this is equal: it names their codec, camera and dynamic range."""


class Rendition(NamedTuple):
    """An audio track of a master playlist."""

    url: str | None
    """None if the sound is in the variants' own segments."""
    group: str
    name: str
    language: str
    default: bool


class MasterPlaylist(NamedTuple):
    """The video variants and audio renditions of a stream."""

    variants: Sequence[Variant]
    audio: Sequence[Rendition]


class MediaSegment(NamedTuple):
    """One entry of a media playlist."""

    init: Location | None
    location: Location
    duration_s: float
    discontinuity: bool


@dataclass(frozen=True)
class MediaPlaylist:
    """The segments of one variant or rendition."""

    segments: Sequence[MediaSegment]
    first_number: int
    """The media sequence number of the first segment."""
    discontinuity_number: int
    ended: bool
    target_s: float

    @property
    def numbers(self) -> range:
        return range(self.first_number, self.first_number + len(self.segments))


class EncryptedError(OrbplayError):
    """A playlist's segments are protected by DRM."""


def parse_playlist(url: str, data: bytes, keys: dict[str, Key]) -> MasterPlaylist | MediaPlaylist:
    """`keys` holds the keys met so far, by URL, so that each is fetched once."""
    if not is_playlist(data):
        raise _invalid(url, "it is empty" if not data.strip() else "it does not begin with #EXTM3U")
    text = _text(data)
    limits.check(text.count("\n") + text.count("\r"), 4 * limits.ELEMENTS, "lines")
    lines = [line.strip() for line in text.splitlines()]
    limits.check(max(map(len, lines)), limits.VALUE_CHARACTERS, "characters in a line")
    limits.check(text.count("#EXT-X-KEY"), _MOST_KEYS, "keys")
    if "#EXT-X-DEFINE" in text:
        raise OrbplayError(
            "Orbplay does not play HLS playlists with variables (EXT-X-DEFINE)", "Write them out"
        )
    # Only the tags that we use reach the library, which raises on any that it finds malformed.
    used = [line for line in lines if not line.startswith("#") or line.startswith(_USED_TAGS)]
    try:
        parsed = m3u8.parse("\n".join(map(_tidied, used)))
        return _master(url, parsed) if parsed["is_variant"] else _media(url, parsed, used, keys)
    except (ValueError, KeyError, IndexError, TypeError, OverflowError):
        raise _invalid(url, "a tag has a missing or malformed value") from None


_USED_TAGS = tuple(
    f"#EXT{name}"
    for name in (
        *("INF:", "-X-BYTERANGE:", "-X-DISCONTINUITY", "-X-KEY:", "-X-MAP:", "-X-TARGETDURATION:"),
        *("-X-MEDIA-SEQUENCE:", "-X-ENDLIST", "-X-PLAYLIST-TYPE:", "-X-STREAM-INF:", "-X-MEDIA:"),
    )
)


def _tidied(line: str) -> str:
    """Servers write a target duration with decimals, which the library refuses."""
    name, _, value = line.partition(":")
    return f"{name}:{math.ceil(float(value))}" if name == "#EXT-X-TARGETDURATION" else line


def _text(data: bytes) -> str:
    """The standard asks for UTF-8, but a playlist may have been through an editor."""
    try:
        if b"\0" not in data:
            return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
    return str(from_bytes(data).best() or "#EXTM3U").lstrip("\ufeff")


def _invalid(url: str, why: str) -> OrbplayError:
    return OrbplayError(
        f"{redacted(url)} is not a valid HLS playlist: {why}", "Check that it was copied whole"
    )


def _master(url: str, parsed: _Tag) -> MasterPlaylist:
    limits.check(len(parsed["playlists"]) + len(parsed["media"]), limits.REPRESENTATIONS, "variants")
    variants = [_variant(url, each["uri"], each["stream_info"]) for each in parsed["playlists"]]
    audio = [
        Rendition(
            resolve(url, each["uri"]) if each.get("uri") else None,
            each.get("group_id", ""),
            each.get("name", ""),
            each.get("language", ""),
            each.get("default") == "YES",
        )
        for each in parsed["media"]
        if each.get("type") == "AUDIO"
    ]
    if not (videos := [each for each in variants if each.codecs or not each.content]):
        raise OrbplayError("The playlist has no video", "Give the playlist of a 360° video")
    return MasterPlaylist(videos, audio)


def _variant(url: str, reference: str, info: _Tag) -> Variant:
    """Its `codecs` is that of the video alone. Its `content` is empty if the playlist names no codecs."""
    named = [
        each.strip() for each in info.get("codecs", "").split(",") if each.strip() and each.isprintable()
    ]
    codec = next((each for each in named if each.lower().startswith(_VIDEO_CODECS)), "")
    size = re.fullmatch(r'"?(\d{1,5})[xX](\d{1,5})"?', info.get("resolution") or "")
    width, height = map(int, size.groups()) if size else (0, 0)
    limits.check(max(width, height), limits.SIDE_PX, "pixels along a side of its picture")
    return Variant(
        resolve(url, reference),
        min(max(0, info.get("average_bandwidth") or info.get("bandwidth") or 0), 10**12),
        codec,
        width,
        height,
        _frame_rate(info.get("frame_rate")),
        info.get("audio", ""),
        (codec[:3], info.get("video", ""), info.get("video_range", "SDR")) if named else (),
    )


def _frame_rate(declared: float | None) -> Fraction | None:
    """The attribute has three decimals, so 29.97 stands for 30000/1001."""
    if not declared or not 1 <= declared <= limits.FRAME_RATE:
        return None
    slowed = Fraction(round(declared) * 1000, 1001)
    return slowed if abs(declared - slowed) < 0.006 else Fraction(declared).limit_denominator(1000)


def _media(url: str, parsed: _Tag, lines: Sequence[str], keys: dict[str, Key]) -> MediaPlaylist:
    entries = [each for each in parsed["segments"] if "uri" in each]
    if len(entries) != sum(bool(line) and not line.startswith("#") for line in lines):
        raise _invalid(url, "a segment has no #EXTINF line before it")
    limits.check(len(entries), limits.SEGMENTS, "segments in a stream")
    first_number, segments = parsed["media_sequence"], []
    inits: dict[int, Location] = {}
    encrypted_inits, next_byte = _encrypted_inits(lines), 0
    for number, entry in enumerate(entries, first_number):
        if not 0 <= entry["duration"] <= limits.SEGMENT_S:
            raise _invalid(url, f"a segment lasts {entry['duration']:g} s")
        cipher = _cipher(url, entry.get("key"), number, keys)
        span = _byte_range(entry.get("byterange"), next_byte)
        next_byte = span.stop if span else 0
        init = None
        if section := entry.get("init_section"):
            if id(section) not in inits:
                where = locate((url,), section["uri"], _byte_range(section.get("byterange"), 0))
                inits[id(section)] = where._replace(
                    cipher=cipher if section["uri"] in encrypted_inits else None
                )
            init = inits[id(section)]
        location = locate((url,), entry["uri"], span)._replace(cipher=cipher)
        segments.append(MediaSegment(init, location, entry["duration"], entry["discontinuity"]))
    ended = parsed["is_endlist"] or parsed["playlist_type"] == "vod"
    target_s = parsed.get("targetduration") or max((each.duration_s for each in segments), default=1.0)
    return MediaPlaylist(segments, first_number, parsed.get("discontinuity_sequence", 0), ended, target_s)


def _encrypted_inits(lines: Sequence[str]) -> set[str]:
    """An initialisation segment is encrypted only if a key was in force where it was named."""
    keyed, found = False, set()
    for line in lines:
        if line.startswith("#EXT-X-KEY"):
            keyed = "METHOD=NONE" not in line
        elif keyed and line.startswith("#EXT-X-MAP"):
            found.update(re.findall(r'URI="([^"]*)"', line))
    return found


def _byte_range(text: str | None, next_byte: int) -> range | None:
    if not text:
        return None
    length, _, offset = text.strip('"').partition("@")
    start = int(offset) if offset else next_byte
    if not (0 <= start < 2**60 and 0 < int(length) < 2**60):
        raise ValueError(text)
    return range(start, start + int(length))


def _cipher(url: str, tag: _Tag | None, number: int, keys: dict[str, Key]) -> Aes128 | None:
    if not tag or tag["method"] == "NONE":
        return None
    if tag["method"] != "AES-128" or tag.get("keyformat", "identity") != "identity":
        method = "".join(filter(str.isprintable, tag["method"][:20]))
        raise EncryptedError(
            f"Orbplay does not play streams protected by DRM (EXT-X-KEY with METHOD={method})",
            "Use a copy that is not encrypted, or only with plain AES-128",
        )
    location = locate((url,), tag["uri"])
    iv = int(tag["iv"], 16) if "iv" in tag else number
    return Aes128(keys.setdefault(location.urls[0], Key(location)), iv.to_bytes(_IV_BYTES))
