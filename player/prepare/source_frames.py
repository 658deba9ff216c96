"""Decodes the source into frames at a constant rate."""

import logging
import math
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import repeat
from typing import cast

import av

from adaptation.errors import OrbplayError
from player.decode.untiled.sample_queue import nearest_frame
from player.media.cameras import ALL_VIEWS
from player.media.joining import ViewJoiner
from player.media.opening import MOST_PIXELS, reading_media
from player.media.probe import MediaInfo
from player.network.urls import redacted
from player.prepare.stream_input import StreamInfo, stream_frames

log = logging.getLogger(__name__)

# A step in time outside these bounds is a splice, not a pause or jitter. Transport streams have many.
_STEP_BOUNDS_S = {"mpegts": (0.0, 10.0), "mpeg": (0.0, 10.0)}
_USUAL_STEP_BOUNDS_S = (-1.0, math.inf)
# Containers declare the longest track's length, and that roughly.
_LENGTH_TOLERANCE_S = 1.0


def constant_rate_frames(source: MediaInfo) -> Generator[av.VideoFrame, None, None]:
    """Each frame takes the tick nearest its time. One that stays on show comes again, the same object.

    The frames are whole: a second lens or eye that is stored apart has been joined to them.
    """
    second, other = source.second_view, source.second_stream
    if isinstance(source, StreamInfo):
        yield from stream_frames(source)
    elif source.picture:
        yield source.picture
    elif not (second and other):
        yield from _one_stream(source)
    else:
        with closing(_one_stream(source)) as firsts, closing(_one_stream(other)) as seconds:
            latest = None
            for first in firsts:
                latest = next(seconds, latest)
                yield second.pairing.join(first, latest or first)


def _one_stream(source: MediaInfo) -> Generator[av.VideoFrame, None, None]:
    rate = float(source.frame_rate)
    with reading_media(source.url) as container:
        video = cast(av.VideoStream, container.streams[source.stream_index])
        shown, shown_at_s, given = None, 0.0, 0
        for frame, at_s in _timed(_decoded(container, video, source), container.format.name, rate):
            tick = nearest_frame(at_s, rate)
            if shown is not None and tick > given:
                yield from repeat(shown, tick - given)
                given = tick
            shown, shown_at_s = frame, at_s
        if shown is not None:
            last_s = float(shown.duration * shown.time_base) if shown.duration and shown.time_base else 0.0
            ticks = max(1, round((shown_at_s + last_s) * rate) - given)
            yield from repeat(shown, ticks)
            given += ticks
    if given / rate < (source.duration_s or 0) - _LENGTH_TOLERANCE_S:
        log.warning("The picture ends after %.1f s of the %.1f s declared.", given / rate, source.duration_s)


def _timed(
    frames: Iterator[av.VideoFrame], format_name: str, rate: float
) -> Iterator[tuple[av.VideoFrame, float]]:
    """Each frame with its time since the first."""
    least_s, most_s = _STEP_BOUNDS_S.get(format_name, _USUAL_STEP_BOUNDS_S)
    origin_s, at_s = None, -1 / rate
    for frame in frames:
        # AVI stores no presentation times, and FFmpeg's stand-ins are out of order where there are B-frames.
        ticks = frame.dts if format_name == "avi" else frame.pts
        if ticks is None or not frame.time_base:
            at_s += 1 / rate
        else:
            stamp_s = float(ticks * frame.time_base)
            if origin_s is None or not least_s < stamp_s - origin_s - at_s < most_s:
                origin_s = stamp_s - (at_s + 1 / rate)
            at_s = stamp_s - origin_s
        yield frame, at_s


def _decoded(
    container: av.container.InputContainer, video: av.VideoStream, source: MediaInfo
) -> Iterator[av.VideoFrame]:
    second = source.second_view
    views = ViewJoiner(second.pairing) if second and second.stream_index is None else None
    video.codec_context.thread_type = "AUTO"
    video.codec_context.options = {"max_pixels": str(MOST_PIXELS), **(ALL_VIEWS if views else {})}
    damaged = 0
    try:
        for packet in container.demux(video):
            try:
                yield from views.joined(packet.decode()) if views else packet.decode()
            except av.InvalidDataError:
                damaged += 1
    except av.FFmpegError as error:
        raise OrbplayError(
            f"Reading {redacted(source.url)} failed ({error.strerror})", "Get a whole copy of it"
        ) from None
    if damaged:
        log.warning("%d damaged frames of the video were replaced by the ones before them.", damaged)
