"""Decodes a live input on a thread of its own, a segment at a time, and opens it again when it drops."""

import errno
import logging
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import av
from av.container import InputContainer

from adaptation.errors import OrbplayError
from player.decode.untiled.sample_queue import nearest_frame
from player.logs import NOTICE
from player.media.ambisonics import usual_order
from player.media.colour import Colour
from player.media.container import open_container
from player.media.layout import Orientation
from player.media.opening import MOST_PIXELS, video_streams
from player.media.probe import MediaInfo, SoundInfo, constant_frame_rate
from player.media.spherical import clues
from player.media.spherical.choice import choose_layout
from player.media.spherical.guessing import Appearance
from player.media.spherical.metadata import SphericalMetadata
from player.media.spherical.names import read_name
from player.media.tracks import TrackLabel
from player.network.urls import redacted
from player.prepare.live.address import FeedAddress
from player.prepare.live.manifest_input import ManifestInput
from player.prepare.live.rtsp_gate import rtsp_gate
from player.prepare.settings import Settings

log = logging.getLogger(__name__)

_SILENT_FOR_S = 5.0
_CONNECT_S = 15.0
_RETRY_S = 0.5
_POLL_S = 0.1
# Room for the burst that follows FFmpeg's study of the stream, and no more: what waits here is delay.
_QUEUED_S = 3.0
# A longer step in the timestamps is a splice or an outage, and is closed up.
_LONGEST_STEP_S = 1.0
_MOST_EARLY_SOUNDS = 500
_HUNG_UP = (errno.EIO, errno.EPIPE, errno.ECONNRESET, errno.ETIMEDOUT, errno.EPROTONOSUPPORT)


@dataclass
class FeedSegment:
    """A segment's pictures at a constant rate, and the sound that arrived with them."""

    source: MediaInfo
    frames: list[av.VideoFrame] = field(default_factory=list)
    sounds: list[tuple[float, av.AudioFrame]] = field(default_factory=list)
    """Each with its time since the first of the pictures. Sound may arrive earlier or later than they do."""


class Feed:
    """A live input. Its segments follow one another without gaps, whatever its own timestamps do."""

    def __init__(self, address: FeedAddress, settings: Settings, stop: threading.Event) -> None:
        self._address, self._settings, self._stop = address, settings, stop
        self._name = "standard input" if address.is_pipe else redacted(address.url)
        self._queue: queue.Queue[FeedSegment] = queue.Queue(max(2, round(_QUEUED_S / settings.segment_s)))
        self._segment: FeedSegment | None = None
        self._error: Exception | None = None
        self.dropped = 0
        """Segments that were left out because the encoder was not ready for them."""

    def segments(self) -> Generator[FeedSegment, None, None]:
        """Until a pipe or a manifest ends, or `stop` is set."""
        # A daemon, because nothing interrupts FFmpeg while it waits for a sender.
        thread = threading.Thread(target=self._run, name="feed", daemon=True)
        thread.start()
        while not self._stop.is_set() and (thread.is_alive() or not self._queue.empty()):
            with suppress(queue.Empty):
                yield self._queue.get(timeout=_POLL_S)
        if self._error:
            raise self._error

    def _run(self) -> None:
        try:
            if self._address.listens:
                log.log(NOTICE, "Waiting for a feed at %s. Ctrl-C ends the stream.", self._name)
            read_once = self._read_manifest if self._address.is_manifest else self._read_container
            with rtsp_gate(*self._address.gate) if self._address.gate else nullcontext():
                while not read_once() and not self._stop.wait(_RETRY_S):
                    pass
            if self._segment and self._segment.frames:
                self._hand_over(self._segment)
        except Exception as error:
            self._error = error

    def _read_manifest(self) -> bool:
        """Whether the stream has ended for good."""
        stream = None
        try:
            stream = ManifestInput(self._address.url, self._settings.overrides, self._stop)
            with closing(stream.frames()) as frames:
                self._read(frames, lambda _: stream.info)
        except OrbplayError as error:
            if self._segment is None:
                raise
            log.log(logging.WARNING if stream else logging.INFO, "%s. Trying again.", error.cause)
            return False
        return True

    def _read_container(self) -> bool:
        """Whether the feed has ended for good."""
        address, opened = self._address, False
        timeout = None if address.is_pipe else (None if address.listens else _CONNECT_S, _SILENT_FOR_S)
        try:
            with open_container(
                address.ffmpeg_url,
                container_options=address.options,
                codec_options={"max_pixels": str(MOST_PIXELS)},
                timeout_s=timeout,
            ) as container:
                opened = True
                if self._segment:
                    log.log(NOTICE, "The feed is back.")
                video = video_streams(container, address.url)[0]
                self._read(self._decoded(container, video), partial(self._described, container, video))
                if address.is_pipe:
                    return True
        except av.FFmpegError as error:
            log.info("Reading %s failed: %s", self._name, error.strerror)
            garbled = isinstance(error, av.InvalidDataError | av.EOFError) or error.errno in _HUNG_UP
            stray_client = address.listens and (opened or garbled)
            if self._segment is None and not stray_client:
                raise OrbplayError(
                    f"No video can be read from {self._name} ({error.strerror})",
                    _remedy(error),
                ) from None
        if opened and not address.is_pipe and not self._stop.is_set():
            log.warning("The feed has dropped. Waiting for it to return; Ctrl-C ends the stream.")
        return address.is_pipe

    def _read(
        self, frames: Iterable[av.VideoFrame | av.AudioFrame], describe: Callable[[av.VideoFrame], MediaInfo]
    ) -> None:
        origin_s: float | None = None
        """The timestamp that goes with the first frame of the segment that is being filled."""
        shown = None
        waiting: list[av.AudioFrame] = []
        for frame in frames:
            if isinstance(frame, av.AudioFrame):
                waiting = [*waiting[-_MOST_EARLY_SOUNDS:], frame]
                continue
            segment = self._segment = self._segment or FeedSegment(describe(frame))
            rate = float(segment.source.frame_rate)
            due_s = len(segment.frames) / rate
            stamp_s = (origin_s or 0.0) + due_s if frame.time is None else frame.time
            if origin_s is None or abs(stamp_s - origin_s - due_s) > _LONGEST_STEP_S:
                origin_s = stamp_s - due_s
            segment.sounds += [(each.time - origin_s, each) for each in waiting if each.time is not None]
            waiting = []
            missed = nearest_frame(stamp_s - origin_s - due_s, rate)
            for each in [*[shown or frame] * missed, frame] if missed >= 0 else ():
                segment.frames.append(each)
                if len(segment.frames) >= round(self._settings.segment_s * segment.source.frame_rate):
                    origin_s += len(segment.frames) / rate
                    self._hand_over(segment)
                    segment = self._segment = FeedSegment(segment.source)
            shown = frame
        if self._segment and origin_s is not None:
            self._segment.sounds += [
                (each.time - origin_s, each) for each in waiting if each.time is not None
            ]

    def _decoded(
        self, container: InputContainer, video: av.VideoStream
    ) -> Iterator[av.VideoFrame | av.AudioFrame]:
        sounds = [each for each in container.streams.audio if each.codec_context]
        for packet in container.demux(video, *sounds[:1]):
            if self._stop.is_set():
                return
            # A feed may be joined in the middle of a group of pictures, and UDP loses packets.
            with suppress(av.FFmpegError):
                yield from (
                    each for each in packet.decode() if isinstance(each, av.VideoFrame | av.AudioFrame)
                )

    def _hand_over(self, segment: FeedSegment) -> None:
        """A pipe can be made to wait, and a manifest has its window. Other feeds would only pile up delay."""
        can_wait = self._address.is_pipe or self._address.is_manifest
        while not self._stop.is_set():
            try:
                self._queue.put(segment, can_wait, _POLL_S)
                return
            except queue.Full:
                if not can_wait:
                    with suppress(queue.Empty):
                        self._queue.get_nowait()
                        self.dropped += 1

    def _described(self, container: InputContainer, video: av.VideoStream, frame: av.VideoFrame) -> MediaInfo:
        overrides, aspect, sound = self._settings.overrides, frame.width / frame.height, None
        seen = Appearance(aspect, aspect, False, lambda _: clues.grey_copy(frame, Orientation()))
        if audio := next((each for each in container.streams.audio if each.codec_context), None):
            order = usual_order(audio.channels) if overrides.ambisonic else ()
            sound = SoundInfo(
                "", audio.index, audio.name or "", audio.channels, audio.rate, 0.0, TrackLabel(), order
            )
        return MediaInfo(
            url=self._name,
            stream_index=video.index,
            codec=video.codec_context.name,
            width=frame.width,
            height=frame.height,
            pixel_aspect=Fraction(1),
            colour=Colour.of(frame),
            frame_rate=constant_frame_rate(video),
            start_s=0.0,
            duration_s=None,
            layout=choose_layout(self._name, overrides, SphericalMetadata(), read_name(""), seen),
            audio=sound,
        )


def _remedy(error: av.FFmpegError) -> str:
    if isinstance(error, av.HTTPUnauthorizedError | av.HTTPForbiddenError):
        return "Give the user and the password in the address, as in rtsp://USER:PASSWORD@HOST/PATH"
    if isinstance(error, av.HTTPNotFoundError):
        return "Check the path in the address; a camera's manual gives it"
    if isinstance(error, av.InvalidDataError | av.EOFError):
        return "Check that the sender gives MPEG-TS, FLV or Matroska"
    return "Check the address, and that the camera or server is running"
