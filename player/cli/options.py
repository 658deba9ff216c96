"""Flags that several commands share."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from functools import partial

from adaptation.errors import UsageError
from player.cli.declaring import Flags, choice, gathered, option, parsed, switch, together
from player.engine.delivery_mode import ServerDriven
from player.engine.strategy_loader import DEFAULT_STRATEGY, SERVER_DRIVEN_DEFAULT
from player.media.layout import Overrides, Projection, Stereo

_LARGEST_SIDE_PX = 16384


def parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,5})\s*[x×]\s*(\d{1,5})\s*", text, re.IGNORECASE)
    if not match or not all(2 <= int(side) <= _LARGEST_SIDE_PX for side in match.groups()):
        raise UsageError(
            f"--size {text} is not a picture size",
            f"Give a width and height from 2 to {_LARGEST_SIDE_PX}, such as 1280x720",
        )
    return int(match[1]), int(match[2])


def parse_settings(settings: Iterable[str]) -> dict[str, str]:
    values = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise UsageError(f"--set {setting} has no value", "Write it as name=value")
        values[name.strip()] = value.strip()
    return values


def parse_numbers(flag: str, text: str) -> list[float]:
    with suppress(ValueError):
        numbers = [float(part) for part in text.split(",")]
        if all(map(math.isfinite, numbers)):
            return numbers
    raise UsageError(f"{flag} {text} is not a list of numbers", "Separate them by commas, as in 1,2.5,3")


def size(default_px: tuple[int, int]) -> Flags:
    default = "{}x{}".format(*default_px)
    return parsed(
        "--size",
        "size_px",
        parse=parse_size,
        default=default,
        metavar="WxH",
        help="The picture's size in pixels.",
    )


def fov(default_deg: float) -> Flags:
    return option(
        "--fov", "fov_deg", default=default_deg, metavar="DEGREES", help="The horizontal field of view."
    )


overrides = partial(gathered, "overrides", Overrides, [field.name for field in fields(Overrides)])
"""Gathers some of the flags about a source's layout and tracks."""
layout = together(
    choice("--stereo", Stereo, help="Override the stereo layout."),
    choice("--projection", Projection, help="Override the projection."),
)
lens = option(
    "--lens",
    "lens_deg",
    type=float,
    metavar="DEGREES",
    help="The angle that a fisheye lens takes in, or the width of a flat screen or cylinder.",
)
ambisonic = option(
    "--ambisonic/--no-ambisonic", default=None, help="Say whether sound of four or more channels is AmbiX."
)
all_overrides = overrides(
    layout,
    lens,
    ambisonic,
    option("--audio", "audio_file", metavar="FILE", help="Take the sound from this file or URL."),
    option("--audio-track", metavar="N|LANG", help="A sound track, by its number in `info` or its language."),
    option(
        "--subtitles",
        metavar="FILE|N|LANG|none",
        help="A SubRip or WebVTT file, or a track that `info` lists.",
    ),
)

settings = partial(parsed, "--set", "settings", parse=parse_settings, multiple=True, metavar="NAME=VALUE")
strategy = together(
    option(
        "--strategy",
        metavar="NAME",
        help="A strategy's name, or FILE.py:Class.",
        show_default=DEFAULT_STRATEGY,
    ),
    settings(help="Set a parameter of the strategy."),
)
server_driven = together(
    switch(
        "--server-driven",
        help=f"The server decides (by default with {SERVER_DRIVEN_DEFAULT}) and sends frames.",
    ),
    option(
        "--buffer-frames",
        type=int,
        metavar="N",
        help=f"With --server-driven, start on so many frames: {ServerDriven.buffer_frames} by default.",
    ),
)

network = option("--network", metavar="RATE|TRACE", help="A rate such as 8Mbit, or a trace file.")
link = together(
    option("--network-mean", metavar="RATE", help="Scale the trace to this mean rate."),
    option(
        "--network-start",
        "network_start_s",
        default=0.0,
        metavar="SECONDS",
        help="Begin this far into the trace.",
    ),
    option("--rtt", "rtt_ms", default=0.0, metavar="MILLISECONDS", help="Round-trip time."),
)

loop = switch("--loop", help="Repeat the video.")
as_json = switch("--json", "as_json", help="Print one JSON object.")
scheduler = option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
