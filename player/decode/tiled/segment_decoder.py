"""Decodes one chunk: a segment of one tile at one level."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Any, cast

import av
from av import Packet, VideoCodecContext, VideoFrame

from player.decode.picture import drawable
from player.decode.samples import CodecParameters, damaged, demux_segment, padded_packet
from player.network.transport import Delivery

# About as many as a viewport has tiles. Each keeps its pool of frames, some 5 MB for a tile of 8K video.
_IDLE_CONTEXTS = 24
# H.264's end-of-sequence unit, with its length. For each one, FFmpeg's decoder hands out one of the frames
# that it holds back for reordering. Unlike draining it, this keeps the reference frames for a continuation.
_END_OF_SEQUENCE = b"\0\0\0\1\x0a"


class ContextPool:
    """Codec contexts, reused from one segment to the next so that their memory is not allocated again."""

    def __init__(self, threads_each: int) -> None:
        self._threads_each = threads_each
        self._idle: deque[tuple[CodecParameters, VideoCodecContext]] = deque(maxlen=_IDLE_CONTEXTS)
        self._lock = threading.Lock()

    def take(self, parameters: CodecParameters) -> VideoCodecContext:
        with self._lock:
            for place, (idle_parameters, context) in enumerate(self._idle):
                if idle_parameters == parameters:
                    del self._idle[place]
                    return context
        # A concealed error would be shown as a smear; we would rather show the next best level.
        return parameters.video_context(self._threads_each, conceal_errors=False)

    def give_back(self, parameters: CodecParameters, context: VideoCodecContext) -> None:
        context.flush_buffers()
        with self._lock:
            self._idle.append((parameters, context))

    def clear(self) -> None:
        with self._lock:
            self._idle.clear()


class SegmentDecoder:
    """Decodes one segment of one tile, a few frames at a time.

    One worker at a time calls `decode`, without the tile decoder's lock. That lock guards everything else.
    """

    def __init__(
        self, delivery: Delivery, frames: range, lead_in: Sequence[Delivery] = (), keeps_context: bool = False
    ) -> None:
        """A continuation's `lead_in` is the earlier segments of its group of pictures.

        With `keeps_context`, the codec context is kept at the end, for a continuation to take over.
        """
        self.keeps_context = keeps_context
        self._opened = False
        self._lead_in = lead_in
        self.chunk = delivery.download.chunk
        self.span = frames
        self.frames: dict[int, VideoFrame] = {}
        self.next_frame = frames.start
        """No earlier frame will come out any more."""
        self.busy = False
        self.decoded_packets = 0
        self.delivery = delivery
        self._packets: deque[Packet[Any]] = deque()
        self._parameters = CodecParameters("", b"", {})
        self._context: VideoCodecContext | None = None

    def __del__(self) -> None:
        if self._context and self._context.thread_count > 1:
            # PyAV frees a context with the GIL held, which deadlocks if one of its threads is logging.
            self._context.flush_buffers()

    @property
    def workable(self) -> bool:
        """Whether a worker can take it now: it is idle, and has data left to decode."""
        arriving = self.delivery.arriving
        starved = arriving is not None and self.decoded_packets == len(arriving) < len(self.span)
        return not (self.busy or starved) and not self.finished

    @property
    def begun(self) -> bool:
        return self.busy or self._opened

    @property
    def finished(self) -> bool:
        return self.next_frame >= self.span.stop

    def take_over(self, previous: "SegmentDecoder") -> None:
        """Go on where the decoder of the segment before has stopped. Neither may be busy."""
        if previous._context:
            self._context, self._packets, self._lead_in = previous._context, previous._packets, ()
            previous._context, previous._packets = None, deque()

    def decode(self, wanted: range, pool: ContextPool) -> tuple[dict[int, VideoFrame], int]:
        """Go on until the last wanted frame is out, or for a few frames at most.

        Returns the frames from `wanted.start` on, and the new value for `next_frame`.
        """
        try:
            context = self._context if self._opened and self._context else self._open(pool)
            out: list[VideoFrame] = []
            reached = self.next_frame
            for _ in range(len(wanted) + 4):
                if not self._packets and not self._take_arrived():
                    break
                if not self._packets:
                    out += self._finish(context, pool)
                    reached = self.span.stop
                    break
                packet = self._packets.popleft()
                # On the way to the running frame, only frames that others refer to need decoding.
                context.skip_frame = "NONREF" if cast(int, packet.pts) < wanted.start else "DEFAULT"
                out += context.decode(packet)
                self.decoded_packets += 1
                reached = max(reached, cast(int, out[-1].pts) + 1) if out else reached
                if reached >= wanted.stop and self._packets:
                    break
        except (av.FFmpegError, ValueError) as error:
            raise damaged(self.delivery, error) from error
        if any(frame.is_corrupt for frame in out):
            raise damaged(self.delivery, "its data is damaged")
        kept = range(wanted.start, self.span.stop)
        return {cast(int, frame.pts): drawable(frame) for frame in out if frame.pts in kept}, reached

    def _finish(self, context: VideoCodecContext, pool: ContextPool) -> list[VideoFrame]:
        """The frames that the codec still holds."""
        if self.keeps_context and context.name == "h264" and context.thread_count == 1:
            context.skip_frame = "DEFAULT"  # Or the end-of-sequence unit would be skipped too.
            frames: list[VideoFrame] = []
            while more := context.decode(padded_packet(_END_OF_SEQUENCE)):
                frames += more
            return frames
        frames = context.decode(None)
        pool.give_back(self._parameters, context)
        self._context = None
        return frames

    def _take_arrived(self) -> bool:
        """Queue the frames that a server has pushed since the last call. False if more must be waited for."""
        arrived = (self.delivery.arriving or ())[self.decoded_packets :]
        for place, data in arrived:
            packet = padded_packet(data)
            packet.pts = self.span.start + place
            self._packets.append(packet)
        return bool(arrived) or self.delivery.arriving is None or self.decoded_packets == len(self.span)

    def _open(self, pool: ContextPool) -> VideoCodecContext:
        self._parameters, packets = demux_segment(self.delivery, "video")
        if len(packets) < len(self.span) / 2 and self.delivery.arriving is None:
            raise damaged(self.delivery, f"it holds {len(packets)} of {len(self.span)} frames")
        # Timestamps restart in some formats and are shifted in others; the order of display is always right.
        for number, packet in enumerate(
            sorted(packets, key=lambda each: cast(int, each.pts)), self.span.start
        ):
            packet.pts, packet.dts = number, None
        for earlier in self._lead_in:
            for packet in demux_segment(earlier, "video")[1]:
                packet.pts, packet.dts = self.span.start - 1, None
                self._packets.append(packet)
        self._packets += packets
        self._context, self._lead_in, self._opened = self._context or pool.take(self._parameters), (), True
        return self._context
