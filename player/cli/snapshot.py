"""`orbplay snapshot`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from adaptation import sphere
from adaptation.errors import UsageError
from adaptation.view import FieldOfView
from player.cli import options
from player.media.layout import Overrides
from player.outputs import refuse_overwriting
from player.render.eye import Eye, EyeView, checked_fov


def command(
    source: options.Source,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE.png", help="The picture to write.")],
    at: Annotated[float, typer.Option(metavar="SECONDS", help="The time in the video.")] = 0.0,
    yaw: Annotated[float | None, typer.Option(metavar="DEGREES", help="Turn to the right.")] = None,
    pitch: Annotated[float | None, typer.Option(metavar="DEGREES", help="Look upward.")] = None,
    roll: Annotated[float | None, typer.Option(metavar="DEGREES", help="Tilt the head to the right.")] = None,
    fov: options.Fov = 90.0,
    size: options.Size = "1280x720",
    eye: Annotated[Eye, typer.Option(help="Which view of a stereo source.")] = Eye.LEFT,
    stereo: options.StereoFlag = None,
    projection: options.ProjectionFlag = None,
    lens: options.Lens = None,
) -> None:
    """Save one view as a picture, at the best quality that the source has. It needs no display.

    With no angles, the view is the one at which the source opens.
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
    width, height = options.parse_size(size)
    field_of_view = FieldOfView.from_degrees(checked_fov(fov), width / height)
    opened = open_source(source, Overrides(projection, stereo, lens_deg=lens))
    report_guesses(opened.layout)
    angles = opened.layout.initial_view if yaw is pitch is roll is None else (yaw, pitch, roll)
    orientation = sphere.orientation(*(math.radians(angle or 0) for angle in angles))
    view = EyeView(orientation, field_of_view, (width, height), eye)
    screenshots.save(screenshots.snapshot(opened, at, view), out)
