"""Flags for the ways of delivery: server-driven, and through a modelled edge cache."""

from typing import Annotated

import typer

from player.engine.delivery_mode import ServerDriven
from player.engine.strategy_loader import SERVER_DRIVEN_DEFAULT
from player.lab.simulation.edge_cache import EvictionPolicy

ServerDrivenFlag = Annotated[
    bool,
    typer.Option(
        "--server-driven",
        help=f"The server decides (by default with {SERVER_DRIVEN_DEFAULT}) and sends frames.",
    ),
]
BufferFrames = Annotated[
    int | None,
    typer.Option(
        "--buffer-frames",
        metavar="N",
        help=f"With --server-driven, start on so many frames: {ServerDriven.buffer_frames} by default.",
    ),
]
Cache = Annotated[
    str | None, typer.Option("--cache", metavar="SIZE", help="Model an edge cache, such as 40MB or 25%.")
]
CachePolicy = Annotated[
    EvictionPolicy | None,
    typer.Option("--cache-policy", help="What the cache evicts first: lfuda by default."),
]
CacheWarm = Annotated[
    list[str] | None,
    typer.Option(
        "--cache-warm", metavar="TRACE", help="Who has watched before; by default the others in --head."
    ),
]
