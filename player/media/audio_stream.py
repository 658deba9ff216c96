"""Chooses a file's audio stream, and finds out whether it is ambisonic."""

import logging
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

from av.container import InputContainer

from player.media import mp4

log = logging.getLogger(__name__)

_SOUND_ENTRY_BYTES = {0: 28, 1: 44, 2: 64}  # By QuickTime's version of the sample entry.


@dataclass(frozen=True)
class SoundInfo:
    """The audio stream that will be played."""

    stream_index: int
    channels: int
    sample_rate: int
    ambisonic_channels: tuple[int, ...] = ()
    """The channels that hold AmbiX's W, Y, Z and X; empty for ordinary sound."""

    @property
    def ambisonic(self) -> bool:
        return bool(self.ambisonic_channels)


def choose_audio(container: InputContainer, file: BinaryIO, ambisonic: bool | None) -> SoundInfo | None:
    """The first audio stream. `file` holds the container's bytes, and `ambisonic` is the user's override."""
    stream = next(iter(container.streams.audio), None)
    if stream is None:
        return None
    context = stream.codec_context
    if context is None or not context.channels or not context.sample_rate:
        log.warning("The sound cannot be decoded and is left out.")
        return None
    marked = ambisonic_channels(file) if container.format.name.startswith("mov") else ()
    if ambisonic is None:
        ambisonic = bool(marked) or context.layout.name.startswith("ambisonic")
    order = (marked or (0, 1, 2, 3)) if ambisonic else ()
    if order and max(order) >= context.channels:
        log.warning("The sound has too few channels (%d) to be ambisonic.", context.channels)
        order = ()
    return SoundInfo(stream.index, context.channels, context.sample_rate, order)


def ambisonic_channels(file: BinaryIO) -> tuple[int, ...]:
    """The channels of W, Y, Z and X in the first audio track's SA3D box (Google's Spatial Audio RFC)."""
    for _, entry in mp4.sample_entries(mp4.root(file), b"soun"):
        version = int.from_bytes(entry.content(10)[8:])
        box = entry.after(_SOUND_ENTRY_BYTES.get(version, _SOUND_ENTRY_BYTES[0])).value(b"SA3D")
        with suppress(struct.error):
            order, ordering, normalisation, _, *channels = struct.unpack_from(">2xIBBI4I", box)
            if order >= 1 and ordering == normalisation == 0:
                return tuple(channels)
        break
    return ()
