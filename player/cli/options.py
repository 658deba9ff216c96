"""Flags that several commands share."""

import math
import re
from contextlib import suppress
from typing import Annotated

import typer

from adaptation.errors import UsageError
from player.media.layout import Projection, Stereo

_LARGEST_SIDE_PX = 16384

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A package folder, manifest, video or picture, or its URL.")
]
LabSource = Annotated[
    str,
    typer.Argument(metavar="SOURCE", help="A package folder, manifest or video, or a table of tile sizes."),
]
StereoFlag = Annotated[Stereo | None, typer.Option("--stereo", help="Override the stereo layout.")]
ProjectionFlag = Annotated[Projection | None, typer.Option("--projection", help="Override the projection.")]
Lens = Annotated[
    float | None,
    typer.Option(
        "--lens",
        metavar="DEGREES",
        help="The angle that a fisheye lens takes in, or the width of a flat screen or cylinder.",
    ),
]
Ambisonic = Annotated[
    bool | None,
    typer.Option("--ambisonic/--no-ambisonic", help="Say whether sound of four or more channels is AmbiX."),
]
AudioFile = Annotated[
    str | None, typer.Option("--audio", metavar="FILE", help="Take the sound from this file or URL.")
]
AudioTrackFlag = Annotated[
    str | None,
    typer.Option(
        "--audio-track", metavar="N|LANG", help="A sound track, by its number in `info` or its language."
    ),
]
Subtitles = Annotated[
    str | None,
    typer.Option(
        "--subtitles",
        metavar="FILE|N|LANG|none",
        help="A SubRip or WebVTT file, or a track that `info` lists.",
    ),
]
StrategyName = Annotated[
    str | None,
    typer.Option(
        "--strategy", metavar="NAME", help="A strategy's name, or FILE.py:Class.", show_default="just-in-time"
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the strategy.")
]
Network = Annotated[
    str | None, typer.Option("--network", metavar="RATE|TRACE", help="A rate such as 8Mbit, or a trace file.")
]
NetworkMean = Annotated[
    str | None, typer.Option("--network-mean", metavar="RATE", help="Scale the trace to this mean rate.")
]
NetworkStart = Annotated[
    float, typer.Option("--network-start", metavar="SECONDS", help="Begin this far into the trace.")
]
Rtt = Annotated[float, typer.Option("--rtt", metavar="MILLISECONDS", help="Round-trip time.")]
Duration = Annotated[
    float | None, typer.Option("--duration", metavar="SECONDS", help="Stop after this long.")
]
Loop = Annotated[bool, typer.Option("--loop", help="Repeat the video.")]
Size = Annotated[str, typer.Option("--size", metavar="WxH", help="The picture's size in pixels.")]
Fov = Annotated[float, typer.Option("--fov", metavar="DEGREES", help="The horizontal field of view.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,5})\s*[x×]\s*(\d{1,5})\s*", text, re.IGNORECASE)
    if not match or not all(2 <= int(side) <= _LARGEST_SIDE_PX for side in match.groups()):
        raise UsageError(
            f"--size {text} is not a picture size",
            f"Give a width and height from 2 to {_LARGEST_SIDE_PX}, such as 1280x720",
        )
    return int(match[1]), int(match[2])


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    parsed = {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise UsageError(f"--set {setting} has no value", "Write it as name=value")
        parsed[name.strip()] = value.strip()
    return parsed


def parse_numbers(flag: str, text: str) -> list[float]:
    with suppress(ValueError):
        numbers = [float(part) for part in text.split(",")]
        if all(map(math.isfinite, numbers)):
            return numbers
    raise UsageError(f"{flag} {text} is not a list of numbers", "Separate them by commas, as in 1,2.5,3")
