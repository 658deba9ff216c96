"""`orbplay snapshot`"""

import math
from pathlib import Path

import click

from adaptation import sphere
from adaptation.errors import UsageError
from adaptation.view import FieldOfView
from player.cli import options
from player.cli.declaring import choice, option
from player.media.layout import Overrides
from player.outputs import refuse_overwriting
from player.render.eye import Eye, EyeView, checked_fov


@click.command()
@click.argument("source")
@option("--out", "-o", required=True, type=Path, metavar="FILE.png", help="The picture to write.")
@option("--at", default=0.0, metavar="SECONDS", help="The time in the video.")
@option("--yaw", type=float, metavar="DEGREES", help="Turn to the right.")
@option("--pitch", type=float, metavar="DEGREES", help="Look upward.")
@option("--roll", type=float, metavar="DEGREES", help="Tilt the head to the right.")
@options.fov(90.0)
@options.size((1280, 720))
@choice("--eye", Eye, default=Eye.LEFT.value, help="Which view of a stereo source.")
@options.overrides(options.layout, options.lens)
def command(
    source: str,
    out: Path,
    at: float,
    yaw: float | None,
    pitch: float | None,
    roll: float | None,
    fov_deg: float,
    size_px: tuple[int, int],
    eye: Eye,
    overrides: Overrides,
) -> None:
    """Save one view as a picture, at the best quality that the source has. It needs no display.

    SOURCE is a package folder, a manifest, a video or a picture, or its URL. With no angles, the view is
    the one at which it opens.
    """
    from player.media.layout_text import report_guesses
    from player.source.source import open_source
    from player.viewer import screenshots

    for flag, angle in (("--yaw", yaw), ("--pitch", pitch), ("--roll", roll)):
        if not math.isfinite(angle or 0):
            raise UsageError(f"{flag} {angle} is not an angle", "Give it in degrees")
    if not 0 <= at < math.inf:
        raise UsageError(f"--at {at:g} is not a time in the video", "Give seconds from its start")
    refuse_overwriting([out], [source])
    screenshots.picture_format(out)
    field_of_view = FieldOfView.from_degrees(checked_fov(fov_deg), size_px[0] / size_px[1])
    opened = open_source(source, overrides)
    report_guesses(opened.layout)
    angles = opened.layout.initial_view if yaw is pitch is roll is None else (yaw, pitch, roll)
    orientation = sphere.orientation(*(math.radians(angle or 0) for angle in angles))
    view = EyeView(orientation, field_of_view, size_px, eye)
    screenshots.save(screenshots.snapshot(opened, at, view), out)
