"""`orbplay trace`"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from player.cli.head import Flip, HeadVideo, Viewer, YawOrigin, parse_axes
from player.logs import NOTICE
from player.outputs import refuse_overwriting
from player.traces.head_files import read_viewer, write_trace

command = typer.Typer(help="Work with head traces.", no_args_is_help=True)

log = logging.getLogger(__name__)


@command.command()
def convert(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A head trace, a folder of them, or gaussian:switch=0.1.")
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT.csv", help="The file to write.")],
    viewer: Viewer = 1,
    head_video: HeadVideo = None,
    yaw_origin: YawOrigin = None,
    flip: Flip = None,
) -> None:
    """Write one viewer of any known format as time_s,yaw_deg,pitch_deg,roll_deg."""
    trace = read_viewer(source, viewer, video=head_video, axes=parse_axes(yaw_origin, flip))
    refuse_overwriting([out], [source])
    write_trace(trace, out)
    log.log(
        NOTICE,
        "Wrote %s: viewer %s, %d samples, %.1f s",
        out,
        trace.name,
        len(trace.times_s),
        trace.duration_s,
    )
