"""`orbplay trace`"""

import logging
from pathlib import Path

import click

from adaptation import tilings
from adaptation.errors import UsageError
from adaptation.view import FieldOfView
from player.cli import head, options
from player.cli.declaring import Commands, option, switch, together
from player.cli.tables import aligned
from player.logs import NOTICE
from player.outputs import refuse_overwriting
from player.traces.head_files import Axes, file_reader, read_viewer, read_viewers, write_trace

command = Commands(help="Work with head traces.")

log = logging.getLogger(__name__)

_LONGEST_HORIZON_S = 60
_table = together(
    option(
        "--columns",
        metavar="NAMES",
        help="What the columns hold: time with yaw,pitch,roll or u,v or x,y,z or w,x,y,z. Give them in "
        "order, with _ to skip one (time,_,w,x,y,z), or by header or number (time=t,u=2,v=3). "
        "-NAME reverses one.",
    ),
    switch("--radians", help="Angles whose unit is not stated are radians."),
)


@command.command()
@click.argument("source", metavar="IN")
@click.argument("out", type=Path, metavar="OUT.csv")
@_table
@head.viewer
@head.reading
def convert(
    source: str,
    out: Path,
    columns: str | None,
    radians: bool,
    viewer: int,
    head_video: str | None,
    axes: Axes | None,
) -> None:
    """Write one viewer, of a known format or any table, as time_s,yaw_deg,pitch_deg,roll_deg.

    IN is a head trace, a folder of them, or gaussian:switch=0.1.
    """
    read = file_reader(columns, radians=radians)
    trace = read_viewer(source, viewer, video=head_video, axes=axes, read=read)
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


@command.command()
@click.argument("traces", nargs=-1, required=True, metavar="TRACE...")
@option("--out", required=True, type=Path, metavar="DIR", help="For prediction.csv and prediction.svg.")
@option(
    "--predictor",
    multiple=True,
    metavar="A,B,..",
    help="Names or FILE.py:Class.",
    show_default="all that are built in",
)
@option("--horizons", default="0.2,0.5,1,2,3", metavar="SECONDS,..", help="How far ahead.")
@option("--tiles", default="8x8", metavar="CxR", help="The tiling, for the overlap.")
@options.fov(100.0)
@_table
@head.reading
def predict(
    traces: tuple[str, ...],
    out: Path,
    predictor: tuple[str, ...],
    horizons: str,
    tiles: str,
    fov_deg: float,
    columns: str | None,
    radians: bool,
    head_video: str | None,
    axes: Axes | None,
) -> None:
    """Score viewport predictors by angular error and tile overlap, beside predicting no motion.

    Each TRACE is a file or a folder of viewers.
    """
    from adaptation.predictors import PREDICTORS
    from player.lab.prediction import results, scoring
    from player.lab.report.findings import printable
    from player.render.eye import checked_fov

    horizons_s = sorted(set(options.parse_numbers("--horizons", horizons)))
    if not 0 < horizons_s[0] <= horizons_s[-1] <= _LONGEST_HORIZON_S:
        raise UsageError(
            f"--horizons {horizons} is out of range", f"Give above 0 and up to {_LONGEST_HORIZON_S} s"
        )
    checked_fov(fov_deg)
    tiling = tilings.named(tiles)
    names = [name.strip() for value in predictor or PREDICTORS for name in value.split(",") if name.strip()]
    predictors = scoring.predictors_named(names)
    read = file_reader(columns, radians=radians)
    heads = read_viewers(traces, video=head_video, axes=axes, read=read)
    refuse_overwriting(
        [out / results.TABLE, out / results.FIGURE], [each for each in traces if Path(each).is_file()]
    )
    scores = scoring.score_predictors(
        heads, predictors, horizons_s, tiling, FieldOfView.from_degrees(fov_deg)
    )
    if left_out := len(heads) - scores[0].error_deg.samples:
        log.warning(
            "%d of %d traces are left out: they repeat another or are too short", left_out, len(heads)
        )
    results.write_scores(scores, out)
    rows = [("Predictor", "Horizon (s)", "Error (°)", "Against no motion (°)", "Tile overlap")]
    for each in scores:
        still = each.predictor == scoring.NO_MOTION
        rows.append(
            (
                "still (no motion)" if still else printable(each.predictor),
                f"{each.horizon_s:g}",
                each.error_deg.text(1),
                "" if still else each.error_against_still_deg.text(1),
                each.tile_overlap.text(3),
            )
        )
    print(aligned(rows))
    print(f"± is the 95% confidence interval over viewers. Figure: {printable(str(out / results.FIGURE))}")
