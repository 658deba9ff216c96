"""The one model that every manifest format is read into and written from."""

from collections.abc import Sequence
from dataclasses import dataclass

from adaptation.catalog import BACKDROP, Chunk
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.media.layout import Layout
from player.media.track_kind import TrackKind, kind_of
from player.network.location import Location


@dataclass(frozen=True)
class Stream:
    """One representation: a tile at a level, a level of the backdrop, or the sound."""

    codecs: str
    """As in RFC 6381; empty where the manifest does not say."""
    bandwidth_bps: int
    init: Location | None
    """None where each segment is a whole file. Streams may share one."""
    segments: Sequence[Location]
    """By stored segment, made on demand."""
    width: int = 0
    height: int = 0
    time_offset_s: float = 0.0
    """The timestamp, in the media, of time 0."""
    continuations: Sequence[Location] = ()
    """Like `segments`, for those without a key frame. Empty unless the package has long groups."""


@dataclass(frozen=True)
class AudioTrack:
    stream: Stream
    timeline: Timeline
    """The sound's own segments; its frames are samples."""
    channels: int
    ambisonic: bool = False
    """First-order AmbiX."""


@dataclass(frozen=True)
class Manifest:
    url: str
    width: int
    height: int
    """With `width`, the size of one eye's whole frame."""
    layout: Layout
    tiling: Tiling
    timeline: Timeline
    tiles: Sequence[Sequence[Stream]]
    """By tile, then level. Every tile has the same number of levels."""
    backdrop: Sequence[Stream] = ()
    audio: AudioTrack | None = None
    layered: bool = False
    """Levels above 0 are differences: shown = base + sum(layer - 128), plane by plane, in 8-bit codes."""
    index_url: str | None = None
    group_segments: int = 1
    """Segments in a long group of pictures. With 1, there are no continuations."""

    def stream(self, chunk: Chunk) -> Stream:
        if kind_of(chunk) is TrackKind.AUDIO and self.audio:
            return self.audio.stream
        return (self.backdrop if chunk.tile == BACKDROP else self.tiles[chunk.tile])[chunk.quality]

    def location(self, chunk: Chunk) -> Location:
        timeline = self.audio.timeline if kind_of(chunk) is TrackKind.AUDIO and self.audio else self.timeline
        stream = self.stream(chunk)
        return (stream.continuations if chunk.continues else stream.segments)[timeline.stored(chunk.segment)]
