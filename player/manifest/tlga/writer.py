"""Writes a layered package in TLGA's format: an XML manifest, and a self-contained MP4 for each chunk."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from lxml import etree

from player.files import write_atomically
from player.manifest.model import Manifest
from player.manifest.tlga import parser
from player.media.layout import Stereo
from player.network.reading import read

_CHUNK_BYTES = 2**31
_Element = etree._Element


def write_tlga(manifest: Manifest, folder: Path, name: str, crfs: Sequence[float]) -> Path:
    """Copies the tiles into `folder`. The format has no backdrop or sound. Returns the manifest's path."""
    assert manifest.layered or len(crfs) == 1, "TLGA's layers add up"
    folder.mkdir(parents=True, exist_ok=True)
    root = _root(manifest, name)
    for tile, streams in enumerate(manifest.tiles):
        sector = _sector(root, manifest, tile)
        for layer, (stream, crf) in enumerate(zip(streams, crfs, strict=True), 1):
            sizes = {
                "width": stream.width,
                "height": stream.height,
                "bandwidth": max(1, stream.bandwidth_bps),
            }
            _add(sector, "Layer", id=layer, crf=f"{crf:g}", **sizes)
            init = read(stream.init, limit_bytes=_CHUNK_BYTES).data if stream.init else b""
            for segment in range(manifest.timeline.segment_count):
                data = read(stream.segments[segment], limit_bytes=_CHUNK_BYTES).data
                (folder / f"{name}_segment{segment + 1}_tile{tile + 1}_layer{layer}.mp4").write_bytes(
                    init + data
                )
    path = folder / f"{name}.xml"
    write_atomically(path, etree.tostring(root, encoding="UTF-8", pretty_print=True))
    return path


def _root(manifest: Manifest, name: str) -> _Element:
    timeline = manifest.timeline

    def milliseconds(frames: int) -> str:
        return f"{float(1000 * frames / timeline.frame_rate):.6f}".rstrip("0").rstrip(".")

    attributes = {
        "type": "mp4",
        "duration": milliseconds(timeline.frame_count),
        "segmentDuration": milliseconds(timeline.boundaries[1]),
        "videoName": name,
        "segmentName": "segment%",
        "sectorName": "tile%",
        "layerName": "layer%",
        "orbplayVersion": str(parser.VERSION),
        "frameRate": str(timeline.frame_rate),
    }
    if manifest.layout.stereo != Stereo.MONO:
        attributes["stereo"] = manifest.layout.stereo
    return etree.Element("{vda}XML", attributes, nsmap={None: "vda"})  # type: ignore[dict-item]


def _sector(root: _Element, manifest: Manifest, tile: int) -> _Element:
    size = (manifest.width, manifest.height) * 2
    edges = zip(manifest.tiling.rects[tile], size, strict=True)
    left, top, right, bottom = (Fraction(round(edge * side), side) for edge, side in edges)
    return _add(
        root,
        "Sector",
        id=tile + 1,
        tiling=_truncated(right - left, bottom - top),
        offset=_truncated(left, 1 - bottom),
    )


def _truncated(*fractions: Fraction) -> str:
    return "/".join(f"{int(each * 10_000) / 10_000:.4f}" for each in fractions)


def _add(parent: _Element, tag: str, **attributes: object) -> _Element:
    return etree.SubElement(parent, f"{{vda}}{tag}", {name: str(value) for name, value in attributes.items()})
