"""The decoding of one chunk."""

import threading
from collections import deque
from typing import Any, cast

import av
from av import Packet, VideoCodecContext, VideoFrame

from adaptation.errors import OrbplayError
from player.decode.demux import open_segment
from player.decode.picture import drawable
from player.network.transport import Delivery

# About a view's worth. Each keeps its pool of frames, some 5 MB for a tile of 8K.
_IDLE_CONTEXTS = 24
_LARGEST_PICTURE_PX = 16384 * 8192

_Setup = tuple[str, bytes]


class ContextPool:
    """Codec contexts, kept from one segment to the next so that their memory is not faulted in anew."""

    def __init__(self, threads_each: int) -> None:
        self._threads_each = threads_each
        self._idle: deque[tuple[_Setup, VideoCodecContext]] = deque(maxlen=_IDLE_CONTEXTS)
        self._lock = threading.Lock()

    def take(self, parameters: _Setup) -> VideoCodecContext:
        with self._lock:
            for entry in self._idle:
                if entry[0] == parameters:
                    self._idle.remove(entry)
                    return entry[1]
        context = cast(VideoCodecContext, av.CodecContext.create(parameters[0], "r"))
        context.extradata = parameters[1] or None
        context.thread_count = self._threads_each
        context.thread_type = "AUTO"
        # A concealed error would be shown as a smear; we would rather show the next best level.
        context.options = {"err_detect": "explode", "max_pixels": str(_LARGEST_PICTURE_PX)}
        return context

    def give_back(self, parameters: _Setup, context: VideoCodecContext) -> None:
        context.flush_buffers()
        with self._lock:
            self._idle.append((parameters, context))


class SegmentDecoder:
    """One worker at a time calls `decode`, without the decoder's lock. The rest belongs to that lock."""

    def __init__(self, delivery: Delivery, frames: range) -> None:
        self.chunk = delivery.download.chunk
        self.span = frames
        self.frames: dict[int, VideoFrame] = {}
        self.next_frame = frames.start
        """No earlier frame will come out any more."""
        self.busy = False
        self.decoded_packets = 0
        self.delivery = delivery
        self._packets: deque[Packet[Any]] = deque()
        self._parameters: _Setup = ("", b"")
        self._context: VideoCodecContext | None = None

    @property
    def workable(self) -> bool:
        """No worker has it, and it has frames left that need not be waited for from the server."""
        arriving = self.delivery.arriving
        starved = arriving is not None and self.decoded_packets == len(arriving) < len(self.span)
        return not (self.busy or starved) and self.next_frame < self.span.stop

    def decode(self, wanted: range, pool: ContextPool) -> tuple[dict[int, VideoFrame], int]:
        """Go on until the last wanted frame is out, or for a few frames at most.

        Returns the frames from `wanted.start` on, and the new value for `next_frame`.
        """
        try:
            context = self._context or self._open(pool)
            out: list[VideoFrame] = []
            reached = self.next_frame
            for _ in range(len(wanted) + 4):
                if not self._packets and not self._take_arrived():
                    break
                if not self._packets:
                    out += context.decode(None)
                    pool.give_back(self._parameters, context)
                    self._context, reached = None, self.span.stop
                    break
                packet = self._packets.popleft()
                # On the way to the running frame, only frames that others refer to need decoding.
                context.skip_frame = "NONREF" if cast(int, packet.pts) < wanted.start else "DEFAULT"
                out += context.decode(packet)
                self.decoded_packets += 1
                reached = cast(int, out[-1].pts) + 1 if out else reached
                if reached >= wanted.stop and self._packets:
                    break
        except (av.FFmpegError, ValueError) as error:
            raise self._damaged(getattr(error, "strerror", None) or str(error)) from error
        if any(frame.is_corrupt for frame in out):
            raise self._damaged("its data is damaged")
        kept = range(wanted.start, self.span.stop)
        return {cast(int, frame.pts): drawable(frame) for frame in out if frame.pts in kept}, reached

    def _take_arrived(self) -> bool:
        """Returns False if the decoder must wait for the server."""
        arrived = (self.delivery.arriving or ())[self.decoded_packets :]
        for place, data in arrived:
            # Only a packet that FFmpeg allocates has the padding that decoders read into.
            packet: Packet[Any] = Packet(len(data))
            packet.update(data)
            packet.pts = self.span.start + place
            self._packets.append(packet)
        return bool(arrived) or self.delivery.arriving is None or self.decoded_packets == len(self.span)

    def _open(self, pool: ContextPool) -> VideoCodecContext:
        with open_segment(self.delivery.init, self.delivery.data) as container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise self._damaged("it holds no video that FFmpeg knows")
            stream = container.streams.video[0]
            self._parameters = (stream.codec_context.name, bytes(stream.codec_context.extradata or b""))
            packets = [packet for packet in container.demux(stream) if packet.size and packet.pts is not None]
        if len(packets) < len(self.span) / 2 and self.delivery.arriving is None:
            raise self._damaged(f"it holds {len(packets)} of {len(self.span)} frames")
        # Timestamps restart in some formats and are shifted in others; the order of display is always right.
        for number, packet in enumerate(
            sorted(packets, key=lambda each: cast(int, each.pts)), self.span.start
        ):
            packet.pts, packet.dts = number, None
        self._packets = deque(packets)
        self._context = pool.take(self._parameters)
        return self._context

    def _damaged(self, why: str) -> OrbplayError:
        return OrbplayError(f"segment {self.chunk.segment + 1} cannot be decoded: {why}", "Prepare it again")
