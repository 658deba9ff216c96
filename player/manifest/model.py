"""The one model that every manifest format is read into and written from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from adaptation.catalog import BACKDROP, Chunk
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.media.ambisonics import ChannelOrder
from player.media.layout import Layout
from player.media.track_kind import TrackKind, kind_of
from player.media.tracks import SubtitleTrack, TrackLabel
from player.network.location import Location

if TYPE_CHECKING:
    from player.media.audio_stream import SoundInfo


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
    """One sound track, ready to fetch."""

    stream: Stream
    timeline: Timeline
    """The sound's own segments; its frames are samples."""
    channels: int
    ambisonic_channels: ChannelOrder = ()
    label: TrackLabel = field(default_factory=TrackLabel)
    file: "SoundInfo | None" = None
    """Set if the track is read from a file of its own, and not by way of `stream`."""

    @property
    def ambisonic(self) -> bool:
        return bool(self.ambisonic_channels)


@dataclass(frozen=True, eq=False)
class AudioOption:
    """A sound track that can be chosen. It is opened only then, since that may take a request."""

    label: TrackLabel
    channels: int | None
    ambisonic: bool
    """As far as is known without opening it."""
    open: Callable[[], AudioTrack]

    @cached_property
    def track(self) -> AudioTrack:
        return self.open()

    @property
    def is_open(self) -> bool:
        return "track" in vars(self)


@dataclass(frozen=True)
class Manifest:
    """A video's streams and where their segments are, whichever format listed them."""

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
    audio_tracks: Sequence[AudioOption] = field(default=(), compare=False)
    """All sound tracks, of which `audio` is the chosen one."""
    subtitles: Sequence[SubtitleTrack] = ()
    playlist_urls: Sequence[str] = ()
    """The media playlists of HLS."""
    muxed: bool = False
    """There is one stream of video, and the audio is in the same files."""
    merged: bool = False
    """The tiles are HEVC tile tracks, which are joined for one decoder."""

    def audio_of(self, chunk: Chunk) -> AudioTrack | None:
        """The sound track that a chunk is of; None for video."""
        if kind_of(chunk) is not TrackKind.AUDIO:
            return None
        return self.audio_tracks[chunk.level - 1].track if chunk.level else self.audio

    def stream(self, chunk: Chunk) -> Stream:
        if audio := self.audio_of(chunk):
            return audio.stream
        return (self.backdrop if chunk.tile == BACKDROP else self.tiles[chunk.tile])[chunk.quality]

    def location(self, chunk: Chunk) -> Location:
        timeline = (self.audio_of(chunk) or self).timeline
        stream = self.stream(chunk)
        return (stream.continuations if chunk.continues else stream.segments)[timeline.stored(chunk.segment)]
