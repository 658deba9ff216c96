"""Finds which channels of a sound track hold ambisonics, and which hold head-locked stereo.

A *channel order* lists the channels of AmbiX's W, Y, Z and X, then those of the head-locked left and right
if there are any. It is empty for ordinary sound.
"""

import math
import struct
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

from player.media import mp4
from player.media.tracks import MOST_SOUND_TRACKS

ChannelOrder = tuple[int, ...]

FIRST_ORDER: ChannelOrder = (0, 1, 2, 3)
YOUTUBE_FIVE_ONE: ChannelOrder = (2, 1, 4, 0)
"""YouTube stores AmbiX as unmarked 5.1 AAC, and leaves two channels silent."""
_SOUND_ENTRY_BYTES = {0: 28, 1: 44, 2: 64}  # By QuickTime's version of the sample entry.
_MOST_CHANNELS = 256


def usual_order(channels: int) -> ChannelOrder:
    """Ambisonics of order n has (n + 1)² channels, and head-locked stereo follows them."""
    if channels < len(FIRST_ORDER):
        return ()
    head_locked = channels == math.isqrt(channels) ** 2 + 2
    return (*FIRST_ORDER, channels - 2, channels - 1) if head_locked else FIRST_ORDER


def marked_orders(file: BinaryIO) -> list[ChannelOrder]:
    """For each audio track of an MP4, the order in its SA3D box."""
    orders = []
    for _, entry in islice(mp4.sample_entries(mp4.root(file), b"soun"), MOST_SOUND_TRACKS):
        version = int.from_bytes(entry.content(10)[8:])
        fields_bytes = _SOUND_ENTRY_BYTES.get(version, _SOUND_ENTRY_BYTES[0])
        orders.append(read_sa3d(entry.after(fields_bytes).value(b"SA3D")))
    return orders


def read_sa3d(box: bytes) -> ChannelOrder:
    """The box is defined in Google's Spatial Audio RFC."""
    with suppress(struct.error):
        kind, order, ordering, normalisation, count = struct.unpack_from(">xBIBBI", box)
        if order >= 1 and ordering == normalisation == 0 and len(FIRST_ORDER) <= count <= _MOST_CHANNELS:
            channels = struct.unpack_from(f">{count}I", box, 12)
            # Writers differ: some set the head-locked bit without listing its channels, and some the reverse.
            if kind & 0x80 and count == (order + 1) ** 2:
                channels += (count, count + 1)
            return tuple(channels[place] for place in usual_order(len(channels)))
    return ()


def fitted(order: ChannelOrder, channels: int) -> ChannelOrder:
    """As much of an order as a track of so many channels can hold."""
    return next((part for part in (order, order[:4]) if max(part, default=0) < channels), ())
