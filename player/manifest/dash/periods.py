"""Lists the segments of an MPD that has several periods or is live, a section for each period."""

import logging
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from adaptation.errors import OrbplayError
from player.manifest.dash.mpd import Presentation, Representation
from player.manifest.dash.other_tracks import label_of
from player.manifest.dash.parser import locate_video, read_dash, video_timeline
from player.manifest.dash.segment_info import Addresses, Addressing
from player.manifest.dash.segment_timeline import SegmentTimeline
from player.manifest.dash.track_selection import select
from player.manifest.dash.true_duration import without_absent_end
from player.manifest.live import Lister, spliced
from player.manifest.model import Manifest
from player.manifest.splicing import Listing, Section, position_at
from player.media.layout import Overrides
from player.media.tracks import TrackLabel
from player.network.failures import PermanentError
from player.network.location import SegmentAddress

log = logging.getLogger(__name__)

_Name = str | int
"""What identifies a representation in every reload: its id, or else its place in the period."""


@dataclass(frozen=True)
class _Choice:
    """The representations that are played in one period."""

    ladders: Sequence[Sequence[_Name]]
    """By tile, and last the backdrop."""
    audio: Sequence[_Name | None]
    """By audio track of the whole presentation."""
    frame_rate: Fraction
    times: SegmentTimeline | None
    """The segments that all of them have, with their true times. None if the period may still grow."""


def period_key(period: Presentation) -> Hashable:
    return period.periods[0].get("id") or period.start_s


class PeriodLister:
    """Turns single periods into sections. What to play is chosen once for each period, and then kept."""

    def __init__(self, periods: Sequence[Presentation], overrides: Overrides) -> None:
        self._overrides = overrides
        any_sound = replace(overrides, audio_track=None)
        self.template = read_dash(periods[0], any_sound)
        """The first period as a video of its own. Later ones must have its tiles."""
        if not self.template.audio_tracks and (
            loud := next((each for each in periods if select(each).sounds), None)
        ):
            self.template = replace(self.template, audio_tracks=read_dash(loud, any_sound).audio_tracks)
        self._choices: dict[Hashable, _Choice] = {}
        self._packing: tuple[object, ...] = ()
        self._offsets_s: dict[Hashable, float] = {}

    def manifest(self, listing: Listing, lister: Lister, *, from_edge: bool = False) -> Manifest:
        """Frames are placed by their timestamps, so the highest frame rate has a tick for each of them."""
        assert listing.frame_rate
        return spliced(
            self.template, listing.frame_rate, listing, lister, self._overrides, from_edge=from_edge
        )

    def offset_s(self, period: Presentation) -> float:
        """Where a period of the last listing starts on its section's clock."""
        return self._offsets_s[period_key(period)]

    def listing(self, periods: Sequence[Presentation]) -> Listing:
        self._offsets_s = {}
        pairs = [self._sections(period) for period in periods]
        keys = set(map(period_key, periods))
        self._choices = {key: choice for key, choice in self._choices.items() if key in keys}
        audio = [list(filter(None, track)) for track in zip(*(sounds for _, sounds in pairs), strict=True)]
        frame_rate = max(choice.frame_rate for choice in self._choices.values())
        return Listing([video for video, _ in pairs], audio, frame_rate=frame_rate)

    def _sections(self, period: Presentation) -> tuple[Section, list[Section | None]]:
        key, names, addressing = period_key(period), _named(period), Addressing(period)
        choice = self._choices.get(key)
        if (
            choice is None
            or (choice.times is None and not period.live)
            or not all(name in names for ladder in choice.ladders for name in ladder)
        ):
            choice = self._choices[key] = self._choose(period, addressing)

        @cache
        def addresses(name: _Name) -> Addresses:
            return addressing.fetched(names[name])

        def video(tile: int, level: int) -> Addresses:
            # A period with fewer levels than the first repeats its best.
            ladder = choice.ladders[tile]
            return addresses(ladder[min(level, len(ladder) - 1)])

        reference = addresses(choice.ladders[0][-1])
        reference = replace(reference, times=choice.times or reference.times)
        self._offsets_s[key] = reference.offset_s

        def audio(name: _Name | None) -> Section | None:
            try:
                own = addresses(name) if name is not None and name in names else None
                own = without_absent_end(own) if own and not period.live else own
            except OrbplayError as error:
                log.info("A period has no usable sound: %s.", error.cause)
                return None
            return _section(key, own, lambda *_: own, reference.offset_s, period.live) if own else None

        return _section(key, reference, video, reference.offset_s, period.live), list(
            map(audio, choice.audio)
        )

    def _choose(self, period: Presentation, addressing: Addressing) -> _Choice:
        video, template = locate_video(period, addressing), self.template
        frame_rate = video_timeline(period, video.frame_rate, video.times).frame_rate
        shape = (list(video.selection.rects), bool(video.backdrop), video.selection.layered)
        packing = self._packing = self._packing or (video.selection.stereo, video.selection.tile_base is None)
        if (
            (video.selection.stereo, video.selection.tile_base is None) != packing
            or shape != (list(template.tiling.rects), bool(template.backdrop), template.layered)
            or (len(video.tiles) > 1 and frame_rate != template.timeline.frame_rate)
        ):
            raise OrbplayError(
                "Orbplay does not play periods that differ in stereo layout, tiles or the tiles' frame rate",
                "Give each period a manifest of its own",
            )
        names = {each: name for name, each in _named(period).items()}
        ladders = [
            [names[each.representation] for each in ladder] for ladder in (*video.tiles, video.backdrop)
        ]
        sounds = [
            _matching(each.label, place, video.selection.sounds)
            for place, each in enumerate(template.audio_tracks)
        ]
        audio = [names[each] if each else None for each in sounds]
        return _Choice(ladders, audio, frame_rate, None if period.live else video.times)


def _matching(label: TrackLabel, place: int, sounds: Sequence[Representation]) -> Representation | None:
    """The sound of a period that carries a track on: the one with its label, its language or its place."""

    def likeness(numbered: tuple[int, Representation]) -> tuple[bool, ...]:
        own = label_of(numbered[1])
        return own == label, own.language == label.language, numbered[0] == place

    return max(enumerate(sounds), key=likeness)[1] if sounds else None


def _named(period: Presentation) -> dict[_Name, Representation]:
    by_id: dict[_Name, Representation] = {each.id: each for each in period.representations}
    return by_id if len(by_id) == len(period.representations) else dict(enumerate(period.representations))


def _section(
    key: Hashable,
    listed: Addresses,
    addresses_of: Callable[[int, int], Addresses],
    period_start_s: float,
    live: bool,
) -> Section:
    """The section's clock is the video's timestamps, by which the period starts at `period_start_s`."""
    times = listed.times
    starts_s, ends_s = times.spans_s(period_start_s - listed.offset_s)

    def address(position: int, tile: int, level: int) -> SegmentAddress:
        own = addresses_of(tile, level)
        found: int | None = position
        if own.times is not times and live:
            own_starts_s, _ = own.times.spans_s(period_start_s - own.offset_s)
            found = position_at(own_starts_s, starts_s[position], (ends_s[position] - starts_s[position]) / 4)
        if found is None or found >= len(own.segments):
            raise PermanentError("The manifest does not list a segment for every level", "Check its encoder")
        return SegmentAddress(own.init, own.segments[found], own.offset_s - period_start_s)

    return Section(key, starts_s, ends_s, address)


def playable_periods(presentation: Presentation) -> list[Presentation]:
    """Each period as a presentation of its own. Those with no video or no length are left out.

    If that leaves nothing, the result is the whole presentation, whose parsing says what is wrong.
    """
    kept = [
        period
        for period in _split(presentation)
        if period.has_remote_parts
        or (period.period_s != 0 and any(each.kind == "video" for each in period.representations))
    ]
    return kept or [presentation]


def _split(presentation: Presentation) -> Iterator[Presentation]:
    nodes = presentation.periods
    by_period: dict[object, list[Representation]] = {}
    for each in presentation.representations:
        by_period.setdefault(each.chain[2], []).append(each)
    start_s: Fraction | None = Fraction(0)
    for node, following in zip(nodes, [*nodes[1:], None], strict=False):
        declared_s = node.duration_s("start")
        start_s = start_s if declared_s is None else declared_s
        if start_s is None:
            if presentation.live:  # An early available period, which has not been given its start yet.
                return
            raise node.error("the Period has no start, and the one before it has no duration")
        until_s = (
            following.duration_s("start")
            if following
            else presentation.root.duration_s("mediaPresentationDuration")
        )
        length_s = node.duration_s("duration")
        if following and until_s is not None and until_s >= start_s:
            length_s = until_s - start_s if length_s is None else min(length_s, until_s - start_s)
        elif not following and not length_s:
            length_s = (until_s - start_s if until_s > start_s else until_s) if until_s else None
        if length_s is None and node not in by_period:
            length_s = Fraction(0)
        yield replace(
            presentation,
            periods=[node],
            representations=by_period.get(node, []),
            start_s=start_s,
            period_s=length_s,
        )
        start_s = None if length_s is None else start_s + length_s
