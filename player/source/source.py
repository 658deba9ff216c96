"""Opens whatever the user names as something that the engine can play."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, Self, runtime_checkable
from urllib.parse import unquote, urlsplit

from adaptation.catalog import Catalog, Chunk
from adaptation.errors import OrbplayError
from player.decode.picture import Decoder, DecoderEvents
from player.decode.tiled.decoder import TileDecoder
from player.decode.tiled.merged import MergedTileDecoder
from player.decode.untiled.decoder import UntiledDecoder
from player.decode.untiled.sample_queue import SampleQueue, SegmentLoader
from player.decode.untiled.sample_reader import SampleReader
from player.decode.video_codec import VideoCodec
from player.engine.segment_cache import SegmentCache
from player.logs import NOTICE
from player.manifest import paths
from player.manifest.live import LiveFeed, LiveManifest
from player.manifest.loader import is_manifest, load_manifest
from player.manifest.model import AudioOption, AudioTrack, Manifest
from player.manifest.splicing import SplicedSegments
from player.media.layout import Layout, Overrides
from player.media.probe import probe
from player.network.fetcher import Fetcher
from player.network.location import SegmentAddress
from player.network.transport import Clock, Delivery, Transport
from player.network.urls import to_url
from player.package.catalog import load_catalog
from player.package.table_files import is_size_table
from player.source.audio_files import AudioRouter, with_second_file
from player.source.endless import EndlessSource, is_endless
from player.source.progressive import ProgressiveSource
from player.subtitles.choice import SubtitleChoice, choose_subtitles

log = logging.getLogger(__name__)


class Source(Protocol):
    """Something to play: what it holds, how to fetch that, and how to decode it."""

    name: str
    """For a window's title. It holds no credentials."""
    layout: Layout
    catalog: Catalog
    audio: AudioTrack | None
    """The sound track that playback begins with."""
    audio_tracks: Sequence[AudioOption]
    subtitles: SubtitleChoice

    def transport(self, clock: Clock, deliver: Callable[[Delivery], None]) -> Transport: ...

    def decoder(self, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool) -> Decoder:
        """Unless `realtime`, the caller waits for each picture."""


@runtime_checkable
class LiveSource(Protocol):
    """A source that may be live. Its timeline grows while its `feed` is polled."""

    feed: LiveFeed | None


class ManifestSource:
    """A `Source` for a tiled package, described by a manifest."""

    def __init__(self, manifest: Manifest, *, loop: bool = False, subtitles: str | None = None) -> None:
        *_, folder, file = ["", *unquote(urlsplit(manifest.url).path).split("/")]
        self.manifest = manifest
        self.reopen: Callable[[], Source] | None = None
        self.name = folder if file == paths.MANIFEST and folder else file
        self.layout = manifest.layout
        self.feed = manifest.feed if isinstance(manifest, LiveManifest) else None
        self.catalog = load_catalog(manifest, loop=loop and not self.feed)
        self.audio, self.audio_tracks = manifest.audio, manifest.audio_tracks
        self.subtitles = choose_subtitles(manifest.subtitles, subtitles)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A spliced manifest cannot be pickled, so another process opens it anew."""
        if self.reopen:
            return self.reopen, (), {"catalog": self.catalog}
        return object.__new__, (type(self),), vars(self)

    def locate(self, chunk: Chunk) -> SegmentAddress:
        stream = self.manifest.stream(chunk)
        if isinstance(stream.segments, SplicedSegments):
            return stream.segments.address(stream.segments.track.timeline.stored(chunk.segment))
        return SegmentAddress(stream.init, self.manifest.location(chunk))

    def transport(self, clock: Clock, deliver: Callable[[Delivery], None]) -> Transport:
        return AudioRouter(
            Fetcher(self.locate, clock, deliver, muxed=self.manifest.muxed),
            self.audio,
            self.audio_tracks,
            clock,
            deliver,
        )

    def decoder(self, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool) -> Decoder:
        kind = MergedTileDecoder if self.catalog.merged else TileDecoder
        return kind(self.catalog, buffer, events, realtime=realtime)


class UntiledStream(ManifestSource):
    """Untiled DASH or HLS. Its frames are placed by their timestamps, as segment times are nominal."""

    def __init__(
        self,
        manifest: Manifest,
        *,
        loop: bool = False,
        hwdec: bool | None = False,
        subtitles: str | None = None,
    ) -> None:
        super().__init__(manifest, loop=loop, subtitles=subtitles)
        self._hwdec = hwdec

    def decoder(self, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool) -> Decoder:
        def origin_s(chunk: Chunk) -> float:
            return self.manifest.stream(chunk).time_offset_s

        queue = SampleQueue(
            self.catalog.timeline, buffer, events.corrupt, origin_s, SegmentLoader(self.transport)
        )
        return UntiledDecoder(SampleReader(queue, VideoCodec(hwdec=self._hwdec), realtime=realtime))


def open_source(
    source: str,
    overrides: Overrides,
    *,
    loop: bool = False,
    hwdec: bool | None = False,
    from_edge: bool = False,
) -> Source:
    """`hwdec` is for untiled sources: a graphics card takes only a few streams at once.

    For `from_edge`, see `load_manifest`.
    """
    if is_size_table(source):
        raise OrbplayError(
            f"{source} is a table, and holds no video",
            "Give a table of tile sizes to `orbplay replay`, `compare` or `info`",
        )
    if not is_manifest(source):
        info = probe(source, overrides)
        if is_endless(info):
            return EndlessSource(info, hwdec=hwdec)
        return ProgressiveSource(info, loop=loop, hwdec=hwdec, subtitles=overrides.subtitles)
    manifest = with_second_file(load_manifest(source, overrides, from_edge=from_edge), overrides)
    if len(manifest.tiling) == 1 and not (
        manifest.index_url or manifest.layered or manifest.backdrop or manifest.merged
    ):
        opened: ManifestSource = UntiledStream(
            manifest, loop=loop, hwdec=hwdec, subtitles=overrides.subtitles
        )
    else:
        if hwdec:
            log.log(NOTICE, "Tiles are decoded in software: --hwdec is for untiled video.")
        opened = ManifestSource(manifest, loop=loop, subtitles=overrides.subtitles)
    if isinstance(manifest.tiles[0][0].segments, SplicedSegments):
        opened.reopen = partial(open_source, to_url(source), overrides, loop=loop, hwdec=hwdec)
    return opened
