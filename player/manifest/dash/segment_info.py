"""Resolves SegmentTemplate, SegmentList and SegmentBase into the locations and times of segments."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise

from adaptation.errors import OrbplayError
from player.manifest import limits, paths
from player.manifest.dash.file_index import read_file_index
from player.manifest.dash.mpd import Presentation, Representation
from player.manifest.dash.segment_base import IndexedSegments
from player.manifest.dash.segment_index import ListedSegments, TemplateSegments, fill, identifiers, locate
from player.manifest.dash.segment_timeline import SegmentTimeline, TimelineEntry, runs_of
from player.manifest.dash.url_query import query_of
from player.manifest.xml import Element
from player.network.location import Location
from player.network.urls import resolve

_SCHEMES = ("SegmentTemplate", "SegmentList", "SegmentBase")
# Declared durations are rounded (FFmpeg's to 0.1 s). A SegmentTimeline that runs less than this past the
# declared duration is taken to be exact, and is not cut short.
_ROUNDED_S = 1
# If the declared duration reaches less than this into a last segment, that is rounding, and the segment does
# not exist.
_LEAST_LAST_SEGMENT_S = Fraction(1, 100)
_Entries = Sequence[tuple[str, range | None]]


@dataclass(frozen=True)
class Addresses:
    """The locations and start times of one representation's segments."""

    init: Location | None
    segments: Sequence[Location]
    times: SegmentTimeline
    offset_s: float
    """The media timestamp at which the period starts (presentationTimeOffset)."""

    @property
    def first_s(self) -> float:
        """The timestamp at which playback of this stream starts."""
        return self.times.begin / self.times.timescale


@dataclass(frozen=True)
class _Inherited:
    """The addressing elements that apply to a representation, from its own out to the Period's."""

    nodes: Sequence[Element]

    def holder(self, name: str) -> Element:
        return next((node for node in self.nodes if node.get(name)), self.nodes[0])

    def parent_of(self, tag: str) -> Element:
        return next((node for node in self.nodes if node.all(tag)), self.nodes[0])

    def integer(self, name: str, default: int | None = None, least: int = 0) -> int:
        return self.holder(name).integer(name, default, least)

    def child(self, tag: str) -> Element | None:
        return self.parent_of(tag).first(tag)

    @property
    def timescale(self) -> int:
        return self.integer("timescale", 1, least=1)

    @property
    def offset(self) -> int:
        return self.integer("presentationTimeOffset", 0)


def scheme_of(representation: Representation) -> str:
    """The addressing element that applies: the innermost one, or SegmentBase if there is none."""
    named = (tag for node in representation.chain[:3] for tag in _SCHEMES if node.all(tag))
    return next(named, "SegmentBase")


def is_open_ended(representation: Representation) -> bool:
    """Whether only a duration or the clock says how many segments there are."""
    templates = _Inherited(
        [each for node in representation.chain[:3] for each in node.all("SegmentTemplate")]
    )
    if scheme_of(representation) != "SegmentTemplate":
        return False
    timeline = templates.child("SegmentTimeline")
    return timeline is None or any(last.get("r").startswith("-") for last in timeline.all("S")[-1:])


class Addressing:
    """Resolves the `Addresses` of an MPD's representations.

    Hundreds of tiles usually share their base URLs and timelines, so those are computed once and cached.
    """

    def __init__(self, presentation: Presentation) -> None:
        self._presentation = presentation
        self._duration_s = presentation.duration_s
        self._is_package = presentation.package_version is not None
        places = (each.descriptors.find(paths.SRD_SCHEME) for each in presentation.representations)
        self._is_tiled = len({each.get("value") for each in places if each}) > 1
        self._bases: dict[Element, tuple[str, ...]] = {}
        self._entries: dict[Element, _Entries] = {}
        self._timelines: dict[tuple[object, ...], SegmentTimeline] = {}
        self._runs_made = 0

    def stated(self, representation: Representation) -> Addresses | None:
        """The addresses that the manifest alone gives. None if segment times are only in the media file."""
        scheme = scheme_of(representation)
        elements, bases = self._inherited(representation), self._bases_of(representation.chain)
        if scheme == "SegmentBase":
            times = self._descriptor_times(representation, elements)
            return self.alike(representation, times) if times else None
        query, first = self._query(representation), elements.integer("startNumber", 1)
        if scheme == "SegmentList":
            entries = self._list_entries(elements.parent_of("SegmentURL"))
            times = self._stated_times(elements, len(entries), listed=True)
            if 0 < (past := times.numbers[0] - first) < len(entries):
                entries = entries[past:]
            if len(entries) < len(times):
                times = SegmentTimeline(
                    times.runs, times.timescale, Fraction(times[len(entries)]), times.begin
                )
            segments: Sequence[Location] = ListedSegments(bases, entries, query)
        else:
            last = elements.integer("endNumber", 0)
            times = self._stated_times(elements, last - first + 1 if last >= max(first, 1) else None)
            template = _template(elements, "media", representation, {"Number", "Time"})
            if len(times) > 1 and not identifiers(template):
                raise elements.holder("media").invalid("media", "a template with $Number$ or $Time$")
            segments = TemplateSegments(bases, template, times.numbers, times, query)
        _ = segments[0]  # Raises now, rather than during playback, if the URL is not allowed.
        return Addresses(
            _init(elements, bases, representation, query),
            segments,
            times,
            elements.offset / elements.timescale,
        )

    def alike(self, representation: Representation, times: SegmentTimeline) -> Addresses | None:
        """The addresses of a single-file MP4 that is assumed to have these segment times.

        Its index is not fetched until a segment is needed. None if the manifest does not locate that index
        and the initialisation segment, or if the file is WebM.
        """
        elements, bases = self._inherited(representation), self._bases_of(representation.chain)
        index_range = elements.holder("indexRange").byte_range("indexRange")
        query = self._query(representation)
        init = _init(elements, bases, representation, query)
        if not index_range or not init or "webm" in representation.mime_type:
            return None
        segments = IndexedSegments(locate(bases, "", index_range, query), len(times))
        return Addresses(init, segments, times, elements.offset / elements.timescale)

    def fetched(self, representation: Representation) -> Addresses:
        """The addresses, fetching the media file's index if the manifest does not give them."""
        if stated := self.stated(representation):
            return stated
        elements, bases = self._inherited(representation), self._bases_of(representation.chain)
        query = self._query(representation)
        index = read_file_index(
            locate(bases, "", elements.holder("indexRange").byte_range("indexRange"), query)
        )
        times = self._counted(SegmentTimeline(runs_of(index.times.tolist()), index.timescale))
        entries = [("", range(*span)) for span in pairwise(index.offsets.tolist())]
        self._count_entries(len(entries))
        init = _init(elements, bases, representation, query) or locate(
            bases, "", range(index.header_bytes), query
        )
        return Addresses(
            init, ListedSegments(bases, entries, query), times, elements.offset / elements.timescale
        )

    def _query(self, representation: Representation) -> str:
        return query_of(representation.chain, self._presentation.url)

    def file_urls(self, representation: Representation) -> tuple[str, ...]:
        """Where a representation is that consists of one file, in the order of preference."""
        return self._bases_of(representation.chain)

    def _inherited(self, representation: Representation) -> _Inherited:
        scheme = scheme_of(representation)
        nodes = [each for node in representation.chain[:3] if (each := node.first(scheme))]
        own = representation.chain[0]
        if scheme == "SegmentBase" and not any(node.all("BaseURL") for node in representation.chain):
            raise own.error("the Representation names no media: it has no BaseURL, template or list")
        return _Inherited(nodes or [Element(scheme, {}, own.line)])

    def _bases_of(self, chain: Sequence[Element]) -> tuple[str, ...]:
        if not chain:
            return (self._presentation.url,)
        if chain[0] not in self._bases:
            outer = self._bases_of(chain[1:])
            own = sorted(
                chain[0].all("BaseURL")[: limits.BASE_URLS], key=lambda each: each.integer("dvb:priority", 1)
            )
            joined = (_join(base, each) for base in outer for each in own)
            self._bases[chain[0]] = tuple(islice(dict.fromkeys(joined), limits.BASE_URLS)) or outer
        return self._bases[chain[0]]

    def _list_entries(self, holder: Element) -> _Entries:
        if holder not in self._entries:
            if not (urls := holder.all("SegmentURL")):
                raise holder.error("the SegmentList has no SegmentURL")
            self._entries[holder] = [(each.get("media"), each.byte_range("mediaRange")) for each in urls]
        return self._entries[holder]

    def _stated_times(
        self, elements: _Inherited, count: int | None, *, listed: bool = False
    ) -> SegmentTimeline:
        timeline = elements.child("SegmentTimeline")
        duration = 0 if timeline else elements.integer("duration", 0)
        first = elements.integer("startNumber", 1)
        key = (timeline, duration, elements.timescale, elements.offset, count, first)
        if key not in self._timelines:
            end = elements.offset + self._duration_s * elements.timescale if self._duration_s else None
            begin, live_end = elements.offset, None
            if window_s := self._presentation.window_s:
                begin, live_end = (
                    elements.offset + round(each_s * elements.timescale) for each_s in window_s
                )
            if timeline:
                runs = _timeline_runs(timeline, first, end, live_end)
                last = runs[-1].start + runs[-1].duration * runs[-1].segments
                if self._is_package or (end and last - end < _ROUNDED_S * elements.timescale):
                    end = None
            else:
                if live_end is not None and duration:
                    count = min(_whole_segments(live_end - elements.offset, duration), count or 2**62)
                runs = [_regular_run(elements, duration, count, end)._replace(number=first)]
                if listed and self._presentation.live:  # The list slides, and startNumber counts along.
                    runs = [runs[0]._replace(start=elements.offset + max(0, first - 1) * duration)]
            # Tiles are decoded by whole segments, and a live window holds whole ones.
            if self._is_tiled or (window_s and begin > elements.offset):
                begin = SegmentTimeline(runs, elements.timescale, end, begin)[0]
            times = SegmentTimeline(runs, elements.timescale, end, begin, nominal=not timeline)
            self._timelines[key] = self._counted(times)
        return self._timelines[key]

    def _descriptor_times(
        self, representation: Representation, elements: _Inherited
    ) -> SegmentTimeline | None:
        """Segment times from the descriptor in Orbplay's single-file packages. None without it.

        "59x30 1x12" means 59 segments of 30 frames (or audio samples), then one of 12.
        """
        descriptor = representation.descriptors.find(paths.SEGMENTS_SCHEME)
        if not descriptor:
            return None
        frame_ticks = representation.frame_rate.denominator if representation.frame_rate else 1
        key = (descriptor, elements.timescale, elements.offset, frame_ticks)
        if key not in self._timelines:
            runs, start = [], elements.offset
            for word in descriptor.attributes.get("value", "").split(maxsplit=limits.ELEMENTS) or [""]:
                if not (match := re.fullmatch(r"([1-9]\d{0,8})x([1-9]\d{0,8})", word)):
                    raise descriptor.invalid("value", "runs of segments such as 59x30 1x12")
                runs.append(TimelineEntry(start, int(match[2]) * frame_ticks, int(match[1])))
                start += runs[-1].duration * runs[-1].segments
            self._timelines[key] = self._counted(SegmentTimeline(runs, elements.timescale))
        return self._timelines[key]

    def _counted(self, times: SegmentTimeline) -> SegmentTimeline:
        self._count_entries(len(times.runs))
        return times

    def _count_entries(self, runs: int) -> None:
        """Counts timeline entries against one limit for the whole manifest, to bound memory."""
        self._runs_made += runs
        limits.check(self._runs_made, limits.ELEMENTS, "separately described segments")


def _join(base: str, element: Element) -> str:
    if base.startswith("file:") and element.text.lstrip().startswith("//"):
        raise OrbplayError(
            f"The BaseURL on line {element.line} begins with //, which has a meaning only on a web server",
            "Give the manifest's URL instead of a copy, or put https: before the //",
        )
    return resolve(base, element.text)


def _regular_run(
    elements: _Inherited, duration: int, count: int | None, end: Fraction | None
) -> TimelineEntry:
    if not duration and end and count == 1:
        duration = math.ceil(end - elements.offset)
    if not duration:
        raise elements.nodes[0].invalid("duration", "given where there is no SegmentTimeline")
    if end is None:
        if count is None:
            raise elements.nodes[0].error("nothing says how many segments there are: the MPD has no duration")
        return TimelineEntry(elements.offset, duration, count)
    reached = max(
        1, math.ceil((end - elements.offset - _LEAST_LAST_SEGMENT_S * elements.timescale) / duration)
    )
    return TimelineEntry(elements.offset, duration, min(reached, count or reached))


def _whole_segments(ticks: int, duration: int) -> int:
    """Audio segments are a little longer or shorter than the video's, so the nearest count is taken."""
    return max(1, round(ticks / duration))


def _timeline_runs(
    timeline: Element, number: int, end: Fraction | None, live_end: int | None
) -> list[TimelineEntry]:
    entries = timeline.all("S")
    if not entries:
        raise timeline.error("the SegmentTimeline is empty")
    runs, time = [], 0
    for entry, following in zip(entries, [*entries[1:], None], strict=True):
        time = entry.integer("t", time, least=-(2**62))
        duration, repeats = entry.integer("d", least=1), entry.integer("r", 0, least=-(2**62))
        number = entry.integer("n", number)
        if repeats < 0 and not following and live_end is not None and not (end and end <= live_end):
            repeats = _whole_segments(live_end - time, duration) - 1
        elif repeats < 0:
            until = following.integer("t") if following else end
            if until is None:
                raise entry.error("S@r is negative, and the MPD has no duration to end it")
            # As with a fixed duration, the declared end may overshoot the last segment by a rounding.
            repeats = max(0, math.ceil(Fraction(until - time, duration) - Fraction(1, 500)) - 1)
        runs.append(TimelineEntry(time, duration, repeats + 1, number))
        time, number = time + duration * (repeats + 1), number + repeats + 1
    return runs


def _template(elements: _Inherited, name: str, representation: Representation, allowed: set[str]) -> str:
    holder = elements.holder(name)
    values: dict[str, int | str] = {
        "RepresentationID": representation.id,
        "Bandwidth": representation.bandwidth_bps,
    }
    template = holder.get(name)
    if not template or not identifiers(template) <= allowed | set(values):
        raise holder.invalid(name, f"a template that uses only {', '.join(sorted(allowed | set(values)))}")
    limits.check(template.count("$") * len(representation.id), limits.VALUE_CHARACTERS, "characters in a URL")
    return fill(template, values, final=False)


def _init(
    elements: _Inherited, bases: tuple[str, ...], representation: Representation, query: str
) -> Location | None:
    if elements.holder("initialization").get("initialization"):
        return locate(
            bases, fill(_template(elements, "initialization", representation, set()), {}), query=query
        )
    # GPAC puts a shared initialisation in the AdaptationSet, in an element of any of the three kinds.
    others = [each for node in representation.chain[:3] for tag in _SCHEMES if (each := node.first(tag))]
    if element := elements.child("Initialization") or _Inherited([*others, *elements.nodes]).child(
        "Initialization"
    ):
        return locate(bases, element.get("sourceURL"), element.byte_range("range"), query)
    return None
