"""`orbplay replay`"""

import json
from pathlib import Path
from typing import Any

import click

from player.cli import head, lab_options, options
from player.cli.declaring import option, switch
from player.lab.metrics.summary import Metrics
from player.lab.replaying.api import replay


@click.command()
@click.argument("source")
@option("--head", required=True, metavar="TRACE", help="Where the viewer looks.")
@head.viewer
@options.strategy
@options.network
@lab_options.conditions
@switch("--realtime", help="Run by the wall clock.")
@option("--render/--no-render", default=None, help="Decode and draw each frame; on with --realtime.")
@option("--record", type=Path, metavar="FILE", help="Save what is drawn; .mkv is lossless.")
@option("--reference", metavar="VIDEO", help="Measure PSNR, SSIM and VMAF of what is drawn.")
@option("--log", type=Path, metavar="FILE", help="Write the events as JSON Lines.")
@options.as_json
def command(as_json: bool, **keywords: Any) -> None:
    """Play a source for a recorded viewer, with no display, and measure what they saw.

    SOURCE is a package folder, a manifest, a video or a table of tile sizes.
    """
    metrics = replay(**keywords)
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
