"""`orbplay prepare`."""

import logging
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
from player.prepare.settings import Codec, Settings

log = logging.getLogger(__name__)

_TILING_HELP = f"Columns by rows, or one of {', '.join(tilings.NAMES)}. By default it suits the resolution."
_CRF_HELP = f"The quality of each level; by default {','.join(map(str, defaults.CRF))}."


def command(
    video: Annotated[str, typer.Argument(metavar="VIDEO", help="A 360° video, or its URL.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder for the package.")],
    tiling: Annotated[str | None, typer.Option(metavar="8x6|NAME", help=_TILING_HELP)] = None,
    crf: Annotated[str | None, typer.Option(metavar="LIST", help=_CRF_HELP)] = None,
    qp: Annotated[
        str | None, typer.Option(metavar="LIST", help="Constant quantisers in place of --crf.")
    ] = None,
    segment: Annotated[
        float, typer.Option(metavar="SECONDS", help="A segment's length.")
    ] = defaults.SEGMENT_S,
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
        str, typer.Option(metavar="NAME", help="From ultrafast to veryslow, which makes the smallest files.")
    ] = defaults.PRESET,
    low_delay: Annotated[
        bool, typer.Option("--low-delay", help="No B-frames, for delivery frame by frame.")
    ] = False,
    single_file: Annotated[
        bool, typer.Option("--single-file", help="One file a stream, fetched by byte ranges.")
    ] = False,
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
    settings = Settings(
        tiling=tiling,
        crf=_ladder("--crf", crf),
        qp=_ladder("--qp", qp),
        segment_s=segment,
        group_s=group,
        codec=codec,
        preset=preset,
        layered=layered,
        low_delay=low_delay,
        single_file=single_file,
        tlga=tlga,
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
    from player.prepare.packaging import prepare

    with progress_bar("Preparing") as on_progress:
        manifest = prepare(video, out, settings, scheduler=scheduler, on_progress=on_progress)
    log.log(NOTICE, "%s is ready to play or serve.", manifest)


def _ladder(flag: str, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(value) for value in text.split(","))
    except ValueError:
        raise UsageError(f"{flag} {text} is not a list of numbers", "Give one such as 34,28,22") from None
