"""`orbplay popularity`"""

import click

from adaptation.view import FieldOfView
from player.cli import head
from player.lab.comparing.leave_one_out import add_to_package
from player.lab.replaying.runner import DEFAULT_FOV_DEG
from player.manifest.loader import load_manifest
from player.traces.head_files import Axes, read_viewers


@click.command()
@click.argument("package")
@click.argument("traces", nargs=-1, required=True, metavar="TRACE...")
@head.reading
def command(package: str, traces: tuple[str, ...], head_video: str | None, axes: Axes | None) -> None:
    """Add where viewers looked to a package, for the strategies that follow the crowd.

    PACKAGE is a folder made by `orbplay prepare`. Each TRACE is a file or a folder of viewers.
    """
    manifest = load_manifest(package)
    heads = read_viewers(traces, video=head_video, axes=axes)
    added, total = add_to_package(manifest, heads, FieldOfView.from_degrees(DEFAULT_FOV_DEG))
    known = f" {len(heads) - added} had been added before." if added < len(heads) else ""
    print(f"Added {added} {'viewer' if added == 1 else 'viewers'}; the package now holds {total}.{known}")
