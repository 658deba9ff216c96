"""Fragmented MP4: FFmpeg describes a stream, and each segment's one fragment is packed here.

FFmpeg's muxer wants to see a stream from its start, while our segments are made in any order, anywhere.
"""

import io
import struct
from collections.abc import Sequence
from typing import NamedTuple

import av
from av.container import OutputContainer

from player.media import mp4

_BASE_IS_MOOF, _DEFAULT_DURATION, _DEFAULT_FLAGS = 0x20000, 0x08, 0x20
_DATA_OFFSET, _FIRST_FLAGS, _SIZES, _COMPOSITION_OFFSETS = 0x001, 0x004, 0x200, 0x800
_KEY_SAMPLE, _DEPENDENT_SAMPLE = 0x02000000, 0x01010000


class FragmentSample(NamedTuple):
    """One coded frame of a fragment, with the offset of its display time from its decoding time."""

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
        data = self._file.getvalue()
        return data[: next(each.end for each in mp4.root(data).all(b"moov"))]


def fragment(
    segment: int,
    start_ticks: int,
    sample_ticks: int,
    samples: Sequence[FragmentSample],
    *,
    key_frames: int,
) -> bytes:
    """Samples of equal length in decoding order (ISO/IEC 14496-12, 8.8).

    `key_frames` is 0, 1 for the first sample alone, or the number of samples.
    """
    first_flags, other_flags = (_KEY_SAMPLE if key_frames > place else _DEPENDENT_SAMPLE for place in (0, 1))
    reordered = any(sample.composition_offset_ticks for sample in samples)
    table = b"".join(
        struct.pack(">II", len(data), offset) if reordered else struct.pack(">I", len(data))
        for data, offset in samples
    )
    defaults = _BASE_IS_MOOF | _DEFAULT_DURATION | _DEFAULT_FLAGS
    present = _DATA_OFFSET | _FIRST_FLAGS | _SIZES | (_COMPOSITION_OFFSETS if reordered else 0)

    def header(data_offset: int) -> bytes:
        track = mp4.box(
            b"traf",
            mp4.box(
                b"tfhd",
                struct.pack(">4I", defaults, 1, sample_ticks, other_flags),
            ),
            mp4.box(b"tfdt", struct.pack(">B3xQ", 1, start_ticks)),
            mp4.box(b"trun", struct.pack(">4I", present, len(samples), data_offset, first_flags), table),
        )
        return mp4.box(b"moof", mp4.box(b"mfhd", struct.pack(">4xI", segment + 1)), track)

    return header(len(header(0)) + 8) + mp4.box(b"mdat", *(sample.data for sample in samples))


def with_spherical_metadata(init: bytes, *, stereo: bool) -> bytes:
    """Marks a video as an equirectangular sphere, mono or top-bottom, by Google's Spherical Video V2."""
    projection = mp4.box(b"proj", mp4.box(b"prhd", bytes(16)), mp4.box(b"equi", bytes(20)))
    added = mp4.box(b"st3d", bytes(4), bytes([stereo]))
    added += mp4.box(b"sv3d", mp4.box(b"svhd", bytes(4), b"Orbplay\0"), projection)
    top, path = mp4.root(init), (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
    _, entry = next(mp4.sample_entries(top, b"vide"))
    # The boxes belong after the codec's configuration, and before optional ones such as `pasp`.
    place = next(mp4.visual_boxes(entry).children()).end
    marked = bytearray(init[:place] + added + init[place:])
    for parent in (*(top.find(*path[: depth + 1]) for depth in range(len(path))), entry):
        assert parent
        struct.pack_into(">I", marked, parent.offset, parent.end - parent.offset + len(added))
    return bytes(marked)


def codecs_of(init: bytes) -> str:
    """The RFC 6381 name of the codec in one of our initialisation segments."""

    _, entry = next(mp4.sample_entries(mp4.root(init), b"vide"), (None, None))
    if entry is None:
        return "mp4a.40.2"
    record = mp4.visual_boxes(entry).value
    if avc := record(b"avcC"):
        return f"avc1.{avc[1:4].hex()}"
    if hevc := record(b"hvcC"):
        compatibility = int(f"{int.from_bytes(hevc[2:6]):032b}"[::-1], 2)
        constraints = "".join(f".{byte:02X}" for byte in hevc[6:12].rstrip(b"\0"))
        return f"hvc1.{hevc[1] & 31}.{compatibility:X}.{'LH'[hevc[1] >> 5 & 1]}{hevc[12]}{constraints}"
    av1 = record(b"av1C")
    return f"av01.{av1[1] >> 5}.{av1[1] & 31:02}{'MH'[av1[2] >> 7]}.08"
