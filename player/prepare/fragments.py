"""Fragmented MP4: FFmpeg describes a stream, and each segment's one fragment is packed here.

FFmpeg's muxer wants to see a stream from its start, while our segments are made in any order, anywhere.
"""

import io
import struct
from collections.abc import Sequence
from typing import NamedTuple

import av
from av.container import OutputContainer

_BASE_IS_MOOF, _DEFAULT_DURATION, _DEFAULT_FLAGS = 0x20000, 0x08, 0x20
_DATA_OFFSET, _FIRST_FLAGS, _SIZES, _COMPOSITION_OFFSETS = 0x001, 0x004, 0x200, 0x800
_KEY_SAMPLE, _DEPENDENT_SAMPLE = 0x02000000, 0x01010000


class FragmentSample(NamedTuple):
    data: bytes
    composition_offset_ticks: int = 0


class InitWriter:
    """Add one stream to `container`, open its encoder, and give `finish` a first packet."""

    def __init__(self, timescale: int) -> None:
        self._file = io.BytesIO()
        options = {
            # With delay_moov, the lead of the first packet's timestamps becomes an edit list.
            "movflags": "dash+delay_moov+skip_sidx+skip_trailer+write_colr",
            "video_track_timescale": str(timescale),
            "write_btrt": "0",
            "fflags": "+bitexact",
        }
        self.container: OutputContainer = av.open(self._file, "w", format="mp4", container_options=options)

    def finish(self, first: "av.Packet[av.stream.Stream]") -> bytes:
        self.container.mux_one(first)
        self.container.close()
        data, end = self._file.getvalue(), 0
        while data[end + 4 : end + 8] in (b"ftyp", b"moov"):
            end += int.from_bytes(data[end : end + 4])
        return data[:end]


def _box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join((struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts))


def fragment(
    segment: int,
    start_ticks: int,
    sample_ticks: int,
    samples: Sequence[FragmentSample],
    *,
    all_key: bool = False,
) -> bytes:
    """Samples of equal length in decoding order, the first a key frame (ISO/IEC 14496-12, 8.8)."""
    reordered = any(sample.composition_offset_ticks for sample in samples)
    table = b"".join(
        struct.pack(">II", len(data), offset) if reordered else struct.pack(">I", len(data))
        for data, offset in samples
    )
    defaults = _BASE_IS_MOOF | _DEFAULT_DURATION | _DEFAULT_FLAGS
    present = _DATA_OFFSET | _FIRST_FLAGS | _SIZES | (_COMPOSITION_OFFSETS if reordered else 0)

    def header(data_offset: int) -> bytes:
        track = _box(
            b"traf",
            _box(
                b"tfhd",
                struct.pack(">4I", defaults, 1, sample_ticks, _KEY_SAMPLE if all_key else _DEPENDENT_SAMPLE),
            ),
            _box(b"tfdt", struct.pack(">B3xQ", 1, start_ticks)),
            _box(b"trun", struct.pack(">4I", present, len(samples), data_offset, _KEY_SAMPLE), table),
        )
        return _box(b"moof", _box(b"mfhd", struct.pack(">4xI", segment + 1)), track)

    return header(len(header(0)) + 8) + _box(b"mdat", *(sample.data for sample in samples))


def codecs_of(init: bytes) -> str:
    """The RFC 6381 name of the codec in one of our initialisation segments."""

    def record(kind: bytes) -> bytes:
        return init.partition(kind)[2]

    if avc := record(b"avcC"):
        return f"avc1.{avc[1:4].hex()}"
    if hevc := record(b"hvcC"):
        compatibility = int(f"{int.from_bytes(hevc[2:6]):032b}"[::-1], 2)
        constraints = "".join(f".{byte:02X}" for byte in hevc[6:12].rstrip(b"\0"))
        return f"hvc1.{hevc[1] & 31}.{compatibility:X}.{'LH'[hevc[1] >> 5 & 1]}{hevc[12]}{constraints}"
    if av1 := record(b"av1C"):
        return f"av01.{av1[1] >> 5}.{av1[1] & 31:02}{'MH'[av1[2] >> 7]}.08"
    return "mp4a.40.2"
