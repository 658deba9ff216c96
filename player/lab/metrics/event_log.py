"""The event log of a run, as JSON Lines. docs/lab.md describes the format."""

import json
from bisect import bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, TextIO

import numpy as np

from adaptation.catalog import BACKDROP, NOTHING, Chunk
from player.engine.journal import Run
from player.lab.metrics.download_stats import download_stats_of
from player.lab.metrics.summary import Metrics, stalls_of
from player.lab.metrics.turns import turn_ends, waits_for_full_quality_s
from player.lab.metrics.viewport_quality import ViewportQuality
from player.media.track_kind import AUDIO, TEXT, is_video

FORMAT, VERSION = "orbplay-events", 1

Event = dict[str, Any]

_STREAMS = {BACKDROP: "backdrop", AUDIO: "audio", TEXT: "subtitles"}


def write_events(run: Run, seen: ViewportQuality, metrics: Metrics, file: TextIO) -> None:
    catalog = run.catalog
    header = {
        "event": "run",
        "format": FORMAT,
        "version": VERSION,
        "strategy": run.strategy,
        "tiles": len(catalog.tiling),
        "levels": catalog.levels,
        "fps": catalog.timeline.fps,
    }
    # The sort is stable: events of one moment keep this order, which is the order of cause and effect.
    events = [*_downloads(run, seen), *_requests(run), *_playback(run), *_turns(run, seen), *_gaps(run, seen)]
    events.sort(key=itemgetter("clock_s"))
    for event in (header, *events, {"event": "metrics", **metrics.as_dict()}):
        file.write(json.dumps(event, allow_nan=False) + "\n")


def _event(kind: str, clock_s: float, chunk: Chunk | None = None, **details: Any) -> Event:
    event: Event = {"event": kind, "clock_s": clock_s}
    if chunk:
        event |= chunk._asdict() | {"tile": _STREAMS.get(chunk.tile, chunk.tile), "level": chunk.quality}
        if chunk.continues:
            event["continuation"] = True
    return {
        name: round(float(value), 6) if isinstance(value, float) else value
        for name, value in (event | details).items()
    }


def _requests(run: Run) -> Iterator[Event]:
    for request in run.journal.requests:
        yield _event("request", request.clock_s, request.chunk, why=request.reason)


def _downloads(run: Run, seen: ViewportQuality) -> Iterator[Event]:
    download_stats = download_stats_of(run, seen)
    fates = zip(
        download_stats.late.tolist(), download_stats.used.tolist(), download_stats.due_s.tolist(), strict=True
    )
    for download, (late, used, due_s) in zip(run.journal.downloads, fates, strict=True):
        details: Event = {"bytes": download.size_bytes, "took_s": download.finished_s - download.requested_s}
        if download.cache_hit is not None:
            details["cache_hit"] = download.cache_hit
        if download.outcome == "done":
            details |= {"seen": used, "late": late}
        if late:
            why = "requested after its segment began" if download.requested_s >= due_s else "slow transfer"
            details |= {"late_by_s": download.finished_s - due_s, "why": why}
        if download.outcome == "cancelled":
            details["why"] = _why_cancelled(run, download.chunk, download.finished_s)
        kind = "arrived" if download.outcome == "done" else download.outcome
        yield _event(kind, download.finished_s, download.chunk, **details)


def _why_cancelled(run: Run, chunk: Chunk, clock_s: float) -> str:
    played_spans, decisions = run.journal.played_spans, run.journal.decisions
    begun = bisect_right(played_spans, clock_s, key=itemgetter(0))
    if begun:
        began_s, from_s, to_s, rate = played_spans[begun - 1]
        playhead_s = min(from_s + (clock_s - began_s) * rate, to_s) + 1e-6
        if playhead_s >= played_spans[-1].to_media_s:
            return "the run ended"
        if is_video(chunk) and playhead_s >= run.catalog.timeline.end_s(chunk.segment):
            return "its segment was over"
    decided = bisect_right(decisions, clock_s, key=itemgetter(0))
    reason = decisions[decided - 1].reason if decided else ""
    return f"the strategy: {reason}" if reason else "the strategy"


def _playback(run: Run) -> Iterator[Event]:
    for stall in stalls_of(run.journal):
        yield _event("stall", stall.clock_s, media_s=stall.media_s, length_s=stall.length_s)
    for span in run.journal.played_spans:
        yield _event("play", span.clock_s, media_s=span.from_media_s)


def _turns(run: Run, seen: ViewportQuality) -> Iterator[Event]:
    fps = run.catalog.timeline.fps
    waits_s = waits_for_full_quality_s(run.shown, fps, seen.series.top_share)
    for row, wait_s in zip(turn_ends(run.shown, fps), waits_s, strict=True):
        yield _event("turn", run.shown.clock_s[row], to_full_quality_s=wait_s if wait_s < np.inf else None)


def _gaps(run: Run, seen: ViewportQuality) -> Iterator[Event]:
    """Tiles that were in view and never shown in their segment."""
    fates = {each.chunk[:2]: each.outcome for each in run.journal.downloads}
    for segment, tile in np.argwhere(seen.in_view & ~seen.used[:, :-1].any(axis=2)).tolist():
        row = int(np.searchsorted(seen.segments, segment))
        fate = fates.get((segment, tile), "never requested")
        yield _event(
            "missing",
            run.shown.clock_s[row],
            segment=segment,
            tile=tile,
            instead="blank" if run.shown.backdrop_levels[row] == NOTHING else "backdrop",
            why="not ready while in view" if fate == "done" else fate,
        )
