"""`orbplay shortcuts`"""

import sys

import click

from adaptation.errors import OrbplayError
from player.cli.declaring import switch


@click.command()
@switch("--remove", help="Take them away again.")
def command(remove: bool) -> None:
    """Add Orbplay to the start menu and to "Open with", for this user. On Windows and Linux."""
    if sys.platform == "darwin":
        raise OrbplayError("Shortcuts cannot be made on macOS", "Start `orbplay play` from a terminal")
    if sys.platform == "win32":
        from player.shortcuts import windows as desktop
    else:
        from player.shortcuts import freedesktop as desktop

    if remove:
        print("The shortcuts are removed." if desktop.remove() else "There were no shortcuts to remove.")
    else:
        print(f'Orbplay is in the start menu and in "Open with": {desktop.add()}')
