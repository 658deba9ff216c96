"""Which chunks are buffered, which are lost, and how far playback can go."""

from collections.abc import Container, Iterable, Mapping

from adaptation.catalog import BACKDROP, CONTINUED, NOTHING, Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.strategy import Download
from adaptation.timeline import Timeline
from player.engine.error_policy import ErrorPolicy, RetryPolicy
from player.engine.held_chunks import HeldChunks
from player.engine.lost_chunks import LostChunks
from player.engine.playhead import Playhead
from player.engine.track_buffer import TrackBuffer
from player.media.track_kind import TrackKind, is_video, kind_of
from player.network.transport import Delivery

# After a seek backward, what lies further ahead than this is not worth its memory.
_KEPT_AHEAD_S = 60.0


class BufferState:
    """The engine's record of every track's buffer. The bytes themselves are in the `SegmentCache`."""

    def __init__(self, catalog: Catalog, retries: RetryPolicy, tracks: Mapping[TrackKind, Timeline]) -> None:
        self._catalog = catalog
        self._timeline = catalog.timeline
        self._tile_count = len(catalog.tiling)
        self.held = HeldChunks(catalog)
        self.errors = ErrorPolicy(catalog, retries)
        self._lost = LostChunks()
        self._missing_s = retries.missing_s
        self._dry_since_s: float | None = None
        """When playback began to wait at segments of which nothing can be had."""
        self._tracks = {kind: TrackBuffer(kind, track, catalog.timeline) for kind, track in tracks.items()}
        self._last_error: OrbplayError | None = None
        self.segment = self.frontier = 0
        """The playhead's video segment, and the first from there on that is not playable."""
        self._frontier_start = (0, 0.0)
        self.to_forget: list[Chunk] = []

    def take(self, delivery: Delivery) -> bool:
        """Returns whether the chunk is to be given up."""
        download = delivery.download
        if (track := self._tracks.get(kind_of(download.chunk))) and download.chunk.level != track.number:
            self.to_forget.append(download.chunk)
            return False
        if download.outcome == "done":
            self.errors.served(download)
            self.errors.unavailable.difference_update(self._lost.served(download.chunk))
            if not self.held.decodable(download.chunk):
                # What it continues was dropped while it was on its way.
                self.to_forget.append(download.chunk)
                return not self.is_past(download.chunk)
            (track.held if track else self.held).add(download.chunk)
        elif download.outcome == "failed":
            self._last_error = delivery.error
            chunk = download.chunk
            if chunk not in self.errors.unavailable and self.errors.failed(download, delivery.permanent):
                levels = self.held.levels.get(chunk.segment) if is_video(chunk) else None
                if not chunk.continues and (levels is None or levels[chunk.tile] == NOTHING):
                    self._lost.add(chunk, download.finished_s)
                return True
        return False

    def is_routine(self, download: Download) -> bool:
        """Whether it is a whole video chunk that makes no more playable, while nothing is going wrong."""
        errors = self.errors
        return (
            download.outcome == "done"
            and not (self._tracks or errors.due_s or errors.unavailable or download.chunk.continues)
            and self.held.missing_count(self.frontier) != 1
        )

    def take_lost_chunk(self, playhead: Playhead, now_s: float, active: Container[Chunk]) -> Chunk | None:
        """A chunk that was given up and should be asked for again now."""
        if not self._lost or not (playhead.moving or playhead.waiting):
            return None

        def lead_s(chunk: Chunk) -> float:
            start_s = self._tracks.get(kind_of(chunk), self._timeline).start_s(chunk.segment)
            return (start_s - playhead.media_s) / playhead.rate

        return self._lost.take_due(now_s, lead_s, active, waiting=playhead.waiting)

    def missing_at_playhead(self) -> list[Chunk]:
        """The chunks that were given up and would be playing now."""
        return [chunk for chunk in self.errors.unavailable if chunk.segment == self._segment_of_track(chunk)]

    def mark_corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        dropped = self.held.remove([chunk])
        self.to_forget += dropped
        for continuation in dropped[1:]:
            self.give_up(continuation, now_s=0.0)
        self._last_error = error

    def give_up(self, lost: Chunk, now_s: float) -> None:
        """Ask for a stand-in, and let playback go on with that."""
        self.errors.give_up(lost)
        if not is_video(lost):
            return
        # The segment before may have been passed as a lone loss, and now be the first of two.
        self._look_again_from(lost.segment - 1)
        stand_in = self.errors.stand_in(lost)
        held = self.held.levels.get(lost.segment)
        if stand_in and (held is None or held[stand_in.tile] < stand_in.level):
            self.errors.due_s[stand_in] = now_s
        if lost.segment in self.held.required:
            self.require(lost.segment, self.held.required[lost.segment])

    def require(self, segment: int, chunks: Iterable[Chunk]) -> None:
        if segment < self.segment or not self._timeline.has(segment):
            return
        if self.errors.unavailable:
            chunks = filter(None, map(self.errors.stand_in, chunks))
        self.held.require(segment, map(self.checked, chunks))
        self._look_again_from(segment)

    def move_to(self, media_s: float, *, jumped: bool) -> None:
        """Evict what is behind the playhead, except the previous segment, which decoders may still be in."""
        self.segment = self._timeline.segment_at(media_s)
        self.frontier = self.segment if jumped else max(self.frontier, self.segment)
        if jumped:
            self.held.forget_requirements()
        last_kept = self._timeline.segment_at(media_s + _KEPT_AHEAD_S) if jumped else float("inf")
        self.to_forget += self.held.keep(self.segment - 1, last_kept)
        for track in self._tracks.values():
            self.to_forget += track.move_to(media_s, _KEPT_AHEAD_S)
        for chunk in filter(self.is_past, self.errors.known):
            self.errors.forget(chunk)
            self._lost.forget(chunk)
        self._dry_since_s = None

    def switch_track(self, kind: TrackKind, track: Timeline, number: int, media_s: float) -> None:
        if old := self._tracks.get(kind):
            self.to_forget += old.held
        self._tracks[kind] = TrackBuffer(kind, track, self._timeline, number)
        self.move_to(media_s, jumped=False)

    def is_past(self, chunk: Chunk) -> bool:
        """Whether the playhead has left a chunk behind, or the viewer has left its track."""
        if (track := self._tracks.get(kind_of(chunk))) and chunk.level != track.number:
            return True
        return chunk.segment < self._segment_of_track(chunk)

    def lacks(self, chunk: Chunk) -> bool:
        """Whether a chunk is of use, and not held, waiting for a retry or given up."""
        if chunk in self.errors.due_s or chunk in self.errors.unavailable:
            return False
        if self._tracks and (track := self._tracks.get(kind_of(chunk))):
            return chunk not in track.held and chunk.level == track.number
        if chunk.continues and not self.held.decodable(self.checked(chunk)):
            return False
        segment = chunk.segment
        return chunk not in self.held.chunks and segment >= self.segment and self._timeline.available(segment)

    def video_until_s(self) -> float:
        while self.held.playable(self.frontier) and not self._runs_dry(self.frontier):
            self.frontier += 1
        # This runs after every download, and the frontier seldom moves.
        if self._frontier_start[0] != self.frontier:
            self._frontier_start = (self.frontier, self._timeline.start_s(self.frontier))
        return self._frontier_start[1]

    def playable_until_s(self, media_s: float, video_until_s: float) -> float:
        """How far playback can go with all tracks."""
        until_s = video_until_s
        for track in self._tracks.values():
            until_s = track.playable_until_s(media_s, until_s, self.errors.unavailable)
        return until_s

    def other_tracks_wanted(self, media_s: float, video_until_s: float) -> list[Chunk]:
        return [chunk for track in self._tracks.values() for chunk in track.wanted(media_s, video_until_s)]

    def raise_if_stuck(self, media_s: float, now_s: float) -> None:
        """Raise if what playback waits for will never come."""
        why = self._last_error.cause if self._last_error else "no reply"
        if self._runs_dry(self.segment):
            if self._dry_since_s is None:
                self._dry_since_s = now_s
            if self._lost.has_segment(self.segment) and now_s < self._dry_since_s + self._missing_s:
                return
            raise OrbplayError(
                f"The video's segments are missing or damaged from {media_s:.1f} s on ({why})",
                "Check that the package was copied whole, or prepare it again",
            )
        if self.errors.out_of_patience(now_s):
            raise OrbplayError(
                f"Nothing has come from the server for too long, at {media_s:.1f} s ({why})",
                "Check the connection and that the server is running, then try again",
            )

    def checked(self, chunk: Chunk) -> Chunk:
        """A strategy's chunk, in plain integers; an error if the source has no such thing."""
        catalog = self._catalog
        segment, tile, level = chunk
        plain = type(chunk) is Chunk and type(segment) is type(tile) is type(level) is int
        if plain and 0 <= level < catalog.levels and 0 <= tile < self._tile_count:
            return chunk
        segment, tile, level = map(int, chunk)
        if (track := self._tracks.get(kind_of(chunk))) and level == track.number:
            return Chunk(segment, tile, level)
        levels = catalog.backdrop_levels if tile == BACKDROP else catalog.levels
        if level >= CONTINUED and catalog.group_start(segment, tile) < segment:
            levels += CONTINUED
        if not (0 <= level < levels and BACKDROP <= tile < len(catalog.tiling)):
            raise OrbplayError(
                f"The strategy asked for tile {tile} at level {level}, but there are {len(catalog.tiling)} "
                f"tiles with {catalog.levels} levels and {catalog.backdrop_levels} levels of backdrop",
                "Count tiles and levels from 0",
            )
        return Chunk(segment, tile, level)

    def _segment_of_track(self, chunk: Chunk) -> int:
        """The segment at the playhead, in the numbering of the chunk's track."""
        return self._tracks.get(kind_of(chunk), self).segment

    def _look_again_from(self, segment: int) -> None:
        self.frontier = max(self.segment, min(self.frontier, segment))

    def _runs_dry(self, segment: int) -> bool:
        """Whether this segment and the next are wholly lost. One missing segment alone is skipped."""
        if not self.errors.unavailable:
            return False
        lost = {chunk.segment for chunk in self.errors.unavailable if is_video(chunk)}
        run = {segment, (segment + 1) if self._timeline.segment_count > 1 else segment}
        return all(k in lost and self.held.playable(k) and k not in self.held.levels for k in run)
