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
    yaw: Annotated[float, typer.Option(metavar="DEGREES", help="Turn to the right.")] = 0.0,
    pitch: Annotated[float, typer.Option(metavar="DEGREES", help="Look upward.")] = 0.0,
    roll: Annotated[float, typer.Option(metavar="DEGREES", help="Tilt the head to the right.")] = 0.0,
    fov: options.Fov = 90.0,
    size: options.Size = "1280x720",
    eye: Annotated[Eye, typer.Option(help="Which view of a stereo source.")] = Eye.LEFT,
    stereo: options.StereoFlag = None,
    projection: options.ProjectionFlag = None,
) -> None:
    """Save one view as a picture, at the best quality that the source has. It needs no display."""
    from player.source.source import open_source
    from player.viewer import screenshots

    for flag, angle in (("--yaw", yaw), ("--pitch", pitch), ("--roll", roll)):
        if not math.isfinite(angle):
            raise UsageError(f"{flag} {angle} is not an angle", "Give it in degrees")
    if not 0 <= at < math.inf:
        raise UsageError(f"--at {at:g} is not a time in the video", "Give seconds from its start")
    refuse_overwriting([out], [source])
    screenshots.picture_format(out)
    width, height = options.parse_size(size)
    view = EyeView(
        sphere.orientation(math.radians(yaw), math.radians(pitch), math.radians(roll)),
        FieldOfView.from_degrees(checked_fov(fov), width / height),
        (width, height),
        eye,
    )
    screenshots.save(screenshots.snapshot(open_source(source, Overrides(projection, stereo)), at, view), out)
