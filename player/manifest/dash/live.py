"""Lists the segments of a dynamic MPD.

A SegmentTimeline or SegmentList says which segments exist, and no clock is needed. A bare template does not:
the server's clock says which should exist, and a one-byte request confirms it, because encoders run late.
"""

import math
from dataclasses import replace
from fractions import Fraction

from adaptation.errors import OrbplayError
from player.manifest import limits, paths
from player.manifest.dash import utc_timing
from player.manifest.dash.mpd import Presentation, read_presentation
from player.manifest.dash.periods import PeriodLister, playable_periods
from player.manifest.dash.segment_info import Addressing, is_open_ended
from player.manifest.dash.track_selection import select
from player.manifest.document import Document, parse_document
from player.manifest.live import as_recording, is_leftover
from player.manifest.model import Manifest
from player.manifest.splicing import Listing
from player.media.layout import Overrides
from player.network.location import Location
from player.network.reading import Reader
from player.network.urls import resolve

# How far back an MPD with no timeShiftBufferDepth can be played.
_LONGEST_WINDOW_S = 6 * 3600
# At the start, the newest segment is looked for so many segments before the one that the clock expects.
_STEPS_BACK = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
# Encoders round, and may publish a segment this long before its end by their own availabilityStartTime.
_EARLY_S = 0.1
_MOST_CONFIRMED_AT_ONCE = 8


def read_periods(
    document: Document, presentation: Presentation, overrides: Overrides, *, from_edge: bool
) -> Manifest:
    """The manifest of an MPD that is live or has several periods."""
    lister = DashLister(document, presentation, overrides)
    try:
        return lister.manifest(from_edge=from_edge)
    except BaseException:
        lister.close()
        raise


class DashLister:
    """A `Lister` for DASH."""

    def __init__(self, document: Document, presentation: Presentation, overrides: Overrides) -> None:
        self._reader = Reader()
        self._presentation, self._overrides = presentation, overrides
        self._periods: PeriodLister | None = None
        self._loaded_s = -math.inf
        self._utc_at_zero_s = utc_timing.from_date_header(document.server_time_s)
        """The server's time of day when the caller's clock read 0."""
        self._edge_s: Fraction | None = None
        """The end of the newest confirmed segment of a bare template, counted from availabilityStartTime."""
        self._segment_s = 0.0
        self._restarted = False

    def manifest(self, *, from_edge: bool) -> Manifest:
        presentation, stale = self._presentation, False
        # So that what cannot be played is refused before anything more is fetched.
        select(playable_periods(presentation)[-1])
        if self._goes_by_clock:
            self._utc_at_zero_s = (
                utc_timing.from_utc_timing(presentation, self._reader) or self._utc_at_zero_s
            )
            self._confirm(self._utc_at_zero_s, overdue=True)
            published_s = utc_timing.date_s(presentation.root.get("publishTime"))
            if stale := self._edge_s is None and published_s is not None:
                self._confirm(published_s or 0.0, overdue=True)
            if self._edge_s is None:
                raise OrbplayError(
                    "The live stream has no segments where its clock says that they should be",
                    "Check that it has begun and is still running, and its availabilityStartTime",
                )
        listing = self._listing(0.0)
        if (
            not listing.ended
            and (stale or not self._goes_by_clock)
            and is_leftover(presentation.url, listing)
        ):
            listing = as_recording(listing)
        assert self._periods
        manifest = self._periods.manifest(listing, self, from_edge=from_edge)
        link = presentation.descriptors.find(paths.INDEX_SCHEME)
        if link and link.get("value") == paths.LIVE_INDEX and manifest.timeline.window:
            return replace(manifest, index_url=resolve(presentation.url, paths.LIVE_INDEX))
        return manifest

    def reload(self, now_s: float, *, overdue: bool) -> Listing:
        update_s = self._presentation.root.duration_s("minimumUpdatePeriod")
        valid_s = 0.0 if overdue else math.inf if update_s is None else float(update_s)
        if not self._goes_by_clock or now_s - self._loaded_s >= max(valid_s, self._segment_s):
            self._load(now_s, synchronise=overdue)
        if self._goes_by_clock:
            self._confirm(self._utc_at_zero_s + now_s, overdue=overdue)
        return self._listing(now_s)

    def restart(self) -> None:
        self._restarted = False

    def close(self) -> None:
        self._reader.abort()
        self._reader.close()

    @property
    def _goes_by_clock(self) -> bool:
        last = playable_periods(self._presentation)[-1]
        return last.live and any(
            each.kind == "video" and is_open_ended(each) for each in last.representations
        )

    def _load(self, now_s: float, *, synchronise: bool) -> None:
        old = self._presentation
        moved = old.root.first("Location")
        url = resolve(old.url, moved.text) if moved and moved.text.strip() else old.url
        self._loaded_s = now_s
        reply = self._reader.read(Location((url,)), limits.MANIFEST_BYTES)
        document = parse_document(reply.url, reply.data)
        new = read_presentation(document.url, document.root)
        if (_date_s(new, "publishTime") or math.inf) < _date_s(old, "publishTime"):
            return
        if (
            new.live
            and abs(_date_s(new, "availabilityStartTime") - _date_s(old, "availabilityStartTime")) > 1
        ):
            self._restarted, self._edge_s = True, None
        self._presentation = new
        if synchronise:
            told_s = utc_timing.from_utc_timing(new, self._reader) if self._goes_by_clock else None
            self._utc_at_zero_s = (told_s or utc_timing.from_date_header(reply.server_time_s)) - now_s

    def _elapsed_s(self, utc_s: float) -> Fraction:
        root = self._presentation.root
        if (began_s := utc_timing.date_s(root.get("availabilityStartTime"))) is None:
            raise root.invalid("availabilityStartTime", "a date such as 2026-01-31T12:00:00Z")
        return Fraction(utc_s - began_s)

    def _confirm(self, utc_s: float, *, overdue: bool) -> None:
        """Moves the edge to the newest segment that exists, of those that the clock allows."""
        until_s = self._elapsed_s(utc_s + _EARLY_S)
        periods = self._windowed(until_s, Fraction(_LONGEST_WINDOW_S))
        due: list[tuple[Fraction, Location]] = []
        for period in periods[-2:]:
            video = next(each for each in period.representations if each.kind == "video")
            addresses = Addressing(period).fetched(video)
            times = addresses.times
            self._segment_s = times.runs[-1].duration / times.timescale
            to_period_s = period.start_s - Fraction(addresses.offset_s)
            first = 0 if self._edge_s is None else times.position_after(self._edge_s - to_period_s)
            oldest = range(first, min(first + _MOST_CONFIRMED_AT_ONCE, len(times))) if self._edge_s else ()
            for position in sorted(
                {*oldest, *range(max(first, len(times) - _STEPS_BACK[-1] - 2), len(times))}
            ):
                if (end_s := to_period_s + Fraction(times.end_of(position), times.timescale)) <= until_s:
                    due.append((end_s, addresses.segments[position]))
        found = self._newest_existing([location for _, location in due], search=overdue)
        if found is not None:
            self._edge_s = due[found][0]

    def _newest_existing(self, due: list[Location], *, search: bool) -> int | None:
        """Without `search` only the next segment is tried, and those after it if it is there."""
        found = None
        if self._edge_s is None:
            tries = [len(due) - 1 - back for back in _STEPS_BACK]
        else:
            # One segment may be missing for good, and after an outage the next has left the window.
            tries = [len(due) - 1, len(due) - 2, 0, 1] if search else [0]
        for position in dict.fromkeys(tries):
            if 0 <= position < len(due) and self._reader.exists(due[position]):
                found = position
                break
        while found is not None and found + 1 < len(due) and found + 1 not in tries[: tries.index(position)]:
            if not self._reader.exists(due[found + 1]):
                break
            found += 1
        return found

    def _windowed(self, edge_s: Fraction, depth_s: Fraction) -> list[Presentation]:
        """The periods that overlap a window, each told its part of it."""
        return [
            replace(
                period,
                window_s=(max(Fraction(0), edge_s - depth_s - period.start_s), edge_s - period.start_s),
            )
            for period in playable_periods(self._presentation)
            if period.start_s < edge_s - Fraction(1, 100)
            and (period.period_s is None or period.start_s + period.period_s > edge_s - depth_s)
        ]

    def _listing(self, now_s: float) -> Listing:
        presentation, root = self._presentation, self._presentation.root
        if self._goes_by_clock:
            depth_s = min(root.duration_s("timeShiftBufferDepth") or math.inf, _LONGEST_WINDOW_S)
            depth_s = max(depth_s, self._segment_s)
            periods = self._windowed(self._edge_s, Fraction(depth_s)) if self._edge_s else []
        else:
            periods = [each for each in playable_periods(presentation) if not each.announced_only]
        if not periods and self._periods:
            return Listing((), ended=False)
        if not periods:
            raise OrbplayError("The live stream has no segments yet", "Try again when it has begun")
        self._periods = self._periods or PeriodLister(periods, self._overrides)
        listing = self._periods.listing(periods)
        last, end_s = periods[-1], listing.video[-1].ends_s[-1]
        edge_s = float(last.start_s) + end_s - self._periods.offset_s(last)
        length_s = root.duration_s("mediaPresentationDuration")
        since_s = self._utc_at_zero_s + now_s - _date_s(presentation, "availabilityStartTime") - edge_s
        next_in_s = None
        if self._goes_by_clock:
            next_in_s = max(self._segment_s - since_s, self._segment_s / 5)
        segment_s = end_s - listing.video[-1].starts_s[-1]
        suggested_s = root.duration_s("suggestedPresentationDelay")
        return replace(
            listing,
            ended=not presentation.live or bool(length_s and edge_s > length_s - _EARLY_S),
            progress=(float(last.start_s), round(end_s, 3)),
            restarted=self._restarted,
            suggested_delay_s=float(suggested_s) if suggested_s else None,
            # An encoder's clock that is off by more than a segment tells nothing.
            age_s=since_s if 0 < since_s < segment_s else 0.0,
            next_in_s=next_in_s,
        )


def _date_s(presentation: Presentation, name: str) -> float:
    return utc_timing.date_s(presentation.root.get(name)) or 0.0
