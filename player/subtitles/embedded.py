"""Reads the text streams inside a video's file."""

from collections.abc import Iterator
from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Discard

from player.media.tracks import SubtitleTrack, subtitle_codec
from player.subtitles.cues import Cue, ass_text, plain_text, tidy

_UNTIMED_CUE_S = 4.0


def is_indexed(container: InputContainer) -> bool:
    """Whether the text can be read without passing over the video, as in MP4."""
    return container.format.name.startswith("mov")


def read_cues(container: InputContainer, track: SubtitleTrack) -> Iterator[Cue]:
    """From where the container stands. Empty cues mark progress, so a caller can stop at any time."""
    assert track.stream_index is not None
    stream = container.streams[track.stream_index]
    wanted = [stream] if is_indexed(container) else [stream, *container.streams.video[:1]]
    for each in container.streams:
        each.discard = Discard.default if each in wanted else Discard.all
    codec = subtitle_codec(stream)
    with suppress(av.InvalidDataError):  # As a file that was cut off ends.
        for packet in container.demux(wanted):
            if packet.pts is not None and packet.time_base:
                start_s = float(packet.pts * packet.time_base) - track.origin_s
                length_s = float((packet.duration or 0) * packet.time_base) or _UNTIMED_CUE_S
                text = packet_text(codec, bytes(packet)) if packet.stream_index == stream.index else ""
                yield Cue(round(start_s, 3), round(start_s + length_s, 3), text)


def packet_text(codec: str, data: bytes) -> str:
    if codec == "mov_text":  # A length, the text, and then boxes of styles.
        text = data[2 : 2 + int.from_bytes(data[:2])]
        return tidy(text.decode("utf-16" if text.startswith(b"\xfe\xff") else "utf-8", "replace"))
    if codec in ("ass", "ssa"):  # Eight fields come before the text.
        return ass_text(data.decode(errors="replace").split(",", 8)[-1])
    return plain_text(data.decode(errors="replace"))
