"""Opens a downloaded segment as a container."""

import io

from av.container import InputContainer

from player.media.container import open_container

_MATROSKA_MAGIC = b"\x1a\x45\xdf\xa3"
_TS_SYNC, _TS_PACKET_BYTES = b"\x47", 188


def open_segment(init: bytes, data: bytes) -> InputContainer:
    """The demuxer is named, not guessed: one for playlists would open other files at a server's word."""
    whole = init + data
    # Opening decodes a few frames to learn what we do not need; with no decoder allowed it is 5x quicker.
    return open_container(
        io.BytesIO(whole), demuxer=_demuxer(whole), codec_options={"codec_whitelist": "none"}
    )


def _demuxer(whole: bytes) -> str:
    if whole.startswith(_MATROSKA_MAGIC):
        return "matroska"
    return "mpegts" if whole[: _TS_PACKET_BYTES + 1 : _TS_PACKET_BYTES] == 2 * _TS_SYNC else "mp4"
