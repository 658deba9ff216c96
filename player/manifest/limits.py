"""Size limits that keep a damaged or hostile manifest from using up memory or time.

Each is well above what real manifests need.
"""

from adaptation.errors import OrbplayError

MANIFEST_BYTES = 32 * 2**20
ELEMENTS = 500_000
ATTRIBUTES = 2_000_000
NESTING = 32
TILES = 2048
GROUP_SEGMENTS = 16
LEVELS = 32
REPRESENTATIONS = 20_000
SEGMENTS = 1_000_000
SEGMENT_S = 3600
FRAME_RATE = 1000
SIDE_PX = 32_768
BASE_URLS = 8
DESCRIPTORS = 64
VALUE_CHARACTERS = 8192
INDEX_BYTES = 32 * 2**20
"""Limits the quality index's header, each of its unpacked pages, and a media file's segment index."""


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise OrbplayError(
            f"The manifest has more than {limit:,} {what}, which is Orbplay's limit",
            "Check that it is the right file, or package the video again with `orbplay prepare`",
        )


class NewerFormatError(OrbplayError):
    """A file has a format version that only a later release can read."""


def check_version(version: int, known: int, what: str) -> None:
    if version > known:
        raise NewerFormatError(
            f"{what} has format version {version}, and this Orbplay reads up to version {known}",
            "Upgrade Orbplay",
        )
