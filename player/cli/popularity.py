"""`orbplay popularity`"""

from typing import Annotated

import typer

from adaptation.view import FieldOfView
from player.cli.head import Flip, HeadVideo, YawOrigin, parse_axes
from player.lab.comparing.leave_one_out import add_to_package
from player.lab.replaying.runner import DEFAULT_FOV_DEG
from player.manifest.loader import load_manifest
from player.traces.head_files import read_viewers


def command(
    package: Annotated[str, typer.Argument(metavar="PACKAGE", help="A folder made by `orbplay prepare`.")],
    traces: Annotated[list[str], typer.Argument(metavar="TRACE...", help="Files or folders of viewers.")],
    head_video: HeadVideo = None,
    yaw_origin: YawOrigin = None,
    flip: Flip = None,
) -> None:
    """Add where viewers looked to a package, for the strategies that follow the crowd."""
    manifest = load_manifest(package)
    heads = read_viewers(traces, video=head_video, axes=parse_axes(yaw_origin, flip))
    added, total = add_to_package(manifest, heads, FieldOfView.from_degrees(DEFAULT_FOV_DEG))
    known = f" {len(heads) - added} had been added before." if added < len(heads) else ""
    print(f"Added {added} {'viewer' if added == 1 else 'viewers'}; the package now holds {total}.{known}")
