"""`orbplay compare`"""

from pathlib import Path
from typing import Annotated

import typer

from player.cli import delivery, options
from player.cli.head import Flip, HeadVideo, YawOrigin, parse_axes
from player.cli.progress import progress_bar
from player.lab.comparing.api import compare
from player.lab.comparing.candidates import DEFAULT_STRATEGIES
from player.lab.comparing.ranking import Estimate
from player.lab.comparing.runner import Comparison
from player.lab.replaying.runner import DEFAULT_FOV_DEG, DEFAULT_SIZE_PX
from player.lab.report.findings import printable


def command(
    source: options.Source,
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
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print(summary(comparison))


def summary(comparison: Comparison) -> str:
    rows = [("Strategy", comparison.ranked_by, "Paired difference")]
    for place, each in enumerate(comparison.ranking):
        rows.append((printable(each.strategy), _text(each.score), _text(each.difference) if place else ""))
    width = max(len(row[0]) for row in rows)
    lines = [f"{name:<{width}}  {score:>17}  {difference:>17}".rstrip() for name, score, difference in rows]
    return "\n".join([*lines, f"Report: {printable(str(comparison.report))}"])


def _text(estimate: Estimate) -> str:
    return f"{estimate.mean:z.2f}" + ("" if estimate.margin is None else f" ± {estimate.margin:.2f}")
