"""Opens a downloaded segment of a stream as a container."""

import io

from av.container import InputContainer

from player.media import matroska
from player.media.container import open_container

TS_WRAP_S = 2**33 / 90_000
"""The timestamps of a transport stream go back to 0 after this long, about 26.5 hours."""

_TS_SYNC, _TS_PACKET_BYTES = b"\x47", 188
# A transport stream has one timestamp for several audio frames. The rest follow from the sample rate, which
# only a decoder finds out.
_AUDIO_DECODERS = "aac,aac_latm,mp2,mp2float,mp3,mp3float,ac3,eac3,opus"
_ID3_TIMESTAMP = b"com.apple.streaming.transportStreamTimestamp\0"
_ID3_SEARCH_BYTES = 4096


def open_segment(init: bytes, data: bytes, *, decode: bool = False) -> InputContainer:
    """The demuxer is named, not guessed: one for playlists would open other files at a server's word.

    With `decode`, FFmpeg decodes a few frames to learn the picture's size and rate, which takes 5x as long.
    """
    whole = init + data
    demuxer = _demuxer(whole)
    allowed = "none" if demuxer in ("mp4", "matroska") else _AUDIO_DECODERS
    options = None if decode else {"codec_whitelist": allowed}
    return open_container(io.BytesIO(whole), demuxer=demuxer, codec_options=options)


def packed_audio_start_s(data: bytes) -> float:
    """The time of the first frame of HLS's packed audio, which is in an ID3 tag. 0 for any other segment."""
    found = data.find(_ID3_TIMESTAMP, 0, _ID3_SEARCH_BYTES) if data.startswith(b"ID3") else -1
    return int.from_bytes(data[found + len(_ID3_TIMESTAMP) :][:8]) % 2**33 / 90_000 if found >= 0 else 0.0


def unwrapped_s(timestamp_s: float, near_s: float) -> float:
    """The timestamp, moved by whole wraps of a transport stream's clock to lie nearest to a time."""
    return timestamp_s + round((near_s - timestamp_s) / TS_WRAP_S) * TS_WRAP_S


def _demuxer(whole: bytes) -> str:
    if whole.startswith(matroska.MAGIC):
        return "matroska"
    if whole[: _TS_PACKET_BYTES + 1 : _TS_PACKET_BYTES] == 2 * _TS_SYNC:
        return "mpegts"
    position = 0
    while whole.startswith(b"ID3", position):
        # The size has seven bits in each of four bytes.
        position += 10 + sum(
            byte << 7 * (3 - place) for place, byte in enumerate(whole[position + 6 : position + 10])
        )
    sync = int.from_bytes(whole[position : position + 2])
    if sync & 0xFFE0 == 0xFFE0:
        return "mp3" if sync & 0x0006 else "aac"
    return "ac3" if sync == 0x0B77 else "mp4"
