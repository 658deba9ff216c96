"""Writes a package's DASH manifest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from lxml import etree

from adaptation.catalog import BACKDROP
from adaptation.timeline import Timeline
from player.files import write_atomically
from player.manifest import paths
from player.manifest.dash.segment_base import IndexedSegments
from player.manifest.dash.segment_timeline import runs_of
from player.manifest.model import AudioTrack, Manifest, Stream
from player.media.layout import Stereo
from player.media.track_kind import AUDIO
from player.media.tracks import SubtitleTrack, TrackLabel, base_language
from player.network.location import Location
from player.network.urls import local_path, to_url

_NAMESPACE = "urn:mpeg:dash:schema:mpd:2011"
_FRAME_PACKING = {Stereo.LEFT_RIGHT: 3, Stereo.TOP_BOTTOM: 4}
_Element = etree._Element


@dataclass(frozen=True)
class LiveWindow:
    """Where a manifest's segments lie in a live stream. Their start is each stream's `time_offset_s`."""

    first_video_number: int
    first_audio_number: int
    began_at_s: float
    """The Unix time that goes with the stream's time 0."""
    ended: bool


def write_mpd(
    manifest: Manifest, folder: Path, *, whole_levels: int = 0, window: LiveWindow | None = None
) -> None:
    """The streams must lie in `folder` as `paths` says. The manifest appears in one step.

    The last `whole_levels` of the backdrop are marked as meant for other players.
    """
    folder = folder.resolve()
    timeline = manifest.timeline
    root = _root(manifest)
    # It changes no address. Without it, FFmpeg 5 doubles the folder of a manifest given by a relative path.
    _add(root, "BaseURL").text = "./"
    period = _add(root, "Period", id=0, start="PT0S")
    rows = [(BACKDROP, manifest.backdrop)] if manifest.backdrop else []
    for tile, streams in [*rows, *enumerate(manifest.tiles)]:
        group = _video_set(period, manifest, tile)
        representations = _add_streams(group, tile, streams, timeline, folder)
        if tile == BACKDROP:
            for each in representations[len(streams) - whole_levels :]:
                each.insert(0, _add(each, "SupplementalProperty", schemeIdUri=paths.WHOLE_SCHEME))
        if manifest.layered and tile != BACKDROP:
            _mark_layers(representations)
    if audio := manifest.audio:
        _add_streams(_audio_set(period, audio), AUDIO, [audio.stream], audio.timeline, folder)
    _add(root, "SupplementalProperty", schemeIdUri=paths.PACKAGE_SCHEME, value=paths.PACKAGE_VERSION)
    if any(view := manifest.layout.initial_view):
        _add(
            root,
            "SupplementalProperty",
            schemeIdUri=paths.INITIAL_VIEW_SCHEME,
            value=f"{view.yaw:.2f},{view.pitch:.2f}",
        )
    if manifest.group_segments > 1:
        _add(root, "SupplementalProperty", schemeIdUri=paths.GROUPS_SCHEME, value=manifest.group_segments)
    if manifest.index_url:
        index = paths.LIVE_INDEX if window and not window.ended else paths.INDEX
        _add(root, "SupplementalProperty", schemeIdUri=paths.INDEX_SCHEME, value=index)
    if isinstance(manifest.tiles[0][0].segments, IndexedSegments):
        # SegmentBase states no times. With these, playback starts without reading any stream's own index.
        for group in period:
            _state_segments(group, audio.timeline if audio and group is period[-1] else timeline)
    for track in manifest.subtitles:
        _add_subtitles(period, track, folder)
    if window:
        _place_in_stream(root, manifest, window)
    text = etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
    write_atomically(folder / paths.MANIFEST, text)


def _place_in_stream(root: _Element, manifest: Manifest, window: LiveWindow) -> None:
    """A live manifest counts from the start of the stream; one that has ended, from its first picture."""
    timeline, start_s = manifest.timeline, manifest.tiles[0][0].time_offset_s
    for group in root.iter(f"{{{_NAMESPACE}}}AdaptationSet"):
        audio = group.get("contentType") == "audio"
        for template in group.iter(f"{{{_NAMESPACE}}}SegmentTemplate"):
            template.set(
                "startNumber", str(window.first_audio_number if audio else window.first_video_number)
            )
            offset = round(start_s * int(template.get("timescale", 1))) if window.ended else 0
            template.set("presentationTimeOffset", str(offset))
    if window.ended:
        return
    now_s = datetime.now(UTC).timestamp()
    del root.attrib["mediaPresentationDuration"]
    root.set("type", "dynamic")
    root.set("availabilityStartTime", _date(window.began_at_s))
    root.set("publishTime", _date(now_s))
    root.set("minimumUpdatePeriod", _duration(timeline.length_s(0)))
    root.set("timeShiftBufferDepth", _duration(timeline.duration_s))
    root.set("suggestedPresentationDelay", _duration(2.5 * timeline.length_s(0)))


def _date(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _add(parent: _Element, tag: str, **attributes: object) -> _Element:
    given = {name: str(value) for name, value in attributes.items() if value is not None}
    return etree.SubElement(parent, f"{{{_NAMESPACE}}}{tag}", given)


def _root(manifest: Manifest) -> _Element:
    timeline = manifest.timeline
    single_file = isinstance(manifest.tiles[0][0].segments, IndexedSegments)
    longest_s = max(run.duration for run in runs_of(timeline.boundaries)) / timeline.fps
    attributes = {
        "type": "static",
        "profiles": f"urn:mpeg:dash:profile:isoff-{'on-demand' if single_file else 'live'}:2011",
        "mediaPresentationDuration": _duration(timeline.duration_s),
        "minBufferTime": _duration(longest_s),
    }
    return etree.Element(f"{{{_NAMESPACE}}}MPD", attributes, nsmap={None: _NAMESPACE})  # type: ignore[dict-item]


def _duration(length_s: float) -> str:
    # Rounded down, so that no player looks for a segment after the last.
    return f"PT{math.floor(length_s * 1e6 + 1e-3) / 1e6:.6f}".rstrip("0").rstrip(".") + "S"


def _adaptation_set(period: _Element, kind: str, **attributes: object) -> _Element:
    common = {"id": len(period), "contentType": kind, "mimeType": f"{kind}/mp4"}
    return _add(period, "AdaptationSet", **common, segmentAlignment="true", startWithSAP=1, **attributes)


def _video_set(period: _Element, manifest: Manifest, tile: int) -> _Element:
    group = _adaptation_set(period, "video", frameRate=manifest.timeline.frame_rate)
    if packing := _FRAME_PACKING.get(manifest.layout.stereo):
        _add(group, "FramePacking", schemeIdUri=paths.FRAME_PACKING_SCHEME, value=packing)
    size = (manifest.width, manifest.height)
    rect = (0, 0, 1, 1) if tile == BACKDROP else manifest.tiling.rects[tile]
    left, top, right, bottom = (round(edge * side) for edge, side in zip(rect, size * 2, strict=True))
    whole = (right - left, bottom - top) == size
    # Players that do not know SRD drop the sets in which it is essential, and are left with whole frames.
    _add(
        group,
        "SupplementalProperty" if whole else "EssentialProperty",
        schemeIdUri=paths.SRD_SCHEME,
        value=",".join(map(str, (0, left, top, right - left, bottom - top, *size))),
    )
    if tile == BACKDROP:
        _add(group, "Role", schemeIdUri="urn:mpeg:dash:role:2011", value="main")
    return group


def _audio_set(period: _Element, audio: AudioTrack) -> _Element:
    group = _adaptation_set(
        period, "audio", audioSamplingRate=audio.timeline.frame_rate, lang=_language(audio.label)
    )
    _add(group, "AudioChannelConfiguration", schemeIdUri=paths.CHANNELS_SCHEME, value=audio.channels)
    if audio.ambisonic:
        kind = "ambix1+stereo" if len(audio.ambisonic_channels) > 4 else "ambix1"
        _add(group, "SupplementalProperty", schemeIdUri=paths.AMBISONIC_SCHEME, value=kind)
    return group


def _add_subtitles(period: _Element, track: SubtitleTrack, folder: Path) -> None:
    number, label = len(period), track.label
    group = _add(
        period, "AdaptationSet", id=number, contentType="text", mimeType="text/vtt", lang=_language(label)
    )
    if label.title:
        _add(group, "Label").text = label.title
    for role in ("subtitle", *["main"] * label.default, *["forced-subtitle"] * label.forced):
        _add(group, "Role", schemeIdUri="urn:mpeg:dash:role:2011", value=role)
    representation = _add(group, "Representation", id=f"subtitles_{number}", bandwidth=256)
    _add(representation, "BaseURL").text = _relative(Location((track.url,)), folder)


def _language(label: TrackLabel) -> str | None:
    return label.language.replace("_", "-") if label.language and base_language(label.language) else None


def _add_streams(
    group: _Element, tile: int, streams: Sequence[Stream], timeline: Timeline, folder: Path
) -> list[_Element]:
    inits = [_relative(stream.init, folder) for stream in streams]
    usual = inits == [paths.init_path(tile, level) for level in range(len(streams))]
    alike = (usual or len(set(inits)) == 1) and len({stream.time_offset_s for stream in streams}) == 1
    if alike and not isinstance(streams[0].segments, IndexedSegments):
        _add_template(group, paths.INIT_TEMPLATE if usual else inits[0], streams[0], timeline)
    representations = []
    for level, stream in enumerate(streams):
        representation = _add(
            group,
            "Representation",
            id=paths.stream_name(tile, level),
            codecs=stream.codecs or None,
            bandwidth=max(1, stream.bandwidth_bps),
            width=stream.width or None,
            height=stream.height or None,
        )
        if isinstance(stream.segments, IndexedSegments):
            _add_base(representation, stream, stream.segments.index_location, timeline, folder)
        elif not alike:
            _add_template(representation, inits[level], stream, timeline)
        representations.append(representation)
    return representations


def _add_template(parent: _Element, init: str | None, stream: Stream, timeline: Timeline) -> None:
    timescale, frame_ticks = timeline.frame_rate.as_integer_ratio()
    offset = round(stream.time_offset_s * timescale)
    template = _add(
        parent,
        "SegmentTemplate",
        timescale=timescale,
        presentationTimeOffset=offset or None,
        initialization=init,
        media=paths.MEDIA_TEMPLATE,
        startNumber=1,
    )
    # A timeline gives the exact number of frames, which a duration in decimal seconds cannot.
    entries = _add(template, "SegmentTimeline")
    for run in runs_of(timeline.boundaries):
        start = None if run.start else offset
        _add(entries, "S", t=start, d=run.duration * frame_ticks, r=run.segments - 1 or None)


def _add_base(parent: _Element, stream: Stream, index: Location, timeline: Timeline, folder: Path) -> None:
    timescale = timeline.frame_rate.numerator
    _add(parent, "BaseURL").text = _relative(index, folder)
    base = _add(
        parent,
        "SegmentBase",
        timescale=timescale,
        presentationTimeOffset=round(stream.time_offset_s * timescale) or None,
        indexRange=_byte_range(index),
    )
    _add(base, "Initialization", range=_byte_range(stream.init))


def _state_segments(group: _Element, timeline: Timeline) -> None:
    value = " ".join(f"{run.segments}x{run.duration}" for run in runs_of(timeline.boundaries))
    # The schema wants properties together, and before roles and representations.
    place = next(child for child in group if etree.QName(child).localname in ("Role", "Representation"))
    place.addprevious(_add(group, "SupplementalProperty", schemeIdUri=paths.SEGMENTS_SCHEME, value=value))


def _mark_layers(representations: Sequence[_Element]) -> None:
    for level, layer in enumerate(representations[1:], 1):
        layer.set("dependencyId", " ".join(lower.get("id", "") for lower in representations[:level]))
        layer.insert(0, _add(layer, "EssentialProperty", schemeIdUri=paths.LAYER_SCHEME, value=level))


def _byte_range(location: Location | None) -> str:
    assert location and location.byte_range
    return f"{location.byte_range.start}-{location.byte_range.stop - 1}"


def _relative(location: Location | None, folder: Path) -> str | None:
    path = local_path(location.urls[0]) if location else None
    return to_url(path).removeprefix(to_url(folder) + "/") if path else None
