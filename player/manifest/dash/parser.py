"""Builds a `Manifest` from a parsed MPD."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from adaptation.errors import OrbplayError
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.logs import NOTICE
from player.manifest import paths
from player.manifest.audio_choice import chosen_audio
from player.manifest.dash import continuations, media_probe, true_duration
from player.manifest.dash.mpd import Presentation, Representation
from player.manifest.dash.other_tracks import channel_order, declared_order, label_of, subtitle_tracks
from player.manifest.dash.popularity import RankedManifest, read_popularity
from player.manifest.dash.segment_info import Addresses, Addressing
from player.manifest.dash.segment_timeline import SegmentTimeline
from player.manifest.dash.track_selection import Ladder, TrackSelection, select
from player.manifest.estimates import typical_bps
from player.manifest.layout_overrides import layout_of
from player.manifest.model import AudioOption, AudioTrack, Manifest, Stream
from player.media.layout import Angles, Layout, Overrides, eye_size
from player.network.location import Location
from player.network.urls import resolve

log = logging.getLogger(__name__)

_USUAL_SAMPLE_RATE = 48_000


class _Located(NamedTuple):
    """A representation, with the locations and times of its segments."""

    representation: Representation
    addresses: Addresses


class LocatedVideo(NamedTuple):
    """The video of one period."""

    selection: TrackSelection
    reference: _Located
    frame_rate: Fraction
    frame_size: tuple[int, int]
    tiles: list[list[_Located]]
    backdrop: list[_Located]
    times: SegmentTimeline
    """The segments that every stream has."""


def locate_video(presentation: Presentation, addressing: Addressing) -> LocatedVideo:
    """Selects the tracks of a single period, and locates the segments of its video.

    The first tile's best representation is the reference: other video streams must match its frame rate and
    segment boundaries.
    """
    selection = select(presentation)
    best = selection.tiles[0][-1]
    reference = _Located(best, addressing.fetched(best))
    frame_rate, frame_size = _rate_and_size(selection, reference, live=presentation.live)
    *tiles, backdrop = (
        _aligned(
            ladder, reference, frame_rate, addressing, lazily=len(selection.tiles) > 1, live=presentation.live
        )
        for ladder in (*selection.tiles, selection.backdrop)
    )
    _check_aligned(selection, tiles, backdrop)
    times = min((each.addresses.times for ladder in (*tiles, backdrop) for each in ladder), key=len)
    if not (presentation.package_version or presentation.live):
        lowest = true_duration.corrected(replace(tiles[0][0].addresses, times=times), frame_rate)
        times = true_duration.without_absent_end(lowest).times
    return LocatedVideo(selection, reference, frame_rate, frame_size, tiles, backdrop, times)


def read_dash(presentation: Presentation, overrides: Overrides) -> Manifest:
    """The manifest of a single period, as it is listed now."""
    addressing = Addressing(presentation)
    selection, reference, frame_rate, frame_size, tiles, backdrop, times = locate_video(
        presentation, addressing
    )
    metadata = (
        None if presentation.package_version else partial(media_probe.metadata_in, reference.addresses.init)
    )
    layout = with_initial_view(layout_of(len(tiles), selection.stereo, overrides, metadata), presentation)
    width, height = eye_size(frame_size, layout.stereo)
    levels = max(map(len, tiles))
    ladders = [[_stream(each, each.addresses.first_s) for each in ladder] for ladder in (*tiles, backdrop)]
    if (group_segments := continuations.group_segments(presentation)) > 1:
        ladders = [list(map(continuations.with_continuations, ladder)) for ladder in ladders]
    if base := selection.tile_base:
        ladders = _as_tile_tracks(ladders, base, addressing.fetched(base).init)
    sounds = _audio_options(presentation, selection.sounds, reference, addressing, overrides.ambisonic)
    manifest = Manifest(
        url=presentation.url,
        width=width,
        height=height,
        layout=layout,
        tiling=Tiling(selection.rects),
        timeline=video_timeline(presentation, frame_rate, times),
        tiles=[ladder + ladder[-1:] * (levels - len(ladder)) for ladder in ladders[:-1]],
        backdrop=ladders[-1],
        audio=chosen_audio(sounds, overrides),
        audio_tracks=sounds,
        subtitles=tuple(subtitle_tracks(presentation)),
        layered=selection.layered,
        merged=selection.tile_base is not None,
        index_url=index_url(presentation),
        group_segments=group_segments,
    )
    popularity = read_popularity(presentation.periods[0], len(tiles), levels)
    return RankedManifest(**vars(manifest), popularity=popularity) if popularity else manifest


def _as_tile_tracks(
    ladders: list[list[Stream]], base: Representation, init: Location | None
) -> list[list[Stream]]:
    """The streams with their true rates. GPAC gives each tile twice the rate of the whole picture."""
    *tiles, backdrop = ladders
    if any(stream.init != init for ladder in tiles for stream in ladder):
        raise OrbplayError(
            "Orbplay does not play HEVC tile tracks that have initialisation segments of their own",
            "Package them with one for all tracks, as MP4Box does",
        )
    inflated = all(ladder[0].bandwidth_bps == 2 * base.bandwidth_bps for ladder in tiles)
    by = 2 * len(tiles) if inflated else 1
    return [
        *([replace(each, bandwidth_bps=each.bandwidth_bps // by) for each in ladder] for ladder in tiles),
        backdrop,
    ]


def with_initial_view(layout: Layout, presentation: Presentation) -> Layout:
    """A package states in its manifest where its source opened."""
    if not (mark := presentation.descriptors.find(paths.INITIAL_VIEW_SCHEME)):
        return layout
    if not (found := re.fullmatch(r"(-?\d{1,3}(?:\.\d+)?),(-?\d{1,2}(?:\.\d+)?)", mark.get("value") or "")):
        raise mark.invalid("value", "a yaw and a pitch in degrees, such as 90,0")
    return replace(layout, initial_view=Angles(float(found[1]), float(found[2])))


def index_url(presentation: Presentation) -> str | None:
    link = presentation.descriptors.find(paths.INDEX_SCHEME)
    return resolve(presentation.url, link.get("value")) if link else None


def video_timeline(presentation: Presentation, declared_rate: Fraction, times: SegmentTimeline) -> Timeline:
    """Converts segment times to frames, correcting a frame rate that the packager rounded.

    Some packagers declare 30 for 29.97. That shows when a segment holds a whole number of frames only at the
    lower rate.
    """
    if presentation.package_version or declared_rate not in (24, 30, 60, 120) or len(times) == 1:
        return times.timeline(declared_rate)
    slowed = declared_rate * 1000 / 1001
    length_s = Fraction(times.runs[0].duration, times.timescale)
    error, slowed_error = (abs(length_s * rate - round(length_s * rate)) for rate in (declared_rate, slowed))
    return times.timeline(slowed if 10 * slowed_error < error else declared_rate)


def _rate_and_size(
    selection: TrackSelection, reference: _Located, *, live: bool
) -> tuple[Fraction, tuple[int, int]]:
    """The frame rate and frame size, from the manifest or else from a segment."""
    frame_rate, frame_size = reference.representation.frame_rate, selection.frame_size()
    if frame_rate and all(frame_size):
        return frame_rate, frame_size
    found = media_probe.picture_in(reference.addresses.init, reference.addresses.segments[-1 if live else 0])
    if not all(frame_size):
        sized = replace(reference.representation, width=found.width, height=found.height)
        frame_size = replace(selection, tiles=[[sized]], rects=selection.rects[:1]).frame_size()
    return frame_rate or found.frame_rate, frame_size


def _aligned(
    ladder: Ladder,
    reference: _Located,
    frame_rate: Fraction,
    addressing: Addressing,
    *,
    lazily: bool,
    live: bool,
) -> list[_Located]:
    """The representations of a ladder that match the reference's frame rate and segment boundaries.

    With `lazily`, single-file streams are assumed to match. Checking would cost a request for every tile and
    level at start-up. `live` streams may list different parts of their common segments.
    """
    kept = []
    for each in ladder:
        if abs((each.frame_rate or frame_rate) / frame_rate - 1) > Fraction(1, 5000):
            continue
        addresses = reference.addresses if each is reference.representation else addressing.stated(each)
        if addresses is None and lazily:
            addresses = addressing.alike(each, reference.addresses.times)
        addresses = addresses or addressing.fetched(each)
        matches = addresses.times.overlaps if live else addresses.times.aligned_with
        if matches(reference.addresses.times, float(1 / frame_rate) / 2):
            kept.append(_Located(each, addresses))
    return kept


def _check_aligned(
    selection: TrackSelection, tiles: Sequence[list[_Located]], backdrop: list[_Located]
) -> None:
    if not all(tiles) or (selection.layered and len({*map(len, tiles), *map(len, selection.tiles)}) > 1):
        raise OrbplayError(
            "Orbplay does not play tiles or layers that differ in frame rate or segments",
            "Package the original video with `orbplay prepare`",
        )
    if lost := sum(map(len, (*selection.tiles, selection.backdrop))) - sum(map(len, (*tiles, backdrop))):
        log.log(
            NOTICE,
            "Leaving out representations whose frame rate or segments differ from the best's: %d.",
            lost,
        )


def _stream(located: _Located, time_offset_s: float) -> Stream:
    each, addresses = located
    return Stream(
        codecs=each.codecs,
        bandwidth_bps=each.bandwidth_bps or typical_bps(each.width * each.height),
        init=addresses.init,
        segments=addresses.segments,
        width=each.width,
        height=each.height,
        time_offset_s=time_offset_s,
    )


def _audio_options(
    presentation: Presentation,
    sounds: Sequence[Representation],
    reference: _Located,
    addressing: Addressing,
    ambisonic: bool | None,
) -> list[AudioOption]:
    return [
        AudioOption(
            label_of(each),
            each.channels,
            bool(declared_order(each)),
            partial(_audio, presentation, each, reference, addressing, ambisonic),
        )
        for each in sounds
    ]


def _audio(
    presentation: Presentation,
    sound: Representation,
    reference: _Located,
    addressing: Addressing,
    ambisonic: bool | None,
) -> AudioTrack:
    addresses = addressing.fetched(sound)
    if not presentation.live:
        addresses = true_duration.without_absent_end(addresses)
    timeline = addresses.times.timeline(Fraction(sound.sample_rate or _USUAL_SAMPLE_RATE))
    # Media time 0 is the video's first frame, which need not be at the start of the period.
    time_offset_s = addresses.offset_s + reference.addresses.first_s - reference.addresses.offset_s
    order = channel_order(sound, addresses.init, ambisonic, is_package=bool(presentation.package_version))
    stream = _stream(_Located(sound, addresses), time_offset_s)
    return AudioTrack(stream, timeline, sound.channels or len(order) or 2, order, label_of(sound))
