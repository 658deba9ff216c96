"""`orbplay serve`."""

import logging
import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from player.cli import options
from player.logs import NOTICE

log = logging.getLogger(__name__)


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A package, or a folder of them.")],
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")] = 8000,
    network: options.Network = None,
    network_mean: options.NetworkMean = None,
    rtt: options.Rtt = 0.0,
) -> None:
    """Serve a folder over HTTP, through a link as slow as you like."""
    from player.manifest.paths import MANIFEST
    from player.network.shapes import link_shape
    from player.server.origin import serving

    with serving(folder, link_shape(network, network_mean, rtt), host, port) as url:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        log.log(NOTICE, "Serving %s until Ctrl-C, at", folder)
        print(url + MANIFEST if (folder / MANIFEST).is_file() else url, flush=True)
        while True:
            # On Windows, Ctrl-C interrupts a sleep but not a wait for a lock.
            time.sleep(3600)
