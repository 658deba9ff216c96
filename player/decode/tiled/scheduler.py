"""Decides which chunks to decode next, and when they make a picture. It has no lock and no thread.

The target is the frame and the tiles that the viewer needs now. All segment decoders work toward one frame,
the sync frame. When every awaited tile has reached it, the picture is published and the sync frame moves on
to the target's. So no picture mixes frames, and a slow machine drops frames evenly.

A tile is awaited if it was in the last picture, or if there is no backdrop to show in its place. Any other
tile catches up in the background, and joins the picture when it reaches the sync frame.

A continuation has no key frame. Its decoder takes over the codec context of the segment before it. Where
there is none to take, it first decodes its way through the earlier segments of its group of pictures.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk
from player.decode.picture import DecoderEvents, Picture, TilePicture
from player.decode.tiled.fades import Fades
from player.decode.tiled.segment_decoder import SegmentDecoder
from player.engine.segment_cache import SegmentCache
from player.network.transport import Delivery

# A decoder that is no more than _LOW frames ahead is run until it is _HIGH ahead. Decoding several frames in
# a row is faster, as their reference frames stay in the processor's cache.
_LOW, _HIGH = 3, 6
# Key frames cost many times more and all fall due together, so a segment is begun this many frames early.
_HEAD_START = 12
# A longer step is a seek, after which the last picture says nothing about which tiles to wait for.
_JUMP_FRAMES = 45
# Backdrop levels above this one are large, and are decoded only once a tile in view is missing.
_SPARE_BACKDROP_LEVEL = 2


class DecodeTarget(NamedTuple):
    """The frame and the tiles that the viewer needs."""

    frame: int
    in_view: Sequence[int]
    """Nearest the centre first."""
    nearby: Sequence[int] = ()
    """Decoded so as to be ready, but never waited for."""


class DecodeScheduler:
    """Hands out decoding jobs by urgency, and composes their frames into pictures."""

    def __init__(self, catalog: Catalog, buffer: SegmentCache, events: DecoderEvents) -> None:
        self._catalog = catalog
        self._buffer = buffer
        self._events = events
        self._target: DecodeTarget | None = None
        self._sync_frame = 0
        self._segment = 0
        self._decoders: dict[Chunk, SegmentDecoder] = {}
        """Those out of view stay, parked, until their segment is over: the viewer may turn back."""
        self._active: dict[int, list[SegmentDecoder]] = {}
        """By tile, lowest level first: the decoders of the current segment that are in use."""
        self._upcoming: dict[int, list[SegmentDecoder]] = {}
        """Likewise, of the next segment once it is near."""
        self._awaited: set[int] = set()
        self._shown_tiles: set[int] | None = None
        self._corrupt: set[Chunk] = set()
        self._joining: set[Chunk] = set()
        self._fades = Fades(catalog.timeline.fps)
        self._complete = False
        self.picture: Picture | None = None

    @property
    def finished(self) -> bool:
        """Whether the target's picture is as good as the held chunks allow."""
        if self._target is None:
            return True
        decoders = (
            decoder for tile in (*self._target.in_view, BACKDROP) for decoder in self._active.get(tile, ())
        )
        return self._sync_frame == self._target.frame and all(
            decoder.next_frame > self._sync_frame for decoder in decoders
        )

    def set_target(self, target: DecodeTarget) -> None:
        self._target = target
        if not 0 <= target.frame - self._sync_frame <= _JUMP_FRAMES:
            self._shown_tiles = None
            self._fades.forget()
            self._move_sync_frame(target.frame)
        elif self._complete and target.frame != self._sync_frame:
            self._move_sync_frame(target.frame)
        self._refresh()

    def next_picture(self) -> Picture | None:
        """The picture after the present one, if every tile that has a decoder for it is ready."""
        frame = self._sync_frame + 1
        decoders = (
            self._active if self._catalog.timeline.segment_of(frame) == self._segment else self._upcoming
        )
        picture = self._compose(frame, decoders)
        there = {*picture.tiles, *([BACKDROP] if picture.backdrop else [])}
        awaited = (self._shown_tiles or set()) | self._awaited
        return picture if self._complete and there and there >= awaited.intersection(decoders) else None

    def arrived(self, chunk: Chunk) -> None:
        if self._target is None or not 0 <= chunk.segment - self._segment <= 1:
            return
        self._corrupt.discard(chunk)
        if chunk in self._decoders and self._decoders[chunk].delivery.arriving is not None:
            # After a seek, a pushing server sends the chunk again from its start.
            del self._decoders[chunk]
        if (
            chunk.segment == self._segment
            and chunk.tile in self._target.in_view
            and self._shown_tiles is not None
        ):
            self._joining.add(chunk)
        self._refresh()

    def next_job(self) -> tuple[SegmentDecoder, range] | None:
        """The most urgent decoder, and the frames to get from it. The lowest rank is the most urgent."""
        if self._target is None:
            return None
        sync_frame, best, best_rank = self._sync_frame, None, math.inf
        for tile, decoders in self._active.items():
            for decoder in decoders:
                lead = decoder.next_frame - sync_frame
                if lead > _LOW or not self._can_run(decoder):
                    continue
                if lead > 0:
                    rank = 1.0 if lead == 1 else 1.0 + lead
                elif tile in self._awaited and not any(sync_frame in other.frames for other in decoders):
                    rank = 0.0
                else:
                    rank = 2.0 if tile in self._target.in_view or tile == BACKDROP else 9.0
                if rank < best_rank:
                    best, best_rank = decoder, rank
        for decoder in chain.from_iterable(self._upcoming.values()):
            lead = decoder.next_frame - sync_frame
            if (
                (lead <= _LOW or decoder.next_frame == decoder.span.start)
                and 1.0 + lead < best_rank
                and self._can_run(decoder)
            ):
                best, best_rank = decoder, 1.0 + lead
        if best is None:
            return None
        if previous := self._to_take_over(best):
            best.take_over(previous)
            if not previous.finished:
                del self._decoders[previous.chunk]
        best.busy = True
        first = max(sync_frame, best.next_frame)
        return best, range(first, first + 1 if first == sync_frame else max(first + 1, sync_frame + _HIGH))

    def _to_take_over(self, decoder: SegmentDecoder) -> SegmentDecoder | None:
        """For a continuation that has not begun, the decoder of the segment before it."""
        chunk = None if decoder.begun else self._catalog.previous(decoder.chunk)
        return self._decoders.get(chunk) if chunk else None

    def _can_run(self, decoder: SegmentDecoder) -> bool:
        previous = self._to_take_over(decoder)
        if previous is None:
            return decoder.workable
        in_use = previous in self._active.get(decoder.chunk.tile, ()) and not previous.finished
        return decoder.workable and not (previous.busy or in_use)

    def done(self, decoder: SegmentDecoder, frames: dict[int, VideoFrame], next_frame: int) -> None:
        reached_sync_frame = decoder.next_frame <= self._sync_frame < next_frame
        decoder.busy = False
        decoder.frames.update(frames)
        decoder.next_frame = next_frame
        if reached_sync_frame:
            if len(self._active.get(decoder.chunk.tile, ())) > 1:
                self._choose_decoders()
            self._settle()

    def clear(self) -> None:
        """Let go of every frame, codec context and chunk."""
        self._target = self.picture = None
        self._decoders, self._active, self._upcoming = {}, {}, {}

    def mark_corrupt(self, decoder: SegmentDecoder) -> None:
        self._corrupt.add(decoder.chunk)
        self._decoders.pop(decoder.chunk, None)
        self._refresh()

    def _move_sync_frame(self, frame: int) -> None:
        backward = frame < self._sync_frame
        self._sync_frame, self._complete = frame, False
        self._segment = segment = self._catalog.timeline.segment_of(frame)
        for chunk, decoder in list(self._decoders.items()):
            oldest = segment - 1 if decoder.keeps_context else segment
            if not oldest <= chunk.segment <= segment + 1 or (
                backward and decoder.next_frame + decoder.busy > decoder.span.start
            ):
                del self._decoders[chunk]
            else:
                for past in [number for number in decoder.frames if number < frame]:
                    del decoder.frames[past]
        self._corrupt = {chunk for chunk in self._corrupt if chunk.segment >= segment}
        self._joining = {chunk for chunk in self._joining if chunk.segment == segment}

    def _refresh(self) -> None:
        self._choose_decoders()
        self._settle()

    def _choose_decoders(self) -> None:
        assert self._target is not None
        timeline, in_view = self._catalog.timeline, self._target.in_view
        self._active = dict(self._decoders_for(self._segment))
        self._joining = {chunk for chunk in self._joining if chunk.tile in in_view}
        self._upcoming = {}
        if timeline.first_frame(self._segment + 1) - self._sync_frame <= _HEAD_START:
            self._upcoming = dict(self._decoders_for(self._segment + 1))
        if self._shown_tiles is None or BACKDROP not in self._active:
            self._awaited = {*in_view, BACKDROP}
        else:
            self._awaited = {*self._shown_tiles.intersection(in_view), BACKDROP}

    def _decoders_for(self, segment: int) -> Iterator[tuple[int, list[SegmentDecoder]]]:
        assert self._target is not None
        in_view = [(tile, self._tile_decoders(segment, tile)) for tile in self._target.in_view]
        # A tile may still come in time for the next segment, so its absence there does not count yet.
        missing = segment == self._segment and not all(decoders for _, decoders in in_view)
        backdrop = [(BACKDROP, self._tile_decoders(segment, BACKDROP, spare=not missing))]
        nearby = [(tile, self._tile_decoders(segment, tile)) for tile in self._target.nearby]
        return (entry for entry in (*backdrop, *in_view, *nearby) if entry[1])

    def _tile_decoders(self, segment: int, tile: int, *, spare: bool = False) -> list[SegmentDecoder]:
        chunks = self._usable(segment, tile)
        if spare:
            chunks = [
                c for c in chunks if c.quality <= _SPARE_BACKDROP_LEVEL or self._is_on_show(c)
            ] or chunks
        if not chunks:
            return []
        if self._catalog.layered and tile != BACKDROP:
            chunks = [chunk for place, chunk in enumerate(chunks) if chunk.level == place]
        else:
            # A lower level that is already running stands in until the best has caught up.
            running = [
                c for c in chunks if c in self._decoders and self._decoders[c].next_frame >= self._sync_frame
            ]
            started = [
                chunk
                for chunk in running
                if self._decoders[chunk].next_frame > self._decoders[chunk].span.start
            ]
            for replaced in started[:-1]:
                del self._decoders[replaced]
            chunks = list(dict.fromkeys([*started[-1:], chunks[-1]]))
        timeline = self._catalog.timeline
        for chunk in chunks:
            if chunk not in self._decoders:
                frames = range(timeline.first_frame(segment), timeline.first_frame(segment + 1))
                if not (group := self._group_up_to(chunk)):
                    continue
                keeps_context = self._catalog.continuation(chunk) is not None
                self._decoders[chunk] = SegmentDecoder(group[-1], frames, group[:-1], keeps_context)
        return [self._decoders[chunk] for chunk in chunks if chunk in self._decoders]

    def _usable(self, segment: int, tile: int) -> list[Chunk]:
        """The held chunks of a tile, the lowest quality first."""
        chunks = (Chunk(segment, tile, level) for level in self._buffer.levels(segment, tile))
        return sorted(
            (chunk for chunk in chunks if chunk not in self._corrupt), key=lambda each: each.quality
        )

    def _is_on_show(self, backdrop: Chunk) -> bool:
        """Whether a large backdrop is being decoded, or is of the level that now stands in for a tile."""
        assert self._target is not None
        if backdrop in self._decoders or self.picture is None:
            return backdrop in self._decoders
        shows = not all(tile in self.picture.tiles for tile in self._target.in_view)
        return shows and backdrop.quality >= self.picture.backdrop_level > _SPARE_BACKDROP_LEVEL

    def _group_up_to(self, chunk: Chunk) -> list[Delivery]:
        """A chunk's data, after that of the chunks that it depends on. Empty if any of them is gone."""
        delivery, previous = self._buffer.get(chunk), self._catalog.previous(chunk)
        earlier = self._group_up_to(previous) if previous else []
        return [*earlier, delivery] if delivery and (earlier or not previous) else []

    def _settle(self) -> None:
        assert self._target is not None
        if not self._complete and not all(map(self._settled, self._awaited)):
            return
        self._complete = True
        self._publish()
        if self._target.frame != self._sync_frame:
            self._move_sync_frame(self._target.frame)
            self._refresh()

    def _settled(self, tile: int) -> bool:
        decoders, sync_frame = self._active.get(tile, []), self._sync_frame
        if self._catalog.layered and tile != BACKDROP:
            shown = self.picture.tiles.get(tile) if self.picture else None
            return all(
                decoder.next_frame > sync_frame for decoder in decoders[: len(shown.layers) if shown else 1]
            )
        return any(sync_frame in decoder.frames for decoder in decoders) or all(
            decoder.next_frame > sync_frame for decoder in decoders
        )

    def _publish(self) -> None:
        last, picture = self.picture, self._compose(self._sync_frame, self._active)
        self._shown_tiles = set(picture.tiles)
        assert self._target is not None
        shown = {tile: (each.level, each.opacity) for tile, each in picture.tiles.items()}
        self._fades.note(picture.frame, self._target.in_view, shown)
        if last and (last.frame, last.tiles, last.backdrop) == (
            picture.frame,
            picture.tiles,
            picture.backdrop,
        ):
            return
        self.picture = picture
        for chunk in list(self._joining):
            if chunk.tile in picture.tiles and picture.tiles[chunk.tile].level >= chunk.quality:
                self._joining.remove(chunk)
                self._events.joined(chunk)

    def _compose(self, frame: int, decoders_by_tile: dict[int, list[SegmentDecoder]]) -> Picture:
        tiles = {}
        for tile, decoders in decoders_by_tile.items():
            ready = [decoder for decoder in decoders if frame in decoder.frames]
            if self._catalog.layered and tile != BACKDROP:
                ready = [decoder for place, decoder in enumerate(ready) if decoder.chunk.level == place]
            else:
                ready = ready[-1:]
            if ready:
                tiles[tile] = TilePicture(
                    ready[-1].chunk.quality, tuple(decoder.frames[frame] for decoder in ready)
                )
        backdrop = tiles.pop(BACKDROP, None)
        if backdrop is None:
            return Picture(frame, tiles)
        return Picture(frame, self._faded(frame, tiles), backdrop.layers[0], backdrop.level)

    def _faded(self, frame: int, tiles: dict[int, TilePicture]) -> dict[int, TilePicture]:
        timeline = self._catalog.timeline
        following = timeline.segment_of(frame) + 1
        frames_left = timeline.first_frame(following) - frame
        # Without a backdrop for the next segment, playback will end or wait there, and nothing falls.
        may_fall = frames_left <= _HEAD_START and bool(self._buffer.levels(following, BACKDROP))
        faded = {}
        for tile, each in tiles.items():
            next_level = each.level
            if may_fall:
                next_level = max((chunk.quality for chunk in self._usable(following, tile)), default=NOTHING)
            opacity = self._fades.opacity(frame, tile, each.level, next_level, frames_left)
            faded[tile] = each._replace(opacity=opacity)
        return faded
