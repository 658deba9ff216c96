"""`orbplay doctor`."""

import typer


def command() -> None:
    """Check the display, OpenGL, decoders, sound and headset, and say how to put right what is missing."""
    from player.devices.checkup import Verdict, examine

    failed = False
    for finding in examine():
        print(f"{finding.subject:<9} {finding.state:<8} {finding.detail}", flush=True)
        if finding.remedy:
            print(f"{'':<19}{finding.remedy.rstrip('.')}.", flush=True)
        failed |= finding.state == Verdict.FAILED
    if failed:
        raise typer.Exit(1)
