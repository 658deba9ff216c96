"""Opens a media container for reading, in the same way with every supported version of PyAV."""

from typing import Any, BinaryIO

import av
from av.container import InputContainer

PYAV_VERSION = int(av.__version__.split(".")[0])

# Tags in real files are often not UTF-8. Before version 19 PyAV raises on those unless told otherwise; from
# 19 on it escapes them, and no longer takes the argument.
_TOLERANT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if PYAV_VERSION < 19 else {}


def open_container(
    file: str | BinaryIO,
    *,
    demuxer: str | None = None,
    container_options: dict[str, str] | None = None,
    codec_options: dict[str, str] | None = None,
    timeout_s: tuple[float | None, float | None] | None = None,
) -> InputContainer:
    """`timeout_s` limits the wait for the opening, and then for each read."""
    container: InputContainer = av.open(
        file,
        "r",
        format=demuxer,
        options=codec_options,
        container_options=container_options,
        timeout=timeout_s,
        **_TOLERANT_TAGS,
    )
    return container
