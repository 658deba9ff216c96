"""`orbplay compare`"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from player.cli import lab_options, options
from player.cli.declaring import option, parsed
from player.cli.progress import progress_bar
from player.cli.tables import aligned
from player.lab.comparing.api import compare
from player.lab.comparing.candidates import DEFAULT_STRATEGIES
from player.lab.comparing.criteria import DEFAULT_MAX_STALL
from player.lab.comparing.runner import Comparison
from player.lab.report.findings import printable


@click.command()
@click.argument("source")
@option(
    "--head",
    "heads",
    required=True,
    multiple=True,
    metavar="TRACE",
    help="A file or folder; every viewer counts. Repeatable.",
)
@option(
    "--out", required=True, type=Path, metavar="DIR", help="For the results. Repeat the command to resume."
)
@option(
    "--strategy",
    "strategies",
    multiple=True,
    metavar="A,B,..",
    help="Names, FILE.py:Class or LABEL=NAME.",
    show_default=", ".join(DEFAULT_STRATEGIES),
)
@options.settings(help="Set a parameter wherever it exists; roi.NAME sets it for roi.")
@option(
    "--network",
    "networks",
    multiple=True,
    metavar="RATE|TRACE",
    help="A rate such as 8Mbit, a trace file or a folder. Repeatable.",
)
@lab_options.conditions
@option(
    "--rank-by",
    metavar="METRIC",
    help="A column of results.csv, such as linear_qoe or mean_level_in_view.",
    show_default="viewport_psnr_db",
)
@option("--baseline", metavar="NAME", help="Give differences from this strategy.", show_default="the leader")
@option(
    "--max-stall",
    default=DEFAULT_MAX_STALL,
    metavar="SHARE",
    help="Rank last what stalls for more of the time; 1 for no limit.",
)
@parsed(
    "--qoe-weights",
    parse=partial(options.parse_numbers, "--qoe-weights"),
    default="1,1,1",
    metavar="Q,R,V",
    help="The weights of quality, rebuffering and variation in linear_qoe.",
)
@option("--jobs", type=int, metavar="N", help="Runs at once.", show_default="one for each core")
@options.scheduler
def command(strategies: tuple[str, ...], baseline: str | None, **keywords: Any) -> None:
    """Replay strategies × viewers × links, and write a report.

    SOURCE is a package folder, a manifest, a video or a table of tile sizes.
    """
    with progress_bar("Runs") as progress:
        comparison = compare(strategies=strategies or None, baseline=baseline, progress=progress, **keywords)
    print(summary(comparison, baseline))


def summary(comparison: Comparison, baseline: str | None = None) -> str:
    rows = [("Strategy", comparison.ranked_by, "Paired difference", "Stalled", "")]
    reference = baseline or comparison.ranking[0].strategy
    for each in comparison.ranking:
        decimals = 2 if comparison.ranked_by.endswith("_db") or abs(each.score.mean) >= 10 else 3
        rows.append(
            (
                printable(each.strategy),
                each.score.text(decimals),
                "" if each.strategy == reference else each.difference.text(decimals),
                f"{each.waiting_share:.1%}",
                "over --max-stall" if each.over_stall_limit else "",
            )
        )
    return f"{aligned(rows)}\nReport: {printable(str(comparison.report))}"
