"""`orbplay compare`"""

from pathlib import Path
from typing import Annotated

import typer

from player.cli import delivery, options
from player.cli.head import Flip, HeadVideo, YawOrigin, parse_axes
from player.cli.progress import progress_bar
from player.cli.tables import aligned
from player.lab.comparing.api import compare
from player.lab.comparing.candidates import DEFAULT_STRATEGIES
from player.lab.comparing.criteria import DEFAULT_MAX_STALL
from player.lab.comparing.runner import Comparison
from player.lab.replaying.runner import DEFAULT_FOV_DEG, DEFAULT_SIZE_PX
from player.lab.report.findings import printable


def command(
    source: options.LabSource,
    head: Annotated[
        list[str], typer.Option(metavar="TRACE", help="A file or folder; every viewer counts. Repeatable.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the results. Repeat the command to resume.")],
    strategy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,..",
            help="Names, FILE.py:Class or LABEL=NAME.",
            show_default=",".join(DEFAULT_STRATEGIES),
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Set a parameter wherever it exists; roi.NAME sets it for roi.",
        ),
    ] = None,
    network: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RATE|TRACE", help="A rate such as 8Mbit, a trace file or a folder. Repeatable."
        ),
    ] = None,
    network_mean: options.NetworkMean = None,
    network_start: options.NetworkStart = 0.0,
    rtt: options.Rtt = 0.0,
    cache: delivery.Cache = None,
    cache_policy: delivery.CachePolicy = None,
    cache_warm: delivery.CacheWarm = None,
    server_driven: delivery.ServerDrivenFlag = False,
    buffer_frames: delivery.BufferFrames = None,
    duration: options.Duration = None,
    loop: options.Loop = False,
    size: options.Size = f"{DEFAULT_SIZE_PX[0]}x{DEFAULT_SIZE_PX[1]}",
    fov: options.Fov = DEFAULT_FOV_DEG,
    rank_by: Annotated[
        str | None,
        typer.Option(
            metavar="METRIC",
            help="A column of results.csv, such as linear_qoe or mean_level_in_view.",
            show_default="viewport_psnr_db",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give differences from this strategy.", show_default="the leader"),
    ] = None,
    max_stall: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Rank last what stalls for more of the time; 1 for no limit."),
    ] = DEFAULT_MAX_STALL,
    qoe_weights: Annotated[
        str,
        typer.Option(
            metavar="Q,R,V", help="The weights of quality, rebuffering and variation in linear_qoe."
        ),
    ] = "1,1,1",
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at once.", show_default="one for each core")
    ] = None,
    scheduler: options.Scheduler = None,
    stereo: options.StereoFlag = None,
    projection: options.ProjectionFlag = None,
    head_video: HeadVideo = None,
    yaw_origin: YawOrigin = None,
    flip: Flip = None,
) -> None:
    """Replay strategies × viewers × links, and write a report."""
    with progress_bar("Runs") as progress:
        comparison = compare(
            source,
            head,
            out,
            strategies=strategy,
            networks=network or (),
            head_video=head_video,
            axes=parse_axes(yaw_origin, flip),
            settings=options.parse_settings(settings),
            network_mean=network_mean,
            network_start_s=network_start,
            rtt_ms=rtt,
            cache=cache,
            cache_policy=cache_policy,
            cache_warm=cache_warm or (),
            server_driven=server_driven,
            buffer_frames=buffer_frames,
            duration_s=duration,
            loop=loop,
            size_px=options.parse_size(size),
            fov_deg=fov,
            stereo=stereo,
            projection=projection,
            rank_by=rank_by,
            baseline=baseline,
            max_stall=max_stall,
            qoe_weights=options.parse_numbers("--qoe-weights", qoe_weights),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print(summary(comparison, baseline))


def summary(comparison: Comparison, baseline: str | None = None) -> str:
    rows = [("Strategy", comparison.ranked_by, "Paired difference", "Stalled", "")]
    reference = baseline or comparison.ranking[0].strategy
    for each in comparison.ranking:
        decimals = 2 if comparison.ranked_by.endswith("_db") or abs(each.score.mean) >= 10 else 3
        rows.append(
            (
                printable(each.strategy),
                each.score.text(decimals),
                "" if each.strategy == reference else each.difference.text(decimals),
                f"{each.waiting_share:.1%}",
                "over --max-stall" if each.over_stall_limit else "",
            )
        )
    return f"{aligned(rows)}\nReport: {printable(str(comparison.report))}"
