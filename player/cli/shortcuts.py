"""`orbplay shortcuts`"""

import sys
from typing import Annotated

import typer

from adaptation.errors import OrbplayError


def command(remove: Annotated[bool, typer.Option("--remove", help="Take them away again.")] = False) -> None:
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
