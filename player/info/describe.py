"""Describes a source. Of a stream it reads the manifest, our own index and a header, but no segments."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from adaptation.errors import OrbplayError
from adaptation.tiling import Rect
from player.info.description import Description, LevelDescription, Streams
from player.info.picture import require_same_place, same_place, with_layout, with_stream_layout
from player.info.size_table import describe_size_table
from player.info.tracks import describe_sound, with_manifest_tracks, with_tracks
from player.manifest import paths
from player.manifest.dash.mpd import Presentation, Representation, read_presentation
from player.manifest.dash.parser import index_url, video_timeline, with_initial_view
from player.manifest.dash.periods import playable_periods
from player.manifest.dash.segment_info import Addressing, scheme_of
from player.manifest.dash.segment_timeline import SegmentTimeline
from player.manifest.dash.track_selection import TrackSelection, select
from player.manifest.document import Document, PlaylistText, is_manifest, read_document
from player.manifest.layout_overrides import layout_of
from player.manifest.limits import NewerFormatError
from player.manifest.model import Stream
from player.manifest.tlga.parser import TlgaManifest, parse_tlga
from player.media.layout import Overrides, Projection, Stereo, eye_size
from player.media.spherical.choice import UnsupportedLayoutError
from player.media.tracks import printable
from player.network.location import Location
from player.network.urls import redacted, to_url
from player.package.quality_index import Index
from player.package.table_files import is_size_table


def describe(source: str, overrides: Overrides) -> Description:
    if is_size_table(source):
        return describe_size_table(source)
    if is_manifest(source):
        return describe_document(read_document(source), overrides)
    return _describe_media(source, overrides)


def describe_document(document: Document | PlaylistText, overrides: Overrides) -> Description:
    """Raises only where the document cannot be understood at all."""
    if isinstance(document, PlaylistText):
        from player.info.hls import describe_hls

        return describe_hls(document, overrides)
    if document.is_tlga:
        return _describe_tlga(parse_tlga(document.url, document.root), overrides)
    presentation = read_presentation(document.url, document.root)
    description = _overview(presentation)
    try:
        periods = playable_periods(presentation)
        selection, *_ = map(select, periods)
        description = _with_selection(description, periods[0], selection, overrides)
        description = with_manifest_tracks(description, periods[0], selection.sounds)
        if len(periods) == 1 and not presentation.live:
            description = _with_segments(description, periods[0], selection)
    except OrbplayError as error:
        return replace(description, playable=False, refusal=str(error))
    return _with_index(description, presentation)


def _overview(presentation: Presentation) -> Description:
    every = presentation.representations
    videos = [each for each in every if each.kind == "video"]
    best = max(videos, key=lambda each: (each.width * each.height, each.bandwidth_bps), default=None)
    counts = Counter((each.kind, printable(each.codecs.partition(".")[0])) for each in every)
    places = {mark.get("value") for each in videos if (mark := each.descriptors.find(paths.SRD_SCHEME))}
    return Description(
        source=redacted(presentation.url),
        kind="package" if presentation.package_version else "dash",
        width=(best.width or None) if best else None,
        height=(best.height or None) if best else None,
        frame_rate=_rounded(best.frame_rate if best else None),
        duration_s=_rounded(presentation.duration_s),
        codec=(printable(best.codecs) or None) if best else None,
        tiles=sum(value.replace(" ", "").split(",")[3:4] != ["0"] for value in places) or None,
        package_version=presentation.package_version,
        has_popularity=any(period.all("Popularity") for period in presentation.periods),
        live=presentation.live,
        drm=any(each.protected for each in every),
        periods=len(presentation.periods),
        addressing=sorted({scheme_of(each) for each in every}),
        streams=[Streams(*key, count) for key, count in counts.items()],
    )


def _with_selection(
    description: Description, period: Presentation, selection: TrackSelection, overrides: Overrides
) -> Description:
    best, tiles, frame_px = selection.tiles[0][-1], len(selection.rects), selection.frame_size()
    description = _with_tiling(description, selection.rects)

    def find_init() -> Location | None:
        addressing = Addressing(period)
        if not addressing.stated(best):
            require_same_place(addressing.file_urls(best), period.url)
        return addressing.fetched(best).init

    if tiles == 1 and not period.package_version:
        description = with_stream_layout(
            description, frame_px, selection.stereo, overrides, period.url, find_init
        )
    else:
        layout = with_initial_view(layout_of(tiles, selection.stereo, overrides), period)
        description = with_layout(description, layout, frame_px)
    return replace(
        description,
        frame_rate=_rounded(best.frame_rate),
        codec=printable(best.codecs) or None,
        layered=selection.layered,
        levels=_levels(selection.tiles),
        backdrop=_levels([selection.backdrop]),
    )


def _with_tiling(description: Description, rects: Sequence[Rect]) -> Description:
    columns, rows = (len(np.unique(edges)) for edges in np.array(rects).T[:2])
    grid = f"{columns}x{rows}" if columns * rows == len(rects) else None
    return replace(description, tiles=len(rects), grid=grid)


def _with_segments(
    description: Description, presentation: Presentation, selection: TrackSelection
) -> Description:
    addressing, best = Addressing(presentation), selection.tiles[0][-1]
    # All of them, so that a fault in any is reported.
    stated = {
        each: addressing.stated(each) for ladder in (selection.backdrop, *selection.tiles) for each in ladder
    }
    if not (addresses := stated[best]):
        return description
    description = _with_times(description, addresses.times)
    if not best.frame_rate:
        return description
    timeline = video_timeline(presentation, best.frame_rate, addresses.times)
    return replace(description, frame_rate=_rounded(timeline.fps), segments=timeline.segment_count)


def _with_times(description: Description, times: SegmentTimeline) -> Description:
    return replace(
        description,
        duration_s=_rounded(times.duration_s),
        segments=len(times),
        segment_s=_rounded(Fraction(times.runs[0].duration, times.timescale)),
    )


def _with_index(description: Description, presentation: Presentation) -> Description:
    try:
        url = index_url(presentation)
        if url is None or not same_place(url, presentation.url):
            return description
        viewers = len(Index.open(url).viewers)
    except NewerFormatError as error:
        return replace(description, playable=False, refusal=str(error))
    except OrbplayError as error:
        return replace(description, notes=[*description.notes, str(error)])
    return replace(description, has_index=True, viewers=viewers, has_popularity=viewers > 0)


def _describe_tlga(tlga: TlgaManifest, overrides: Overrides) -> Description:
    layers = min(map(len, tlga.sectors))
    description = Description(
        source=redacted(tlga.url),
        kind="tlga",
        frame_rate=_rounded(tlga.frame_rate),
        layered=layers > 1,
        levels=_levels([sector[:layers] for sector in tlga.sectors]),
    )
    description = _with_times(description, tlga.times)
    try:
        layout = layout_of(len(tlga.rects), tlga.stereo, overrides)
        return with_layout(_with_tiling(description, tlga.rects), layout, tlga.frame_size)
    except OrbplayError as error:
        return replace(description, playable=False, refusal=str(error))


def _describe_media(source: str, overrides: Overrides) -> Description:
    from player.media.colour import HLG, PQ
    from player.media.probe import probe
    from player.subtitles.choice import subtitles_of

    try:
        media, refusal = probe(source, overrides), None
    except UnsupportedLayoutError as error:
        media = probe(source, Overrides(Projection.EQUIRECT, overrides.stereo or Stereo.MONO))
        refusal = str(error)
    layout = media.layout
    width, height = eye_size(layout.orientation.upright_size((media.width, media.height)), layout.stereo)
    description = Description(
        source=redacted(to_url(source)),
        kind="picture" if media.still else "video",
        playable=refusal is None,
        refusal=refusal,
        width=width,
        height=height,
        frame_rate=None if media.still else _rounded(media.frame_rate),
        duration_s=_rounded(media.duration_s),
        codec=media.codec,
        hdr={PQ: "pq", HLG: "hlg"}.get(media.colour.transfer),
    )
    sounds = [
        describe_sound(each.codec, each.channels, each.sample_rate, each.ambisonic_channels, each.label)
        for each in media.audio_tracks
    ]
    playing = media.audio_tracks.index(media.audio) if media.audio else None
    description = with_tracks(description, sounds, playing, subtitles_of(media))
    return description if refusal else with_layout(description, layout, (media.width, media.height))


def _levels(ladders: Sequence[Sequence[Representation | Stream]]) -> list[LevelDescription]:
    def level(streams: Iterable[Representation | Stream]) -> LevelDescription:
        rates, codecs = zip(*((each.bandwidth_bps, printable(each.codecs)) for each in streams), strict=True)
        return LevelDescription(sum(rates), tuple(sorted(set(codecs) - {""})))

    count = max(map(len, ladders))
    return [level(ladder[min(each, len(ladder) - 1)] for ladder in ladders) for each in range(count)]


def _rounded(value: Fraction | float | None) -> float | None:
    return round(float(value), 6) if value else None
