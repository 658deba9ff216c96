"""`orbplay serve`."""

import logging
import signal
import sys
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
    network_start: options.NetworkStart = 0.0,
    rtt: options.Rtt = 0.0,
) -> None:
    """Serve a folder over HTTP, through a link as slow as you like."""
    from player.manifest.paths import MANIFEST
    from player.network.shapes import link_shape
    from player.server.folder import Folder
    from player.server.origin import running_server
    from player.waiting import result_of

    shape = link_shape(network, network_mean, rtt, network_start)
    with running_server(Folder(folder), shape, host, port) as server:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        log.log(NOTICE, "Serving %s until Ctrl-C, at", folder)
        print(server.url + MANIFEST if (folder / MANIFEST).is_file() else server.url, flush=True)
        result_of(server.ended)
