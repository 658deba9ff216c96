"""`orbplay doctor`"""

import click


@click.command()
def command() -> None:
    """Decode and draw a frame, open the sound device and a headset session, and say what to mend."""
    from player.devices.checkup import Verdict, examine

    failed = False
    for finding in examine():
        print(f"{finding.subject:<9} {finding.state:<8} {finding.detail}", flush=True)
        if finding.remedy:
            print(f"{'':<19}{finding.remedy.rstrip('.')}.", flush=True)
        failed |= finding.state == Verdict.FAILED
    if failed:
        raise click.exceptions.Exit(1)
