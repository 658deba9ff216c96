"""The flags that `replay` and `compare` share. Each is named as the keyword of their Python functions."""

from player.cli import head, options
from player.cli.declaring import choice, option, together
from player.lab.replaying.runner import DEFAULT_FOV_DEG, DEFAULT_SIZE_PX
from player.lab.simulation.edge_cache import EvictionPolicy

conditions = together(
    options.link,
    option("--cache", metavar="SIZE", help="Model an edge cache, such as 40MB or 25%."),
    choice("--cache-policy", EvictionPolicy, help="What the cache evicts first: lfuda by default."),
    option(
        "--cache-warm",
        multiple=True,
        metavar="TRACE",
        help="Who has watched before; by default the others in --head.",
    ),
    options.server_driven,
    option("--duration", "duration_s", type=float, metavar="SECONDS", help="Stop after this long."),
    options.loop,
    options.size(DEFAULT_SIZE_PX),
    options.fov(DEFAULT_FOV_DEG),
    options.layout,
    head.reading,
)
