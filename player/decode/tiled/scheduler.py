"""Which chunks to decode next, and when they make a picture. It holds no lock and starts no thread.

All lanes work toward one frame, the goal. When every awaited tile has it, the picture is published and the
goal moves to the running frame. So no picture mixes frames, and a slow machine drops frames evenly. A tile
is awaited if it was in the last picture, or if no backdrop can stand in for it; any other tile catches up
on the side and joins at the goal.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import BACKDROP, Catalog, Chunk
from player.decode.picture import DecoderEvents, Picture, TilePicture
from player.decode.tiled.segment_decoder import Lane
from player.engine.segment_cache import TileBuffer

# A lane is topped up when it is fewer than _LOW frames ahead, to _HIGH: several frames in a row find their
# references in the processor's cache.
_LOW, _HIGH = 3, 6
# Key frames cost many times more and all fall due together, so a segment is begun this many frames early.
_HEAD_START = 12
# A step of the goal further than this is a seek: the last picture then says nothing of what to wait for.
_JUMP_FRAMES = 45


class Aim(NamedTuple):
    frame: int
    in_view: Sequence[int]
    """Nearest the centre first."""
    nearby: Sequence[int] = ()
    """Decoded so as to be ready, but never waited for."""


class Assembly:
    def __init__(
        self, catalog: Catalog, buffer: TileBuffer, events: DecoderEvents, spare_backdrop: bool
    ) -> None:
        """With `spare_backdrop` the backdrop is decoded even while every tile in view is there."""
        self._catalog = catalog
        self._buffer = buffer
        self._events = events
        self._spare_backdrop = spare_backdrop
        self._aim: Aim | None = None
        self._goal = 0
        self._segment = 0
        self._lanes: dict[Chunk, Lane] = {}
        """Those out of view stay, parked, until their segment is over: the viewer may turn back."""
        self._active: dict[int, list[Lane]] = {}
        """By tile, lowest level first: the lanes of the goal's segment that are being decoded."""
        self._coming: dict[int, list[Lane]] = {}
        """Likewise, of the next segment once it is near."""
        self._awaited: set[int] = set()
        self._shown_tiles: set[int] | None = None
        self._spoiled: set[Chunk] = set()
        self._joining: set[Chunk] = set()
        self._complete = False
        self.picture: Picture | None = None

    @property
    def finished(self) -> bool:
        """The frame aimed at is as good as the held chunks allow."""
        if self._aim is None:
            return True
        lanes = (lane for tile in (*self._aim.in_view, BACKDROP) for lane in self._active.get(tile, ()))
        return self._goal == self._aim.frame and all(lane.next_frame > self._goal for lane in lanes)

    def aim(self, aim: Aim) -> None:
        self._aim = aim
        if not 0 <= aim.frame - self._goal <= _JUMP_FRAMES:
            self._shown_tiles = None
            self._move_goal(aim.frame)
        elif self._complete and aim.frame != self._goal:
            self._move_goal(aim.frame)
        self._refresh()

    def following(self) -> Picture | None:
        """The picture after the present one, if every tile that has a lane for it is ready."""
        frame = self._goal + 1
        lanes = self._active if self._catalog.timeline.segment_of(frame) == self._segment else self._coming
        picture = self._compose(frame, lanes)
        there = {*picture.tiles, *([BACKDROP] if picture.backdrop else [])}
        awaited = (self._shown_tiles or set()) | self._awaited
        return picture if self._complete and there and there >= awaited.intersection(lanes) else None

    def arrived(self, chunk: Chunk) -> None:
        if self._aim is None or not 0 <= chunk.segment - self._segment <= 1:
            return
        self._spoiled.discard(chunk)
        if chunk in self._lanes and self._lanes[chunk].delivery.arriving is not None:
            # The server has begun it anew, after a seek.
            del self._lanes[chunk]
        if (
            chunk.segment == self._segment
            and chunk.tile in self._aim.in_view
            and self._shown_tiles is not None
        ):
            self._joining.add(chunk)
        self._refresh()

    def next_job(self) -> tuple[Lane, range] | None:
        """The most urgent lane and the frames to get from it."""
        if self._aim is None:
            return None
        goal, best, best_rank = self._goal, None, math.inf
        for tile, lanes in self._active.items():
            for lane in lanes:
                lead = lane.next_frame - goal
                if lead > _LOW or not lane.workable:
                    continue
                if lead > 0:
                    rank = 1.0 if lead == 1 else 1.0 + lead
                elif tile in self._awaited and not any(goal in other.frames for other in lanes):
                    rank = 0.0
                else:
                    rank = 2.0 if tile in self._aim.in_view or tile == BACKDROP else 9.0
                if rank < best_rank:
                    best, best_rank = lane, rank
        for lane in chain.from_iterable(self._coming.values()):
            lead = lane.next_frame - goal
            if (
                (lead <= _LOW or lane.next_frame == lane.span.start)
                and 1.0 + lead < best_rank
                and lane.workable
            ):
                best, best_rank = lane, 1.0 + lead
        if best is None:
            return None
        best.busy = True
        first = max(goal, best.next_frame)
        return best, range(first, first + 1 if first == goal else max(first + 1, goal + _HIGH))

    def done(self, lane: Lane, frames: dict[int, VideoFrame], next_frame: int) -> None:
        reached_goal = lane.next_frame <= self._goal < next_frame
        lane.busy = False
        lane.frames.update(frames)
        lane.next_frame = next_frame
        if reached_goal:
            if len(self._active.get(lane.chunk.tile, ())) > 1:
                self._choose_lanes()
            self._settle()

    def spoil(self, lane: Lane) -> None:
        self._spoiled.add(lane.chunk)
        self._lanes.pop(lane.chunk, None)
        self._refresh()

    def _move_goal(self, frame: int) -> None:
        backward = frame < self._goal
        self._goal, self._complete = frame, False
        self._segment = segment = self._catalog.timeline.segment_of(frame)
        for chunk, lane in list(self._lanes.items()):
            if not 0 <= chunk.segment - segment <= 1 or (
                backward and lane.next_frame + lane.busy > lane.span.start
            ):
                del self._lanes[chunk]
            else:
                for past in [number for number in lane.frames if number < frame]:
                    del lane.frames[past]
        self._spoiled = {chunk for chunk in self._spoiled if chunk.segment >= segment}
        self._joining = {chunk for chunk in self._joining if chunk.segment == segment}

    def _refresh(self) -> None:
        self._choose_lanes()
        self._settle()

    def _choose_lanes(self) -> None:
        assert self._aim is not None
        timeline, in_view = self._catalog.timeline, self._aim.in_view
        self._active = dict(self._lanes_for(self._segment))
        self._joining = {chunk for chunk in self._joining if chunk.tile in in_view}
        self._coming = {}
        if timeline.first_frame(self._segment + 1) - self._goal <= _HEAD_START:
            self._coming = dict(self._lanes_for(self._segment + 1))
        if self._shown_tiles is None or BACKDROP not in self._active:
            self._awaited = {*in_view, BACKDROP}
        else:
            self._awaited = {*self._shown_tiles.intersection(in_view), BACKDROP}

    def _lanes_for(self, segment: int) -> Iterator[tuple[int, list[Lane]]]:
        assert self._aim is not None
        in_view = [(tile, self._tile_lanes(segment, tile)) for tile in self._aim.in_view]
        needs_backdrop = self._spare_backdrop or not all(lanes for _, lanes in in_view)
        backdrop = [(BACKDROP, self._tile_lanes(segment, BACKDROP))] if needs_backdrop else []
        nearby = [(tile, self._tile_lanes(segment, tile)) for tile in self._aim.nearby]
        return (entry for entry in (*backdrop, *in_view, *nearby) if entry[1])

    def _tile_lanes(self, segment: int, tile: int) -> list[Lane]:
        held = self._buffer.levels(segment, tile)
        chunks = [
            chunk for level in sorted(held) if (chunk := Chunk(segment, tile, level)) not in self._spoiled
        ]
        if not chunks:
            return []
        if self._catalog.layered and tile != BACKDROP:
            chunks = [chunk for place, chunk in enumerate(chunks) if chunk.level == place]
        else:
            # A lower level that is already running stands in until the best has caught up.
            running = [c for c in chunks if c in self._lanes and self._lanes[c].next_frame >= self._goal]
            started = [
                chunk for chunk in running if self._lanes[chunk].next_frame > self._lanes[chunk].span.start
            ]
            for replaced in started[:-1]:
                del self._lanes[replaced]
            chunks = list(dict.fromkeys([*started[-1:], chunks[-1]]))
        timeline = self._catalog.timeline
        for chunk in chunks:
            if chunk not in self._lanes:
                frames = range(timeline.first_frame(segment), timeline.first_frame(segment + 1))
                self._lanes[chunk] = Lane(held[chunk.level], frames)
        return [self._lanes[chunk] for chunk in chunks]

    def _settle(self) -> None:
        assert self._aim is not None
        if not self._complete and not all(map(self._settled, self._awaited)):
            return
        self._complete = True
        self._publish()
        if self._aim.frame != self._goal:
            self._move_goal(self._aim.frame)
            self._refresh()

    def _settled(self, tile: int) -> bool:
        lanes, goal = self._active.get(tile, []), self._goal
        if self._catalog.layered and tile != BACKDROP:
            shown = self.picture.tiles.get(tile) if self.picture else None
            return all(lane.next_frame > goal for lane in lanes[: len(shown.layers) if shown else 1])
        return any(goal in lane.frames for lane in lanes) or all(lane.next_frame > goal for lane in lanes)

    def _publish(self) -> None:
        last, picture = self.picture, self._compose(self._goal, self._active)
        self._shown_tiles = set(picture.tiles)
        if last and (last.frame, last.tiles, last.backdrop) == (
            picture.frame,
            picture.tiles,
            picture.backdrop,
        ):
            return
        self.picture = picture
        for chunk in list(self._joining):
            if chunk.tile in picture.tiles and picture.tiles[chunk.tile].level >= chunk.level:
                self._joining.remove(chunk)
                self._events.joined(chunk)

    def _compose(self, frame: int, lanes_by_tile: dict[int, list[Lane]]) -> Picture:
        tiles = {}
        for tile, lanes in lanes_by_tile.items():
            ready = [lane for lane in lanes if frame in lane.frames]
            if self._catalog.layered and tile != BACKDROP:
                ready = [lane for place, lane in enumerate(ready) if lane.chunk.level == place]
            else:
                ready = ready[-1:]
            if ready:
                tiles[tile] = TilePicture(ready[-1].chunk.level, tuple(lane.frames[frame] for lane in ready))
        backdrop = tiles.pop(BACKDROP, None)
        return (
            Picture(frame, tiles, backdrop.layers[0], backdrop.level) if backdrop else Picture(frame, tiles)
        )
