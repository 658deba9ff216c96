"""Google's two XML vocabularies: Spherical Video V1 for video, and GPano in the XMP of photos.

Their few flat values are picked out as text, so that no XML parser sees the file.
"""

import base64
import binascii
import math
import re
from collections.abc import Mapping

from player.media.layout import Angles, Bounds, Layout, Projection, Stereo
from player.media.spherical.metadata import Eyes, SphericalMetadata, cropped_equirect

_PANORAMA = "http://ns.google.com/photos/1.0/panorama/"
_IMAGE = "http://ns.google.com/photos/1.0/image/"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_EXTENDED_HEADER_BYTES = len(_EXTENDED_XMP) + 40  # A digest of 32 letters, the full length and an offset.
_MOST_PACKETS, _LONGEST_PACKET_BYTES = 16, 4 * 2**20
_MOST_JPEG_SEGMENTS, _LONGEST_EXTENDED_BYTES = 4096, 128 * 2**20
_APP1, _START_OF_SCAN = 0xE1, 0xDA
_V1_EYES = {"mono": Stereo.MONO, "top-bottom": Stereo.TOP_BOTTOM, "left-right": Stereo.LEFT_RIGHT}


def read_v1(xml: str) -> SphericalMetadata:
    values = _values(xml, "GSpherical")
    if not values or values.get("Spherical") == "false":
        return SphericalMetadata()
    mode = values.get("StereoMode") or "mono"
    eyes = Eyes(_V1_EYES[mode]) if mode in _V1_EYES else f"the stereo mode {mode!r}"
    kind, numbers = values.get("ProjectionType", "equirectangular"), _numbers(values)
    projection = _equirect(numbers) if kind == "equirectangular" else f"the projection {kind!r}"
    return SphericalMetadata(projection, eyes, initial_view=_initial_view(numbers, 0.0))


def read_gpano(data: bytes) -> SphericalMetadata:
    """From a picture file of any format: XMP is stored as plain text, so that it can be found by scanning."""
    values: dict[str, str] = {}
    end = 0
    for _ in range(_MOST_PACKETS):
        if (start := data.find(b"<rdf:RDF", end)) < 0:
            break
        end = max(data.find(b"</rdf:RDF>", start, start + _LONGEST_PACKET_BYTES), start + 1)
        xml = data[start:end].decode(errors="replace")
        values = _values(xml, _prefix(xml, _PANORAMA, "GPano")) | values
    numbers = _numbers(values)
    kind = values.get("ProjectionType") or ("equirectangular" if "FullPanoWidthPixels" in numbers else None)
    if kind is None:
        return SphericalMetadata()
    readers = {"equirectangular": _equirect, "cylindrical": _cylinder}
    return SphericalMetadata(
        readers[kind](numbers) if kind in readers else f"the projection {kind!r}",
        # The heading is only a compass bearing, and does not turn the picture.
        pose=Angles(0.0, numbers.get("PosePitchDegrees", 0.0), numbers.get("PoseRollDegrees", 0.0)),
        initial_view=_initial_view(numbers, numbers.get("PoseHeadingDegrees", 0.0)),
    )


def right_eye_in(jpeg: bytes) -> bytes | None:
    """The second picture of a VR180 or Cardboard photo. Empty if it is announced but cannot be read."""
    xml = _extended_xmp(jpeg).decode(errors="replace")
    found = re.search(rf"""{_prefix(xml, _IMAGE, "GImage")}:Data(?:>|\s*=\s*["'])([^<"']*)""", xml)
    try:
        return base64.b64decode(re.sub(r"&#\w{1,6};", "", found[1]).encode() + b"==") if found else None
    except binascii.Error:
        return b""


def _extended_xmp(jpeg: bytes) -> bytes:
    """XMP that is too long for one JPEG segment runs over several, each with its offset."""
    parts: dict[int, bytes] = {}
    at = 2
    for _ in range(_MOST_JPEG_SEGMENTS if jpeg.startswith(b"\xff\xd8") else 0):
        marker, end = jpeg[at : at + 2], at + 2 + int.from_bytes(jpeg[at + 2 : at + 4])
        if (
            len(marker) < 2
            or marker[0] != 0xFF
            or marker[1] == _START_OF_SCAN
            or at > _LONGEST_EXTENDED_BYTES
        ):
            break
        if marker[1] == _APP1 and jpeg.startswith(_EXTENDED_XMP, at + 4):
            start = at + 4 + _EXTENDED_HEADER_BYTES
            parts[int.from_bytes(jpeg[start - 4 : start])] = jpeg[start:end]
        at = end
    return b"".join(parts[offset] for offset in sorted(parts))


def _prefix(xml: str, namespace: str, usual: str) -> str:
    declared = re.search(rf"""xmlns:(\w{{1,40}})\s*=\s*["']{re.escape(namespace)}""", xml)
    return declared[1] if declared else usual


def _values(xml: str, prefix: str) -> dict[str, str]:
    """Cameras write them as elements or as attributes."""
    pattern = rf"""[<\s]{prefix}:(\w{{1,40}})(?:>|\s{{0,9}}=\s{{0,9}}["'])([^<"']{{0,200}})"""
    return {name: text.strip().lower()[:40] for name, text in re.findall(pattern, xml)}


def _numbers(values: Mapping[str, str]) -> dict[str, float]:
    return {name: float(text) for name, text in values.items() if re.fullmatch(r"[-+]?\d{1,9}(\.\d*)?", text)}


def _crop(numbers: Mapping[str, float]) -> tuple[float, float, float] | None:
    """The whole panorama's width and the picture's size, as shot: a shrunk copy keeps these numbers."""
    full, width, height = (
        numbers.get(name, 0.0)
        for name in ("FullPanoWidthPixels", "CroppedAreaImageWidthPixels", "CroppedAreaImageHeightPixels")
    )
    return (full, width, height) if min(full, width, height) >= 1 else None


def _equirect(numbers: Mapping[str, float]) -> Layout | str:
    if not (crop := _crop(numbers)):
        return Layout()
    full_width, width, height = crop
    full_height = numbers.get("FullPanoHeightPixels") or full_width / 2
    left = numbers.get("CroppedAreaLeftPixels", (full_width - width) / 2)
    top = numbers.get("CroppedAreaTopPixels", (full_height - height) / 2)
    return cropped_equirect(left / full_width, top / full_height, width / full_width, height / full_height)


def _cylinder(numbers: Mapping[str, float]) -> Layout:
    if not (crop := _crop(numbers)):
        return Layout(Projection.CYLINDER)
    full_width, width, height = crop
    left = numbers.get("CroppedAreaLeftPixels", (full_width - width) / 2) / full_width % 1 * 360 - 180
    # Rows count down from the horizon.
    top = numbers.get("CroppedAreaTopPixels", -height / 2)
    upper, lower = (math.degrees(math.atan(-row * math.tau / full_width)) for row in (top, top + height))
    if upper - lower < 0.5:
        return Layout(Projection.CYLINDER)
    return Layout(
        Projection.CYLINDER, bounds=Bounds(left, upper, left + min(width / full_width, 1) * 360, lower)
    )


def _initial_view(numbers: Mapping[str, float], centre_heading: float) -> Angles:
    yaw = numbers.get("InitialViewHeadingDegrees", centre_heading) - centre_heading
    return Angles(
        math.remainder(yaw, 360), min(max(numbers.get("InitialViewPitchDegrees", 0.0), -90.0), 90.0)
    )
