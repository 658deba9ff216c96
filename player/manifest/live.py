"""Follows a live manifest, DASH or HLS: when to reload it, and what to make of each copy."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Protocol

from adaptation.errors import OrbplayError, UsageError
from player.logs import NOTICE
from player.manifest.audio_choice import chosen_audio
from player.manifest.model import AudioOption, AudioTrack, Manifest, Stream
from player.manifest.splicing import Listing, SplicedSegments, SplicedTrack, Splicer, from_time
from player.media.layout import Overrides
from player.network.urls import local_path

log = logging.getLogger(__name__)

# In segments. A segment is listed when it is complete, is noticed up to half a segment later, and must then
# be downloaded. RFC 8216 asks for three.
_LEAST_DELAY, _USUAL_DELAY = 2.5, 3.0
_LEAST_DELAY_S = 1.5
# In segments. Reloading a little early keeps the reloads just behind the moments of publication.
_RELOAD_AFTER_NEWS, _RELOAD_WITHOUT_NEWS = 0.95, 0.5
_RELOAD_RANGE_S = (0.1, 10.0)
# Beyond three segments: how long a stream may bring nothing before a warning, and before playback fails.
_FROZEN_WARNING_S, _FROZEN_FAILURE_S = 5.0, 45.0
# An older manifest that grows so many times in a row is no cached copy: the encoder has begun anew.
_GROWTHS_OF_A_RESTART = 4
_LEFTOVER_AGE_S = 30.0
_SAME_RATE = 1.01
_NO_SUBTITLES = "the stream is live, or has several periods"


class LiveFeed(Protocol):
    """What makes a source's timeline grow. `poll` may block, so a session calls it on a thread of its own."""

    due_s: float
    """When to poll next, on the caller's clock."""

    def poll(self, now_s: float) -> Callable[[], float | None] | None:
        """Looks for news, and raises if the stream is lost.

        Returns a function for the engine's thread, which extends the timeline. That returns how long ago
        the newest segment was published, or None if there is no new one.
        """

    def close(self) -> None:
        """From any thread: ends a `poll` that is waiting."""


class Lister(Protocol):
    """A format's part in following a live manifest."""

    def reload(self, now_s: float, *, overdue: bool) -> Listing:
        """What is listed now. With `overdue`, a segment should have come and did not."""

    def restart(self) -> None:
        """Forgets the segments seen so far, as the encoder has begun anew."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class LiveManifest(Manifest):
    """A manifest whose timeline grows while a session polls its `feed`."""

    feed: LiveFeed | None = field(default=None, compare=False)


class ManifestFeed:
    """A `LiveFeed` that reloads a manifest. It never steps back to an older copy."""

    def __init__(self, lister: Lister, splicer: Splicer, first: Listing) -> None:
        self.due_s = 0.0
        self._lister, self._splicer = lister, splicer
        self._progress = self._older_progress = first.progress
        self._older_growths = self._restarts = 0
        self._news_s: float | None = None
        self._segment_s = _segment_s(first)
        self._trouble: str | None = None
        self._warned = False
        self._highest_rate = splicer.video.timeline.frame_rate
        self._set_delay(first)

    def poll(self, now_s: float) -> Callable[[], float | None] | None:
        first_poll = self._news_s is None
        self._news_s = now_s if self._news_s is None else self._news_s
        try:
            listing = self._current(now_s, overdue=first_poll or now_s - self._news_s > 1.5 * self._segment_s)
            self._trouble = None
        except OrbplayError as error:
            log.info("Reloading the manifest failed: %s.", error.cause)
            listing, self._trouble = None, error.cause
        news = listing is not None and listing.progress > self._progress
        if listing and news:
            self._progress, self._news_s, self._segment_s = listing.progress, now_s, _segment_s(listing)
        wait_s = self._segment_s * (_RELOAD_AFTER_NEWS if news else _RELOAD_WITHOUT_NEWS)
        if listing and listing.next_in_s is not None:
            wait_s = listing.next_in_s
        self.due_s = now_s + min(max(wait_s, _RELOAD_RANGE_S[0]), _RELOAD_RANGE_S[1])
        if not (listing and listing.ended):
            self._check_alive(now_s - self._news_s)
        if listing is None:
            return None
        if listing.frame_rate and listing.frame_rate > self._highest_rate * _SAME_RATE:
            self._highest_rate = listing.frame_rate
            log.warning(
                "The frame rate has risen to %.4g. Open the stream again to see every frame.",
                listing.frame_rate,
            )
        restarts = self._restarts

        def apply() -> float | None:
            self._splicer.restarts = restarts
            self._splicer.add(listing)
            self._set_delay(listing)
            return listing.age_s if news or first_poll else None

        return apply

    def close(self) -> None:
        self._lister.close()

    def _current(self, now_s: float, *, overdue: bool) -> Listing | None:
        """The listing, or None if it is an older copy."""
        listing = self._lister.reload(now_s, overdue=overdue)
        if listing.progress >= self._progress:
            self._older_growths = 0
            return listing
        if listing.progress != self._older_progress:
            self._older_growths = self._older_growths + 1 if listing.progress > self._older_progress else 0
            self._older_progress = listing.progress
        if listing.restarted or self._older_growths >= _GROWTHS_OF_A_RESTART:
            log.log(NOTICE, "The live stream has restarted.")
            self._lister.restart()
            self._restarts, self._progress, self._older_growths = self._restarts + 1, (), 0
            return from_time(self._lister.reload(now_s, overdue=True), _USUAL_DELAY * self._segment_s)
        # A final manifest may list less than was published, and is the end all the same.
        return Listing((), progress=self._progress) if listing.ended and overdue else None

    def _check_alive(self, silent_s: float) -> None:
        why = self._trouble or "its manifest lists no new segments"
        late_s = silent_s - 3 * self._segment_s
        if late_s > _FROZEN_FAILURE_S:
            raise OrbplayError(
                f"The live stream has brought nothing for {silent_s:.0f} s ({why})",
                "Check that its encoder is running, and that no cache holds its manifest",
            )
        if late_s > _FROZEN_WARNING_S and not self._warned:
            log.warning("The live stream has stopped (%s). Still waiting.", why)
        self._warned = late_s > _FROZEN_WARNING_S

    def _set_delay(self, listing: Listing) -> None:
        window = self._splicer.video.timeline.window
        if window and listing.video:
            window.delay_s = target_delay_s(listing)


def target_delay_s(listing: Listing) -> float:
    """How far behind the live edge to play: what the publisher suggests, if safe and in the window."""
    segment_s = _segment_s(listing)
    listed_s = sum(each.ends_s[-1] - each.starts_s[0] for each in listing.video if each.starts_s)
    wanted_s = min(listing.suggested_delay_s or _USUAL_DELAY * segment_s, listed_s - segment_s)
    return max(wanted_s, _LEAST_DELAY * segment_s, _LEAST_DELAY_S)


def _segment_s(listing: Listing) -> float:
    """The longest of the last few segments, since one may be cut short."""
    lengths_s = (
        end_s - start_s
        for section in listing.video[-2:]
        for start_s, end_s in zip(section.starts_s[-3:], section.ends_s[-3:], strict=True)
    )
    return max(lengths_s, default=1.0)


def is_leftover(url: str, listing: Listing) -> bool:
    """Whether a live manifest is a file on disk that its encoder stopped rewriting long ago."""
    path = local_path(url)
    return path is not None and time.time() - path.stat().st_mtime > _LEFTOVER_AGE_S + 3 * _segment_s(listing)


def as_recording(listing: Listing) -> Listing:
    log.log(NOTICE, "This live stream is over. Playing the segments that it left.")
    return replace(listing, ended=True)


def spliced(
    template: Manifest,
    frame_rate: Fraction,
    listing: Listing,
    lister: Lister,
    overrides: Overrides,
    *,
    from_edge: bool,
) -> Manifest:
    """A manifest with the streams and layout of `template`, and the segments of `listing`.

    With `from_edge`, the timeline of a live stream begins where playback does, not at the window's start.
    """
    trimmed = from_time(listing, target_delay_s(listing)) if from_edge and not listing.ended else listing
    splicer = Splicer(frame_rate, trimmed)

    def moved(stream: Stream, track: SplicedTrack, tile: int, level: int) -> Stream:
        return replace(stream, segments=SplicedSegments(track, tile, level), time_offset_s=0.0)

    *tiles, backdrop = (
        [moved(stream, splicer.video, tile, level) for level, stream in enumerate(ladder)]
        for tile, ladder in (*enumerate(template.tiles), (-1, template.backdrop))
    )

    def opened(option: AudioOption, track: SplicedTrack) -> AudioTrack:
        if not len(track):
            raise OrbplayError(
                "None of the sound's segments plays together with the video", "Check the manifest"
            )
        return replace(option.track, stream=moved(option.track.stream, track, 0, 0), timeline=track.timeline)

    options = [
        replace(option, open=partial(opened, option, track))
        for option, track in zip(template.audio_tracks, splicer.audio, strict=True)
    ]
    manifest = replace(
        Manifest(**{name: getattr(template, name) for name in Manifest.__dataclass_fields__}),
        timeline=splicer.video.timeline,
        tiles=tiles,
        backdrop=backdrop,
        audio=chosen_audio(options, overrides),
        audio_tracks=options,
        subtitles=[replace(each, refusal=each.refusal or _NO_SUBTITLES) for each in template.subtitles],
        group_segments=1,
    )
    if listing.ended:
        lister.close()
        return manifest
    if overrides.audio_file is not None:
        raise UsageError("--audio cannot be kept in step with a live stream", "Leave it out")
    return LiveManifest(**vars(manifest), feed=ManifestFeed(lister, splicer, listing))
