"""`orbplay prepare`."""

import logging
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from adaptation import tilings
from adaptation.errors import UsageError
from player.cli import options
from player.cli.progress import progress_bar
from player.logs import NOTICE
from player.media.layout import Overrides
from player.prepare import defaults
from player.prepare.settings import LIVE_SEGMENT_S, LIVE_WINDOW_S, Codec, Settings

log = logging.getLogger(__name__)

_TILING_HELP = f"Columns by rows, or one of {', '.join(tilings.NAMES)}. By default it suits the resolution."
_CRF_HELP = f"The quality of each level; by default {','.join(map(str, defaults.CRF))}."


def command(
    video: Annotated[
        str, typer.Argument(metavar="VIDEO", help="A 360° video or its URL; with --live, a feed.")
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder for the package.")],
    tiling: Annotated[str | None, typer.Option(metavar="8x6|NAME", help=_TILING_HELP)] = None,
    crf: Annotated[str | None, typer.Option(metavar="LIST", help=_CRF_HELP)] = None,
    qp: Annotated[
        str | None, typer.Option(metavar="LIST", help="Constant quantisers in place of --crf.")
    ] = None,
    segment: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="A segment's length: 1, or 0.5 with --live.")
    ] = None,
    group: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="The time between key frames for a tile that stays in view; 0 for none."
        ),
    ] = defaults.GROUP_S,
    layered: Annotated[bool, typer.Option("--layered", help="Make the levels layers that add up.")] = False,
    tlga: Annotated[
        bool, typer.Option("--tlga", help="As --layered, and also write TLGA's XML and files in OUT/tlga.")
    ] = False,
    codec: Annotated[Codec, typer.Option(help="The video codec.")] = Codec.H264,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="From ultrafast to veryslow, which makes the smallest files."),
    ] = None,
    low_delay: Annotated[
        bool, typer.Option("--low-delay", help="No B-frames, for delivery frame by frame.")
    ] = False,
    single_file: Annotated[
        bool, typer.Option("--single-file", help="One file a stream, fetched by byte ranges.")
    ] = False,
    whole: Annotated[
        bool, typer.Option("--whole", help="Add the whole sphere at full size, for ordinary DASH players.")
    ] = False,
    live: Annotated[
        bool, typer.Option("--live", help="Package a feed as it comes: udp://, rtmp://, rtsp://, HLS or -.")
    ] = False,
    window: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help=f"How much --live keeps; {LIVE_WINDOW_S:g} by default."),
    ] = None,
    stereo: options.StereoFlag = None,
    projection: options.ProjectionFlag = None,
    lens: options.Lens = None,
    ambisonic: options.Ambisonic = None,
    audio: options.AudioFile = None,
    audio_track: options.AudioTrackFlag = None,
    subtitles: options.Subtitles = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Turn a video into a tiled DASH package. Run it again to resume."""
    if window is not None and not live:
        raise UsageError("--window is for a live package", "Add --live")
    if not live and (video == "-" or video.lower().startswith(("udp:", "rtmp:", "rtsp:"))):
        raise UsageError("The input is a live feed", "Add --live")
    if segment is None:
        segment = LIVE_SEGMENT_S if live else defaults.SEGMENT_S
    settings = Settings(
        tiling=tiling,
        crf=_ladder("--crf", crf),
        qp=_ladder("--qp", qp),
        segment_s=segment,
        group_s=group,
        codec=codec,
        preset=defaults.PRESET if preset is None else preset,
        layered=layered,
        low_delay=low_delay,
        single_file=single_file,
        tlga=tlga,
        whole=whole,
        overrides=Overrides(
            projection,
            stereo,
            ambisonic,
            lens,
            audio_track=audio_track,
            audio_file=audio,
            subtitles=subtitles,
        ),
    )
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


def _ladder(flag: str, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(value) for value in text.split(","))
    except ValueError:
        raise UsageError(f"{flag} {text} is not a list of numbers", "Give one such as 34,28,22") from None
