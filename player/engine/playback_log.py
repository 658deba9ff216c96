"""Turns the engine's events into log lines. A driver passes it to the engine as its listener."""

import logging
import math

from adaptation.catalog import BACKDROP, Chunk
from adaptation.errors import OrbplayError
from player.engine.listener import EngineListener
from player.engine.playhead import Playhead
from player.engine.position import PlaybackState
from player.media.track_kind import TrackKind, kind_of
from player.network.retry import LASTING_S
from player.network.transport import Delivery

log = logging.getLogger(__name__)

# A slow link stalls playback for a few seconds now and then, which the viewer sees for themselves.
_LONG_WAIT_S = 10.0
# A lower quality in one or two segments is hardly seen. In more, a whole level is probably missing.
_MANY_SEGMENTS = 3


class PlaybackLog(EngineListener):
    """Logs each failure, retry, stall and seek as INFO, and each kind of lasting trouble once as WARNING."""

    def __init__(self, *, simulated: bool = False) -> None:
        """A `simulated` run gives no warnings: its outages are what the user asked for."""
        self._warning_level = logging.INFO if simulated else logging.WARNING
        self._warned: set[str] = set()
        self._state, self._seeks = PlaybackState.STARTING, 0
        self._waiting_since_s = 0.0
        self._failing_since_s = math.inf
        self._last_cause = "no reply"
        self._degraded_segments: set[int] = set()

    def transfer_ended(self, delivery: Delivery) -> None:
        download = delivery.download
        if download.outcome == "done":
            self._failing_since_s = math.inf
        elif delivery.error:
            self._last_cause = delivery.error.cause
            log.info("Fetching %s failed: %s.", _described(download.chunk), self._last_cause)
            if not delivery.permanent:
                self._failing_since_s = min(self._failing_since_s, download.requested_s)
                if download.finished_s - self._failing_since_s > LASTING_S:
                    self._warn("waiting", "The server is not answering (%s). Still trying.", self._last_cause)

    def retrying(self, chunk: Chunk) -> None:
        log.info("Retrying with %s.", _described(chunk))

    def gave_up(self, chunk: Chunk) -> None:
        log.info("Gave up %s.", _described(chunk))

    def corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        self._last_cause = error.cause
        log.info("Decoding %s failed: %s.", _described(chunk), error.cause)
        self._warn("video", "Part of %s; playing on without it.", error.cause)

    def playing_without(self, chunk: Chunk, stand_in: Chunk | None) -> None:
        kind, cause = kind_of(chunk), self._last_cause
        if kind is not TrackKind.VIDEO:
            self._warn(kind, "Part of the %s track is missing (%s). Playing on without it.", kind, cause)
        elif stand_in is None:
            self._warn("video", "Part of the video is missing (%s). Playing on without it.", cause)
        elif stand_in.tile != chunk.tile:
            self._warn("video", "Tiles are missing (%s). The blurred backdrop is shown instead.", cause)
        elif "video" not in self._warned:
            self._degraded_segments.add(chunk.segment)
            if len(self._degraded_segments) >= _MANY_SEGMENTS:
                self._warn("video", "A quality level is missing (%s). Another is shown instead.", cause)

    def rejoined(self, skipped_s: float, *, fell_out: bool) -> None:
        if fell_out:
            log.log(
                self._warning_level,
                "That part of the live stream is gone. Skipped %.0f s to the live edge.",
                skipped_s,
            )
        else:
            log.info("Skipped %.1f s to keep up with the live edge.", skipped_s)

    def stepped(self, playhead: Playhead, now_s: float) -> None:
        state, media_s = playhead.state, playhead.media_s
        if playhead.seeks != self._seeks:
            self._seeks, self._state, self._waiting_since_s = playhead.seeks, PlaybackState.STARTING, now_s
            log.info("Seek to %.2f s.", media_s)
        if state is not self._state:
            self._state = state
            if state is PlaybackState.STALLED:
                self._waiting_since_s = now_s
                log.info("Stalled at %.2f s.", media_s)
            elif state is PlaybackState.PLAYING:
                log.info("Playing from %.2f s, after waiting %.2f s.", media_s, now_s - self._waiting_since_s)
        if now_s - self._waiting_since_s > _LONG_WAIT_S and playhead.waiting and playhead.limit_s <= media_s:
            self._warn("waiting", "Playback has waited %d s for data. Check the connection.", _LONG_WAIT_S)

    def _warn(self, trouble: str, message: str, *values: object) -> None:
        if trouble not in self._warned:
            self._warned.add(trouble)
            log.log(self._warning_level, message, *values)


def _described(chunk: Chunk) -> str:
    kind = kind_of(chunk)
    if kind is not TrackKind.VIDEO:
        return f"{kind} segment {chunk.segment}"
    stream = "backdrop" if chunk.tile == BACKDROP else f"tile {chunk.tile}"
    return f"segment {chunk.segment}, {stream}, level {chunk.level}"
