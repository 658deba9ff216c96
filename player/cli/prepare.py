"""`orbplay prepare`"""

import logging
import signal
import threading
from functools import partial
from pathlib import Path
from typing import Any

import click

from adaptation import tilings
from adaptation.errors import UsageError
from player.cli import options
from player.cli.declaring import choice, option, parsed, switch
from player.cli.progress import progress_bar
from player.logs import NOTICE
from player.prepare import defaults
from player.prepare.settings import LIVE_SEGMENT_S, LIVE_WINDOW_S, Codec, Settings

log = logging.getLogger(__name__)

_TILING_HELP = f"Columns by rows, or one of {', '.join(tilings.NAMES)}. By default it suits the resolution."
_CRF_HELP = f"The quality of each level; by default {','.join(map(str, defaults.CRF))}."


def _ladder(flag: str, text: str) -> tuple[float, ...]:
    try:
        return tuple(float(value) for value in text.split(","))
    except ValueError:
        raise UsageError(f"{flag} {text} is not a list of numbers", "Give one such as 34,28,22") from None


@click.command()
@click.argument("video")
@click.argument("out", type=Path)
@option("--tiling", metavar="8x6|NAME", help=_TILING_HELP)
@parsed("--crf", parse=partial(_ladder, "--crf"), metavar="LIST", help=_CRF_HELP)
@parsed("--qp", parse=partial(_ladder, "--qp"), metavar="LIST", help="Constant quantisers in place of --crf.")
@option("--segment", type=float, metavar="SECONDS", help="A segment's length: 1, or 0.5 with --live.")
@option(
    "--group",
    "group_s",
    default=defaults.GROUP_S,
    type=float,
    metavar="SECONDS",
    help="The time between key frames for a tile that stays in view; 0 for none.",
)
@switch("--layered", help="Make the levels layers that add up.")
@switch("--tlga", help="As --layered, and also write TLGA's XML and files in OUT/tlga.")
@choice("--codec", Codec, default=Codec.H264.value, help="The video codec.")
@option("--preset", metavar="NAME", help="From ultrafast to veryslow, which makes the smallest files.")
@switch("--low-delay", help="No B-frames, for delivery frame by frame.")
@switch("--single-file", help="One file a stream, fetched by byte ranges.")
@switch("--whole", help="Add the whole sphere at full size, for ordinary DASH players.")
@switch("--live", help="Package a feed as it comes: udp://, rtmp://, rtsp://, HLS or -.")
@option(
    "--window", type=float, metavar="SECONDS", help=f"How much --live keeps; {LIVE_WINDOW_S:g} by default."
)
@options.all_overrides
@options.scheduler
def command(
    video: str,
    out: Path,
    segment: float | None,
    preset: str | None,
    live: bool,
    window: float | None,
    scheduler: str | None,
    **others: Any,
) -> None:
    """Turn a video into a tiled DASH package. Run it again to resume.

    VIDEO is a 360° video or its URL, or with --live a feed. OUT is the folder for the package.
    """
    if window is not None and not live:
        raise UsageError("--window is for a live package", "Add --live")
    if not live and (video == "-" or video.lower().startswith(("udp:", "rtmp:", "rtsp:"))):
        raise UsageError("The input is a live feed", "Add --live")
    if segment is None:
        segment = LIVE_SEGMENT_S if live else defaults.SEGMENT_S
    settings = Settings(segment_s=segment, preset=defaults.PRESET if preset is None else preset, **others)
    if live:
        if scheduler:
            raise UsageError("--live encodes on this machine", "Leave out --scheduler")
        _prepare_live(video, out, settings, window, choose_effort=preset is None)
        return
    from player.prepare.packaging import prepare

    with progress_bar("Preparing") as on_progress:
        manifest = prepare(video, out, settings, scheduler=scheduler, on_progress=on_progress)
    log.log(NOTICE, "%s is ready to play or serve.", manifest)


def _prepare_live(
    feed: str, out: Path, settings: Settings, window_s: float | None, *, choose_effort: bool
) -> None:
    from player.prepare.live.packaging import prepare_live

    # Ctrl-C is how a broadcast usually ends, so it finishes the package and is no failure.
    stop = threading.Event()
    earlier = {each: signal.signal(each, lambda *_: stop.set()) for each in (signal.SIGINT, signal.SIGTERM)}
    window_s = LIVE_WINDOW_S if window_s is None else window_s
    try:
        manifest = prepare_live(feed, out, settings, window_s, stop, choose_effort=choose_effort)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    log.log(NOTICE, "The stream has ended. %s plays its last window.", manifest)
