"""Builds a `Manifest` from an HLS playlist, and follows it if it is live."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate

from adaptation.errors import OrbplayError
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.logs import NOTICE
from player.manifest import limits
from player.manifest.dash import media_probe
from player.manifest.document import PlaylistText
from player.manifest.estimates import typical_bps
from player.manifest.hls.playlist import (
    MasterPlaylist,
    MediaPlaylist,
    MediaSegment,
    Rendition,
    Variant,
    parse_playlist,
)
from player.manifest.hls.sections import Anchor, PlaylistTimes
from player.manifest.layout_overrides import layout_of
from player.manifest.live import as_recording, is_leftover, spliced
from player.manifest.model import AudioOption, AudioTrack, Manifest, Stream
from player.manifest.splicing import Listing, Section
from player.media import ambisonics
from player.media.layout import Overrides, eye_size
from player.media.tracks import TrackLabel
from player.network.decryption import Key
from player.network.failures import PermanentError
from player.network.location import Location
from player.network.reading import Reader
from player.network.retry import read_whole
from player.network.urls import redacted

log = logging.getLogger(__name__)

# The frame rate may rise at a discontinuity, and only the media tells. Each look delays the start.
_PROBED_RUNS = 4
_AMBISONIC_CHANNELS = 4
_KEPT_KEYS = 64
# Each audio playlist is read at the start, and at every reload of a live stream.
_MOST_RENDITIONS = 12
_MUXED = Rendition(None, "", "", "", default=False)
_NO_TIMELINE = Timeline(Fraction(1), (0, 1))


def read_hls(document: PlaylistText, overrides: Overrides, *, from_edge: bool = False) -> Manifest:
    lister = HlsLister(document)
    listing = lister.listing()
    if not any(section.starts_s for section in listing.video):
        raise OrbplayError("The playlist lists no segments", "If the stream is live, wait until it has begun")
    if not listing.ended and is_leftover(lister.variants[0].url, listing):
        listing = as_recording(listing)
    frame_rate, template = _template(document.url, lister, overrides)
    listing = replace(lister.listing(), ended=listing.ended)
    return spliced(template, frame_rate, listing, lister, overrides, from_edge=from_edge)


class HlsLister:
    """A `Lister` for HLS. It reloads the lowest variant and the audio, and other variants on demand."""

    def __init__(self, document: PlaylistText) -> None:
        self._reader = Reader()
        self._keys: dict[str, Key] = {}
        self._playlists: dict[str, MediaPlaylist] = {}
        top = parse_playlist(document.url, document.data, self._keys)
        if isinstance(top, MediaPlaylist):
            self._playlists[document.url] = top
            top = MasterPlaylist([Variant(document.url)], [])
        self.variants = self._switchable(ladder_of(top.variants))
        """The lowest quality first."""
        in_group = [each for each in top.audio if each.group == self.variants[-1].audio_group]
        self.audio = list(filter(self._is_readable, in_group[:_MOST_RENDITIONS])) if in_group else [_MUXED]
        self._forget_times()

    def restart(self) -> None:
        self._playlists = {url: self._playlists[url] for url in self._followed}
        self._forget_times()

    def _forget_times(self) -> None:
        self.anchors: dict[int, Anchor] = {}
        self._video_times = PlaylistTimes(self.anchors, video=True)
        self._audio_times = [PlaylistTimes(self.anchors, video=False) for _ in self.audio]

    def reload(self, now_s: float, *, overdue: bool) -> Listing:
        if len(self._keys) > _KEPT_KEYS:
            self._keys = {}
        for url in self._followed:
            try:
                reply = self._reader.read(Location((url,)), limits.MANIFEST_BYTES)
                self._take(url, reply.url, reply.data)
            except OrbplayError as error:
                if url == self.variants[0].url:
                    raise
                log.info("Reloading the audio's playlist failed: %s.", error.cause)
        return self.listing()

    def close(self) -> None:
        self._reader.abort()
        self._reader.close()

    def listing(self) -> Listing:
        playlist = self._playlists[self.variants[0].url]
        video = self._video_times.sections(playlist, partial(self._segment, playlist))

        def sections(url: str, times: PlaylistTimes) -> list[Section]:
            own = self._playlists[url]
            return times.sections(own, lambda number, _: own.segments[number - own.first_number])

        newest = self.anchors[max(self.anchors)].probed[0].video if video and not playlist.ended else None
        tracks = zip(self.audio, self._audio_times, strict=True)
        return Listing(
            video,
            [sections(each.url, times) if each.url else video for each, times in tracks],
            ended=playlist.ended,
            progress=(playlist.numbers.stop,),
            suggested_delay_s=3 * playlist.target_s,
            frame_rate=newest.frame_rate if newest else None,
        )

    def drop_muxed_audio(self) -> None:
        """The variants' own segments have turned out to hold no sound."""
        kept = [place for place, each in enumerate(self.audio) if each.url]
        self.audio, self._audio_times = [self.audio[k] for k in kept], [self._audio_times[k] for k in kept]

    def newest(self, url: str) -> MediaSegment:
        """A segment of a playlist that is sure to be there."""
        playlist = self._playlists[url]
        return playlist.segments[0 if playlist.ended else -1]

    @property
    def _followed(self) -> list[str]:
        return [self.variants[0].url, *(each.url for each in self.audio if each.url)]

    def _segment(self, lowest: MediaPlaylist, number: int, level: int) -> MediaSegment:
        """Called on the thread that fetches the segment."""
        url = self.variants[level].url
        playlist = self._playlists.get(url) if level else lowest
        if playlist is None or (number >= playlist.numbers.stop and not playlist.ended):
            playlist = self._fetch(url)
        position = number - (playlist.first_number if self._numbered_alike else lowest.first_number)
        if not 0 <= position < len(playlist.segments):
            raise PermanentError(f"{redacted(url)} does not list segment {number}", "Check its encoder")
        return playlist.segments[position]

    def _fetch(self, url: str) -> MediaPlaylist:
        reply = read_whole(Location((url,)), limits.MANIFEST_BYTES)
        return self._take(url, reply.url, reply.data)

    def _take(self, url: str, final_url: str, data: bytes) -> MediaPlaylist:
        playlist = parse_playlist(final_url, data, self._keys)
        if not isinstance(playlist, MediaPlaylist):
            raise OrbplayError(f"{redacted(url)} is a master playlist within another", "Play that one itself")
        self._playlists[url] = playlist
        return playlist

    def _switchable(self, ladder: Sequence[Variant]) -> list[Variant]:
        """The variants that can be read, and whose segments are those of the best one."""
        found, errors = [], []
        for variant in ladder:
            try:
                found.append((variant, self._playlists.get(variant.url) or self._fetch(variant.url)))
            except OrbplayError as error:
                errors.append(error)
        if not found:
            raise errors[-1]
        best = found[-1][1]
        self._numbered_alike = not best.ended
        kept = [variant for variant, playlist in found if playlist is best or _aligned(playlist, best)]
        if errors:
            log.warning("Going on without %d of the stream's quality levels. %s", len(errors), errors[0])
        if len(kept) < len(found):
            log.log(
                NOTICE,
                "Leaving out variants whose segments differ from the best's: %d.",
                len(found) - len(kept),
            )
        return kept

    def _is_readable(self, rendition: Rendition) -> bool:
        try:
            return rendition.url is None or bool(self._fetch(rendition.url).segments)
        except OrbplayError as error:
            log.warning("Going on without a sound track. %s", error)
            return False


def ladder_of(variants: Sequence[Variant]) -> list[Variant]:
    """The first variant and those that differ from it only in quality, less copies on other servers."""
    sized = [each for each in variants if each.width or each.codecs] or variants
    alike: dict[object, Variant] = {}
    for each in sized:
        if each.content == sized[0].content and all(each.url != other.url for other in alike.values()):
            alike.setdefault((each.bandwidth_bps, each.width, each.height), each)
    limits.check(len(alike), limits.LEVELS, "levels of quality")
    return sorted(alike.values(), key=lambda each: (each.bandwidth_bps, each.width))


def _aligned(playlist: MediaPlaylist, best: MediaPlaylist) -> bool:
    if not best.ended:
        return bool(playlist.segments) and abs(playlist.numbers.stop - best.numbers.stop) <= 2
    ends_s = (accumulate(segment.duration_s for segment in each.segments) for each in (playlist, best))
    return len(playlist.segments) == len(best.segments) and all(
        abs(mine_s - theirs_s) < best.target_s / 2 for mine_s, theirs_s in zip(*ends_s, strict=True)
    )


def _template(url: str, lister: HlsLister, overrides: Overrides) -> tuple[Fraction, Manifest]:
    """The highest frame rate, and a manifest that lacks only its segments."""
    best = lister.variants[-1]
    segment = lister.newest(best.url)
    starts = [lister.anchors[run].probed[0] for run in list(lister.anchors)[:_PROBED_RUNS]]
    if starts[0].video is None:
        raise OrbplayError("The playlist has no video", "Give the playlist of a 360° video")
    picture = starts[0].video
    if len(lister.variants) > 1 and not (best.width and best.frame_rate):
        picture = media_probe.picture_in(segment.init, segment.location)
    rates = [picture.frame_rate, *(each.video.frame_rate for each in starts if each.video)]
    frame_rate = max([*rates, *(each.frame_rate for each in lister.variants if each.frame_rate)])
    init = segment.init
    layout = layout_of(1, None, overrides, partial(media_probe.metadata_in, init))
    size = (best.width, best.height) if best.width and best.height else (picture.width, picture.height)
    ladder = [
        Stream(
            each.codecs,
            each.bandwidth_bps or typical_bps(size[0] * size[1]),
            init,
            (),
            each.width or size[0],
            each.height or size[1],
        )
        for each in lister.variants
    ]
    if not starts[0].audio_channels:
        lister.drop_muxed_audio()
    options = [
        AudioOption(
            TrackLabel(each.language, each.name, each.default),
            channels=None,
            ambisonic=False,
            open=partial(_audio, lister, each, starts[0].audio_channels, overrides),
        )
        for each in lister.audio
    ]
    tiling, eye_px = Tiling.grid(1, 1), eye_size(size, layout.stereo)
    return frame_rate, Manifest(
        *(url, *eye_px, layout, tiling, _NO_TIMELINE, [ladder]),
        audio_tracks=options,
        playlist_urls=[each.url for each in lister.variants]
        + [each.url for each in lister.audio if each.url],
        muxed=len(ladder) == 1 and any(each.url is None for each in lister.audio),
    )


def _audio(
    lister: HlsLister, rendition: Rendition, muxed_channels: int | None, overrides: Overrides
) -> AudioTrack:
    segment, channels = lister.newest(rendition.url or lister.variants[0].url), muxed_channels
    if rendition.url:
        try:
            channels = media_probe.read_start(segment.init, segment.location).audio_channels
        except OrbplayError as error:
            log.info("Cannot tell the sound's format: %s.", error.cause)
    channels = channels or 2
    order: ambisonics.ChannelOrder = ()
    if channels >= _AMBISONIC_CHANNELS and overrides.ambisonic is not False:
        order = media_probe.ambisonic_channels_in(segment.init)
        if overrides.ambisonic and not order:
            order = ambisonics.usual_order(channels)
    label = TrackLabel(rendition.language, rendition.name, rendition.default)
    stream = Stream("", typical_bps(0), segment.init, ())
    return AudioTrack(stream, _NO_TIMELINE, channels, ambisonics.fitted(order, channels), label)
