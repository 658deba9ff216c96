"""`orbplay replay`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from player.cli import delivery, options
from player.cli.head import Flip, HeadVideo, Viewer, YawOrigin, parse_axes
from player.lab.metrics.summary import Metrics
from player.lab.replaying.api import replay
from player.lab.replaying.runner import DEFAULT_FOV_DEG, DEFAULT_SIZE_PX


def command(
    source: options.LabSource,
    head: Annotated[str, typer.Option(metavar="TRACE", help="Where the viewer looks.")],
    viewer: Viewer = 1,
    strategy: options.StrategyName = None,
    settings: options.Settings = None,
    network: options.Network = None,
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
    realtime: Annotated[bool, typer.Option("--realtime", help="Run by the wall clock.")] = False,
    render: Annotated[
        bool | None,
        typer.Option("--render/--no-render", help="Decode and draw each frame; on with --realtime."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save what is drawn; .mkv is lossless.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="VIDEO", help="Measure PSNR, SSIM and VMAF of what is drawn.")
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the events as JSON Lines.")] = None,
    size: options.Size = f"{DEFAULT_SIZE_PX[0]}x{DEFAULT_SIZE_PX[1]}",
    fov: options.Fov = DEFAULT_FOV_DEG,
    as_json: options.Json = False,
    stereo: options.StereoFlag = None,
    projection: options.ProjectionFlag = None,
    head_video: HeadVideo = None,
    yaw_origin: YawOrigin = None,
    flip: Flip = None,
) -> None:
    """Play a source for a recorded viewer, with no display, and measure what they saw."""
    metrics = replay(
        source,
        head,
        viewer=viewer,
        strategy=strategy,
        network=network,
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
        realtime=realtime,
        render=render,
        record=record,
        reference=reference,
        log=log,
    )
    print(json.dumps(metrics.as_dict()) if as_json else summary(metrics))


def summary(metrics: Metrics) -> str:
    psnr_db, low_db = metrics.viewport_psnr_db, metrics.viewport_psnr_p5_db
    rows = {
        "Strategy": metrics.strategy,
        "Played": f"{metrics.played_s:.1f} s",
        "Frames": f"{metrics.frames_shown} shown, {metrics.frames_dropped} dropped",
        "Start-up": f"{metrics.startup_s or 0:.2f} s",
        "Stalled": f"{metrics.stall_s:.2f} s in {metrics.stalls} stall{'s' * (metrics.stalls != 1)}",
        "Downloaded": f"{metrics.bytes / 1e6:.2f} MB, of which {metrics.wasted_bytes / 1e6:.2f} MB unseen",
        "Viewport PSNR": "unavailable: the source has no index" if psnr_db is None else f"{psnr_db:.2f} dB",
        "5th percentile": None if low_db is None else f"{low_db:.2f} dB",
        "Level in view": None if metrics.mean_level_in_view is None else f"{metrics.mean_level_in_view:.2f}",
        "Backdrop": f"{metrics.backdrop_share:.2%} of the view",
        "Blank": f"{metrics.blank_share:.2%} of the view",
        "Late tiles": metrics.late_tiles,
        "Failures": metrics.failures,
    }
    drawn = {
        "Drawn PSNR": (metrics.rendered_psnr_db, "{:.2f} dB"),
        "Drawn SSIM": (metrics.rendered_ssim, "{:.4f}"),
        "Drawn VMAF": (metrics.rendered_vmaf, "{:.1f}"),
    }
    rows |= {name: form.format(value) for name, (value, form) in drawn.items() if value is not None}
    return "\n".join(f"{name:<15}{value}" for name, value in rows.items() if value is not None)
