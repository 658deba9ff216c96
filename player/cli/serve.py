"""`orbplay serve`"""

import logging
import signal
import sys
from pathlib import Path

import click

from player.cli import options
from player.cli.declaring import option
from player.logs import NOTICE

log = logging.getLogger(__name__)


@click.command()
@click.argument("folder", type=Path, metavar="DIR")
@option("--host", default="127.0.0.1", help="The address to listen on; 0.0.0.0 for all.")
@option("--port", default=8000, type=click.IntRange(0, 65535), metavar="N", help="0 takes any free port.")
@options.network
@options.link
def command(
    folder: Path,
    host: str,
    port: int,
    network: str | None,
    network_mean: str | None,
    network_start_s: float,
    rtt_ms: float,
) -> None:
    """Serve a folder over HTTP, through a link as slow as you like.

    DIR is a package, or a folder of them.
    """
    from player.manifest.paths import MANIFEST
    from player.network.shapes import link_shape
    from player.server.folder import Folder
    from player.server.origin import running_server
    from player.waiting import result_of

    shape = link_shape(network, network_mean, rtt_ms, network_start_s)
    with running_server(Folder(folder), shape, host, port) as server:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        log.log(NOTICE, "Serving %s until Ctrl-C, at", folder)
        print(server.url + MANIFEST if (folder / MANIFEST).is_file() else server.url, flush=True)
        result_of(server.ended)
