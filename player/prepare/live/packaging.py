"""Feed in, live package out."""

import logging
import threading
import time
from collections import deque
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path

from adaptation.errors import OrbplayError, UsageError
from player.logs import NOTICE
from player.manifest import paths
from player.prepare.live.address import feed_address
from player.prepare.live.effort import LiveEncoder, live_plan, sustainable_plan, trial_load
from player.prepare.live.feed import Feed, FeedSegment
from player.prepare.live.sound import LiveSound
from player.prepare.live.window import SlidingPackage
from player.prepare.package_writer import entries
from player.prepare.plan import EncodingPlan
from player.prepare.settings import Settings
from player.prepare.workers import Workers, open_workers
from player.prepare.workspace import refuse_to_replace

log = logging.getLogger(__name__)

_LEAST_WINDOW_SEGMENTS, _LONGEST_WINDOW_S = 4, 6 * 3600
_JUDGED_SEGMENTS = 8


def prepare_live(
    feed: str, out: Path, settings: Settings, window_s: float, stop: threading.Event, *, choose_effort: bool
) -> Path:
    """Runs until the feed ends or `stop` is set, and returns the manifest's path.

    With `choose_effort`, the preset and the picture's size are fitted to the machine.
    """
    _check(settings, window_s)
    source = Feed(feed_address(feed), settings, stop)
    if out.exists() and not out.is_dir():
        raise OrbplayError(f"{out} is a file", "Name a folder for the package")
    refuse_to_replace(out, [paths.MANIFEST])
    try:
        with open_workers(None) as workers, closing(source.segments()) as segments:
            if (first := next(segments, None)) is None:
                raise OrbplayError(
                    "No video came, so there is no package", "Check the sender and the address"
                )
            if choose_effort:
                plan = sustainable_plan(first, settings, partial(trial_load, first=first, workers=workers))
            else:
                plan = live_plan(first, settings)
            refuse_to_replace(out, entries(plan))
            out.mkdir(parents=True, exist_ok=True)
            broadcast = _Broadcast(plan, out, window_s, workers)
            try:
                for segment in chain([first], segments):
                    broadcast.add(segment, source.dropped)
            finally:
                broadcast.end()
    except OSError as error:
        raise OrbplayError(
            f"Cannot write to {out}: {error.strerror or error}", "Check the free space and the permissions"
        ) from None
    finally:
        stop.set()
    return out / paths.MANIFEST


def _check(settings: Settings, window_s: float) -> None:
    overrides, least_s = settings.overrides, _LEAST_WINDOW_SEGMENTS * settings.segment_s
    for flag, given in (
        ("--single-file", settings.single_file),
        ("--tlga", settings.tlga),
        ("--audio", overrides.audio_file),
        ("--audio-track", overrides.audio_track),
        ("--subtitles", overrides.subtitles),
    ):
        if given:
            raise UsageError(f"{flag} does not go with --live", "Leave it out")
    if not least_s <= window_s <= _LONGEST_WINDOW_S:
        raise UsageError(
            f"--window {window_s:g} is out of range", f"Give seconds from {least_s:g} to {_LONGEST_WINDOW_S}"
        )


class _Broadcast:
    """Encodes and publishes each segment, and says when that takes too long."""

    def __init__(self, plan: EncodingPlan, out: Path, window_s: float, workers: Workers) -> None:
        self._plan, self._out = plan, out
        self._encoder = LiveEncoder(plan, workers)
        self._package = SlidingPackage(plan, out, window_s)
        self._sound = LiveSound(plan.source.audio) if plan.source.audio else None
        self._loads: deque[float] = deque(maxlen=_JUDGED_SEGMENTS)
        self._count = self._dropped = 0
        self._announced = self._behind = False

    def add(self, segment: FeedSegment, dropped: int) -> None:
        plan, package = self._plan, self._package
        began_s, start_s = time.perf_counter(), package.end_s
        package.add_video(self._encoder.encode(self._count, segment), len(segment.frames))
        self._count += 1
        if self._sound:
            self._sound.add(segment.sounds, start_s, package.end_s)
            self._store_sound()
        if package.publish() and not self._announced:
            self._announced = True
            shape = (plan.width, plan.height, len(plan.tiles), len(plan.tiles[0]), plan.tiles[0][0].preset)
            log.log(NOTICE, "%s is live: %dx%d, %d tiles, %d levels, preset %s.", self._out, *shape)
        self._judge((time.perf_counter() - began_s) / (package.end_s - start_s), dropped)

    def end(self) -> None:
        if self._sound:
            self._sound.end(self._package.end_s)
            self._store_sound()
        self._package.publish(ended=True)

    def _store_sound(self) -> None:
        if self._sound and (ready := self._sound.take()):
            self._package.add_audio(*ready)

    def _judge(self, load: float, dropped: int) -> None:
        self._loads.append(load)
        mean = sum(self._loads) / _JUDGED_SEGMENTS
        # What is dropped before the first segment is published leaves no hole.
        skipping, self._dropped = self._count > 1 and dropped > self._dropped, dropped
        if not self._behind and (skipping or mean > 1):
            self._behind = True
            log.warning(
                "Encoding is falling behind the feed, so parts of it are skipped, or a pipe is held up. "
                "Send a smaller picture, or use fewer tiles or levels, or a faster --preset."
            )
        elif self._behind and not skipping and max(self._loads) < 1:
            self._behind = False
            log.log(NOTICE, "Encoding has caught up with the feed.")
