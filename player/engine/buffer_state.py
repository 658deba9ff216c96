"""What is held, what is lost, and how far playback can go with it."""

from collections.abc import Iterable

from adaptation.catalog import AUDIO, BACKDROP, Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.engine.audio_schedule import AudioSchedule
from player.engine.error_policy import ErrorPolicy, RetryPolicy
from player.engine.held_chunks import HeldChunks
from player.network.transport import Delivery

# Sound is cheap and a gap in it is heard, so it is kept well ahead; but not far beyond the pictures, with
# which it may be interleaved in one file.
_SOUND_AHEAD_S, _SOUND_BEYOND_PICTURES_S = 10.0, 1.0
# After a seek backward, what lies further ahead than this is not worth its memory.
_KEPT_AHEAD_S = 60.0


class BufferState:
    def __init__(self, catalog: Catalog, retries: RetryPolicy, sound: Timeline | None) -> None:
        self._catalog = catalog
        self._timeline = catalog.timeline
        self.held = HeldChunks(catalog)
        self.errors = ErrorPolicy(catalog, retries)
        self._sound = sound and AudioSchedule(sound, catalog.timeline)
        self._sound_held: set[Chunk] = set()
        self._last_error: OrbplayError | None = None
        self.segment = self.frontier = self._sound_segment = 0
        """The playhead's segment, the first from there on that is not playable, and the sound's."""
        self.to_forget: list[Chunk] = []

    def take(self, delivery: Delivery) -> bool:
        """Returns whether the chunk is to be given up."""
        download = delivery.download
        if download.outcome == "done":
            self.errors.served(download)
            if download.chunk.tile == AUDIO:
                self._sound_held.add(download.chunk)
            else:
                self.held.add(download.chunk)
        elif download.outcome == "failed":
            self._last_error = delivery.error
            return self.errors.failed(download, delivery.permanent)
        return False

    def mark_corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        self.held.remove(chunk)
        self.to_forget.append(chunk)
        self._last_error = error

    def give_up(self, lost: Chunk, now_s: float) -> None:
        """Ask for a stand-in, and let playback go on with that."""
        self.errors.give_up(lost)
        if lost.tile == AUDIO:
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
        """Let go of what is behind the playhead, but for the one segment that decoders may still be in."""
        self.segment = self._timeline.segment_at(media_s)
        self.frontier = self.segment if jumped else max(self.frontier, self.segment)
        if jumped:
            self.held.forget_requirements()
        last_kept = self._timeline.segment_at(media_s + _KEPT_AHEAD_S) if jumped else float("inf")
        self.to_forget += self.held.keep(self.segment - 1, last_kept)
        if self._sound:
            self._sound_segment = self._sound.segment_at(media_s)
            heard = self._sound_held.difference(self._sound.chunks(media_s - 1.0, media_s + _KEPT_AHEAD_S))
            self._sound_held -= heard
            self.to_forget += heard
        for chunk in filter(self.is_past, self.errors.known):
            self.errors.forget(chunk)

    def is_past(self, chunk: Chunk) -> bool:
        return chunk.segment < (self._sound_segment if chunk.tile == AUDIO else self.segment)

    def lacks(self, chunk: Chunk) -> bool:
        """Whether a chunk is of use, and neither held nor in the hands of recovery."""
        if chunk in self.errors.due_s or chunk in self.errors.unavailable:
            return False
        if chunk.tile == AUDIO:
            return chunk not in self._sound_held
        segment = chunk.segment
        return chunk not in self.held.chunks and segment >= self.segment and self._timeline.has(segment)

    def pictures_until_s(self) -> float:
        while self.held.playable(self.frontier) and not self._runs_dry(self.frontier):
            self.frontier += 1
        return self._timeline.start_s(self.frontier)

    def with_sound_until_s(self, media_s: float, pictures_s: float) -> float:
        if self._sound:
            for chunk in self._sound.chunks(media_s, pictures_s - 1e-3):
                if chunk not in self._sound_held and chunk not in self.errors.unavailable:
                    return min(pictures_s, self._sound.start_s(chunk.segment))
        return pictures_s

    def sound_wanted(self, media_s: float, pictures_s: float) -> list[Chunk]:
        until_s = min(media_s + _SOUND_AHEAD_S, max(media_s, pictures_s) + _SOUND_BEYOND_PICTURES_S)
        return self._sound.chunks(media_s, until_s) if self._sound else []

    def raise_if_stuck(self, media_s: float, now_s: float) -> None:
        """Raise if what playback waits for will never come."""
        why = self._last_error.cause if self._last_error else "no reply"
        if self._runs_dry(self.segment):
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
        segment, tile, level = map(int, chunk)
        levels = catalog.backdrop_levels if tile == BACKDROP else catalog.levels
        if not (0 <= level < levels and (AUDIO if self._sound else BACKDROP) <= tile < len(catalog.tiling)):
            raise OrbplayError(
                f"The strategy asked for tile {tile} at level {level}, but there are {len(catalog.tiling)} "
                f"tiles with {catalog.levels} levels and {catalog.backdrop_levels} levels of backdrop",
                "Count tiles and levels from 0",
            )
        return Chunk(segment, tile, level)

    def _look_again_from(self, segment: int) -> None:
        self.frontier = max(self.segment, min(self.frontier, segment))

    def _runs_dry(self, segment: int) -> bool:
        """One segment of which nothing can be had is played past. Two in a row mean that the media ends."""
        if not self.errors.unavailable:
            return False
        lost = {chunk.segment for chunk in self.errors.unavailable if chunk.tile != AUDIO}
        run = {segment, (segment + 1) if self._timeline.segment_count > 1 else segment}
        return all(k in lost and self.held.playable(k) and k not in self.held.levels for k in run)
