"""Where a representation's segments are, and when: SegmentTemplate, SegmentList and SegmentBase."""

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
from player.manifest.xml import Node
from player.network.location import Location
from player.network.urls import resolve

_SCHEMES = ("SegmentTemplate", "SegmentList", "SegmentBase")
# Declared durations are rounded, FFmpeg's to 0.1 s. A timeline that ends within this of one is the truth.
_ROUNDED_S = 1
# A segment that the declared duration reaches into by less than this was never written.
_SLIVER_S = Fraction(1, 100)
_Entries = Sequence[tuple[str, range | None]]


@dataclass(frozen=True)
class Addresses:
    init: Location | None
    segments: Sequence[Location]
    ticks: SegmentTimeline
    offset_s: float
    """The timestamp, in the media, at which the period starts."""

    @property
    def first_s(self) -> float:
        return self.ticks[0] / self.ticks.timescale


@dataclass(frozen=True)
class _Inherited:
    """The elements of one kind that bear on a representation, the nearest first."""

    nodes: Sequence[Node]

    def holder(self, name: str) -> Node:
        return next((node for node in self.nodes if node.get(name)), self.nodes[0])

    def parent_of(self, tag: str) -> Node:
        return next((node for node in self.nodes if node.all(tag)), self.nodes[0])

    def integer(self, name: str, default: int | None = None, least: int = 0) -> int:
        return self.holder(name).integer(name, default, least)

    def child(self, tag: str) -> Node | None:
        return self.parent_of(tag).first(tag)

    @property
    def timescale(self) -> int:
        return self.integer("timescale", 1, least=1)

    @property
    def offset(self) -> int:
        return self.integer("presentationTimeOffset", 0)


def scheme_of(representation: Representation) -> str:
    """The nearest level decides. With none named, the representation is one file."""
    named = (tag for node in representation.chain[:3] for tag in _SCHEMES if node.all(tag))
    return next(named, "SegmentBase")


class Addressing:
    """Works out what many representations share only once."""

    def __init__(self, presentation: Presentation) -> None:
        self._presentation = presentation
        self._duration_s = presentation.duration_s
        self._ours = presentation.package_version is not None
        self._bases: dict[Node, tuple[str, ...]] = {}
        self._entries: dict[Node, _Entries] = {}
        self._ticks: dict[tuple[object, ...], SegmentTimeline] = {}
        self._runs_made = 0

    def stated(self, representation: Representation) -> Addresses | None:
        """From the manifest alone. None where the segments' times are in the media file."""
        scheme = scheme_of(representation)
        found, bases = self._inherited(representation), self._bases_of(representation.chain)
        if scheme == "SegmentBase":
            ticks = self._marked_ticks(representation, found)
            return self.alike(representation, ticks) if ticks else None
        if scheme == "SegmentList":
            entries = self._list_entries(found.parent_of("SegmentURL"))
            ticks = self._stated_ticks(found, len(entries))
            if len(entries) < len(ticks):
                ticks = SegmentTimeline(ticks.runs, ticks.timescale, Fraction(ticks[len(entries)]))
            segments: Sequence[Location] = ListedSegments(bases, entries)
        else:
            first = found.integer("startNumber", 1)
            last = found.integer("endNumber", 0)
            ticks = self._stated_ticks(found, last - first + 1 if last >= max(first, 1) else None)
            template = _template(found, "media", representation, {"Number", "Time"})
            if len(ticks) > 1 and not identifiers(template):
                raise found.holder("media").invalid("media", "a template with $Number$ or $Time$")
            segments = TemplateSegments(bases, template, range(first, first + len(ticks)), ticks)
        _ = segments[0]  # An address that is not allowed is refused now, not in mid-play.
        return Addresses(_init(found, bases, representation), segments, ticks, found.offset / found.timescale)

    def alike(self, representation: Representation, ticks: SegmentTimeline) -> Addresses | None:
        """For an MP4 file taken to have these times, whose index can then wait until it is needed."""
        found, bases = self._inherited(representation), self._bases_of(representation.chain)
        index_range = found.holder("indexRange").byte_range("indexRange")
        init = _init(found, bases, representation)
        if not index_range or not init or "webm" in representation.mime_type:
            return None
        segments = IndexedSegments(Location(bases, index_range), len(ticks))
        return Addresses(init, segments, ticks, found.offset / found.timescale)

    def fetched(self, representation: Representation) -> Addresses:
        """Reads the media file's own index, where it must."""
        if stated := self.stated(representation):
            return stated
        found, bases = self._inherited(representation), self._bases_of(representation.chain)
        index = read_file_index(Location(bases, found.holder("indexRange").byte_range("indexRange")))
        ticks = self._counted(SegmentTimeline(runs_of(index.times.tolist()), index.timescale))
        entries = [("", range(*span)) for span in pairwise(index.offsets.tolist())]
        self._spend(len(entries))
        init = _init(found, bases, representation) or Location(bases, range(index.header_bytes))
        return Addresses(init, ListedSegments(bases, entries), ticks, found.offset / found.timescale)

    def _inherited(self, representation: Representation) -> _Inherited:
        scheme = scheme_of(representation)
        nodes = [each for node in representation.chain[:3] if (each := node.first(scheme))]
        own = representation.chain[0]
        if scheme == "SegmentBase" and not any(node.all("BaseURL") for node in representation.chain):
            raise own.error("the Representation names no media: it has no BaseURL, template or list")
        return _Inherited(nodes or [Node(scheme, {}, own.line)])

    def _bases_of(self, chain: Sequence[Node]) -> tuple[str, ...]:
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

    def _list_entries(self, holder: Node) -> _Entries:
        if holder not in self._entries:
            if not (urls := holder.all("SegmentURL")):
                raise holder.error("the SegmentList has no SegmentURL")
            self._entries[holder] = [(each.get("media"), each.byte_range("mediaRange")) for each in urls]
        return self._entries[holder]

    def _stated_ticks(self, found: _Inherited, count: int | None) -> SegmentTimeline:
        timeline = found.child("SegmentTimeline")
        duration = 0 if timeline else found.integer("duration", 0)
        key = (timeline, duration, found.timescale, found.offset, count)
        if key not in self._ticks:
            end = found.offset + self._duration_s * found.timescale if self._duration_s else None
            if timeline:
                runs = _timeline_runs(timeline, end)
                last = runs[-1].start + runs[-1].duration * runs[-1].segments
                if self._ours or (end and last - end < _ROUNDED_S * found.timescale):
                    end = None
            else:
                runs = [_regular_run(found, duration, count, end)]
            self._ticks[key] = self._counted(SegmentTimeline(runs, found.timescale, end))
        return self._ticks[key]

    def _marked_ticks(self, representation: Representation, found: _Inherited) -> SegmentTimeline | None:
        """Our single-file packages list their segments, as in "59x30 1x12", in frames or samples."""
        mark = representation.descriptors.find(paths.SEGMENTS_SCHEME)
        if not mark:
            return None
        frame_ticks = representation.frame_rate.denominator if representation.frame_rate else 1
        key = (mark, found.timescale, found.offset, frame_ticks)
        if key not in self._ticks:
            runs, start = [], found.offset
            for word in mark.attributes.get("value", "").split(maxsplit=limits.ELEMENTS) or [""]:
                if not (match := re.fullmatch(r"([1-9]\d{0,8})x([1-9]\d{0,8})", word)):
                    raise mark.invalid("value", "runs of segments such as 59x30 1x12")
                runs.append(TimelineEntry(start, int(match[2]) * frame_ticks, int(match[1])))
                start += runs[-1].duration * runs[-1].segments
            self._ticks[key] = self._counted(SegmentTimeline(runs, found.timescale))
        return self._ticks[key]

    def _counted(self, ticks: SegmentTimeline) -> SegmentTimeline:
        self._spend(len(ticks.runs))
        return ticks

    def _spend(self, runs: int) -> None:
        self._runs_made += runs
        limits.check(self._runs_made, limits.ELEMENTS, "separately described segments")


def _join(base: str, element: Node) -> str:
    if base.startswith("file:") and element.text.lstrip().startswith("//"):
        raise OrbplayError(
            f"The BaseURL on line {element.line} begins with //, which has a meaning only on a web server",
            "Give the manifest's URL instead of a copy, or put https: before the //",
        )
    return resolve(base, element.text)


def _regular_run(found: _Inherited, duration: int, count: int | None, end: Fraction | None) -> TimelineEntry:
    if not duration and end and count == 1:
        duration = math.ceil(end - found.offset)
    if not duration:
        raise found.nodes[0].invalid("duration", "given where there is no SegmentTimeline")
    if end is None:
        if count is None:
            raise found.nodes[0].error("nothing says how many segments there are: the MPD has no duration")
        return TimelineEntry(found.offset, duration, count)
    reached = max(1, math.ceil((end - found.offset - _SLIVER_S * found.timescale) / duration))
    return TimelineEntry(found.offset, duration, min(reached, count or reached))


def _timeline_runs(timeline: Node, end: Fraction | None) -> list[TimelineEntry]:
    entries = timeline.all("S")
    if not entries:
        raise timeline.error("the SegmentTimeline is empty")
    runs, time = [], 0
    for entry, following in zip(entries, [*entries[1:], None], strict=True):
        time = entry.integer("t", time, least=-(2**62))
        duration, repeats = entry.integer("d", least=1), entry.integer("r", 0, least=-(2**62))
        if repeats < 0:
            until = following.integer("t") if following else end
            if until is None:
                raise entry.error("S@r is negative, and the MPD has no duration to end it")
            # As with a fixed duration, the declared end may overshoot the last segment by a rounding.
            repeats = max(0, math.ceil(Fraction(until - time, duration) - Fraction(1, 500)) - 1)
        runs.append(TimelineEntry(time, duration, repeats + 1))
        time += duration * (repeats + 1)
    return runs


def _template(found: _Inherited, name: str, representation: Representation, allowed: set[str]) -> str:
    holder = found.holder(name)
    values: dict[str, int | str] = {
        "RepresentationID": representation.id,
        "Bandwidth": representation.bandwidth_bps,
    }
    template = holder.get(name)
    if not template or not identifiers(template) <= allowed | set(values):
        raise holder.invalid(name, f"a template that uses only {', '.join(sorted(allowed | set(values)))}")
    limits.check(template.count("$") * len(representation.id), limits.VALUE_CHARACTERS, "characters in a URL")
    return fill(template, values, final=False)


def _init(found: _Inherited, bases: tuple[str, ...], representation: Representation) -> Location | None:
    if found.holder("initialization").get("initialization"):
        return locate(bases, fill(_template(found, "initialization", representation, set()), {}))
    # GPAC puts a shared initialisation in the AdaptationSet, in an element of any of the three kinds.
    others = [each for node in representation.chain[:3] for tag in _SCHEMES if (each := node.first(tag))]
    if element := found.child("Initialization") or _Inherited([*others, *found.nodes]).child(
        "Initialization"
    ):
        return locate(bases, element.get("sourceURL"), element.byte_range("range"))
    return None
