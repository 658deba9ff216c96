"""HEVC tile tracks (ISO/IEC 14496-15, `hvt1`): tiles that are slices of one coded picture.

Each frame's slices are joined into one packet, in the order that the base track gives, and one decoder takes
that. A missing slice would show stale memory and harm its neighbours, with no error from FFmpeg, so a segment
is decoded only once every tile has come at some level.
"""

import math
from collections.abc import Sequence
from typing import Any, cast

import av
import numpy as np
from av import Packet, VideoFrame
from av.filter import Graph

from adaptation.catalog import CONTINUED, Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from adaptation.tiling import Rect, Tiling
from adaptation.view import FieldOfView
from player.decode.picture import DecoderEvents, Picture, TilePicture
from player.decode.samples import CodecParameters, JoinedDelivery, damaged, padded_packet
from player.decode.tiled.decoder import TileDecoder
from player.engine.segment_cache import SegmentCache
from player.media import mp4
from player.media.segments import open_segment
from player.network.transport import Delivery

# Tiles this near the viewport are handed to the renderer too.
_MARGIN_RAD = math.radians(4)


class _Mix(JoinedDelivery):
    """One segment with a level for each tile. The level of its own chunk counts the segment's mixes."""

    parts: Sequence[Delivery]
    suspects: Sequence[Delivery]
    """The parts to blame if it cannot be decoded."""

    def demux(self) -> tuple[CodecParameters, "list[Packet[Any]]"]:
        tracks: dict[int, list[Packet[Any]]] = {}
        for part in self.parts:
            try:
                track, packets = _demux_tile(part)
            except (av.FFmpegError, ValueError) as error:
                self.suspects = [part]
                raise damaged(part, error) from error
            tracks[track] = packets
        extradata, order = _base_track(self.parts[0].init)
        if sorted(order) != sorted(tracks):
            raise damaged(self, "its tile tracks are not those that the base track names")
        most = max(map(len, tracks.values()))
        if short := [
            part for part, each in zip(self.parts, tracks.values(), strict=True) if len(each) < most
        ]:
            self.suspects = short
            raise damaged(self, "a tile lacks frames")
        return CodecParameters("hevc", extradata, {}), [
            _joined(slices) for slices in zip(*(tracks[each] for each in order), strict=True)
        ]


def _demux_tile(part: Delivery) -> tuple[int, "list[Packet[Any]]"]:
    """The tile's track number and samples."""
    with open_segment(part.init, part.data) as container:
        packets = [each for each in container.demux() if each.size and each.pts is not None]
        if not packets or any(each.is_corrupt for each in packets):
            raise ValueError("it is not a whole tile track")
        return packets[0].stream.id, packets


def _base_track(init: bytes) -> tuple[bytes, list[int]]:
    """The base track's parameter sets, and the numbers of its tile tracks in the order of decoding.

    Its own samples hold only SEI, with a checksum that mixing makes false, and are not fetched.
    """
    for track, entry in mp4.sample_entries(mp4.root(init), b"vide"):
        if listed := track.value(b"tref", b"sabt"):
            order = [int.from_bytes(listed[at : at + 4]) for at in range(0, len(listed), 4)]
            return mp4.visual_boxes(entry).value(b"hvcC"), order
    return b"", []


def _joined(slices: "Sequence[Packet[Any]]") -> "Packet[Any]":
    packet = padded_packet(b"".join(map(bytes, slices)))
    packet.pts = slices[0].pts
    return packet


class _Cropper:
    """Cuts frames of one size and format into tiles, which share their memory."""

    def __init__(self, like: VideoFrame, rects: Sequence[Rect]) -> None:
        self.shape = (like.width, like.height, like.format.name)
        self._graph = graph = Graph()
        self._source = graph.add(
            "buffer",
            f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}:time_base=1/1"
            f":colorspace={int(like.colorspace)}:range={int(like.color_range)}",
        )
        split = graph.add("split", str(len(rects)))
        self._source.link_to(split)
        self._sinks = [graph.add("buffersink") for _ in rects]
        for tile, (rect, sink) in enumerate(zip(rects, self._sinks, strict=True)):
            left, top, right, bottom = np.rint(np.multiply(rect, (like.width, like.height) * 2)).astype(int)
            crop = graph.add("crop", f"{right - left}:{bottom - top}:{left}:{top}")
            split.link_to(crop, tile)
            crop.link_to(sink)
        graph.configure()

    def __call__(self, frame: VideoFrame) -> list[VideoFrame]:
        self._source.push(frame)
        return [cast(VideoFrame, sink.pull()) for sink in self._sinks]


class MergedTileDecoder:
    """A `Decoder` for HEVC tile tracks.

    To the `TileDecoder` within, the video has one tile, and each better mix of a segment is a higher level.
    So a late tile is decoded from the key frame on in the background, while the earlier mix keeps playing.
    """

    decodable_share = 1.0

    def __init__(
        self, catalog: Catalog, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool
    ) -> None:
        self._tiling, self._timeline, self._buffer, self._events = (
            catalog.tiling,
            catalog.timeline,
            buffer,
            events,
        )
        self._realtime = realtime
        self._mixes = SegmentCache()
        self._segments: set[int] = set()
        self._cropper: _Cropper | None = None
        self._shown: tuple[Picture, Picture] | None = None
        """The last whole picture, and the tiles cut from it."""
        self._view: tuple[Floats, FieldOfView] | None = None
        whole = Catalog(Tiling.grid(1, 1), catalog.timeline, catalog.table, levels=CONTINUED)
        self._whole = TileDecoder(
            whole, self._mixes, DecoderEvents(self._joined, self._corrupt), realtime=realtime
        )

    def arrived(self, chunk: Chunk) -> None:
        self._forget_evicted()
        segment = chunk.segment
        held = [self._buffer.levels(segment, tile) for tile in range(len(self._tiling))]
        if not all(held):
            return
        parts, earlier = [levels[max(levels)] for levels in held], self._mixes.levels(segment, 0)
        last = cast(_Mix, earlier[max(earlier)]) if earlier else None
        new = [part for tile, part in enumerate(parts) if last is None or part is not last.parts[tile]]
        count = max(earlier, default=-1) + 1
        if new and count < CONTINUED:
            mix = _Mix(parts[chunk.tile].download._replace(chunk=Chunk(segment, 0, count)))
            mix.parts, mix.suspects = parts, new
            self._mixes.put(mix)
            self._segments.add(segment)
            self._whole.arrived(mix.download.chunk)

    def set_target(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        self._view = (orientation, fov)
        self._whole.set_target(frame, orientation, fov)

    def picture(self) -> Picture | None:
        whole = self._whole.picture()
        if whole is None or self._view is None:
            return None
        if self._shown is None or self._shown[0] is not whole:
            self._shown = (whole, self._cut(whole))
        tiles = self._shown[1].tiles
        visible = self._tiling.visible(*self._view, _MARGIN_RAD * self._realtime)
        return Picture(whole.frame, {tile: each for tile, each in tiles.items() if visible[tile]})

    def wait(self) -> Picture | None:
        self._whole.wait()
        return self.picture()

    def close(self) -> None:
        self._whole.close()
        self._mixes.clear()
        self._shown = self._cropper = None

    def _cut(self, whole: Picture) -> Picture:
        shown = whole.tiles.get(0)
        mix = shown and self._mix(Chunk(self._timeline.segment_of(whole.frame), 0, shown.level))
        if not (shown and mix):
            return Picture(whole.frame, {})
        frame = shown.layers[0]
        if self._shown and self._shown[0].tiles == whole.tiles:
            return Picture(whole.frame, self._shown[1].tiles)
        if self._cropper is None or self._cropper.shape != (frame.width, frame.height, frame.format.name):
            self._cropper = _Cropper(frame, self._tiling.rects)
        pairs = enumerate(zip(mix.parts, self._cropper(frame), strict=True))
        return Picture(
            whole.frame, {tile: TilePicture(part.download.chunk.level, (cut,)) for tile, (part, cut) in pairs}
        )

    def _mix(self, chunk: Chunk) -> _Mix | None:
        return cast("_Mix | None", self._mixes.get(chunk))

    def _forget_evicted(self) -> None:
        tiles = range(len(self._tiling))
        for segment in [k for k in self._segments if not any(self._buffer.levels(k, tile) for tile in tiles)]:
            self._segments.remove(segment)
            for count in self._mixes.levels(segment, 0):
                self._mixes.forget(Chunk(segment, 0, count))

    def _joined(self, chunk: Chunk) -> None:
        for part in mix.suspects if (mix := self._mix(chunk)) else ():
            self._events.joined(part.download.chunk)

    def _corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        for part in mix.suspects if (mix := self._mix(chunk)) else ():
            self._events.corrupt(part.download.chunk, error)
