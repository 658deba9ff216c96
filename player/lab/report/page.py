"""report.html: one page that needs no other file."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from player.lab.comparing.criteria import LINEAR_QOE, USUAL_STARTUP_S, lower_is_better
from player.lab.comparing.ranking import Estimate, Result, rank
from player.lab.report import drawing, figures
from player.lab.report.findings import Findings, megabits_per_s, printable
from player.resources import resource

_MINUS = "\N{MINUS SIGN}"


class Column(NamedTuple):
    """A column of the report's table."""

    heading: str
    value: Callable[[Result], float | None]
    decimals: int


def _column(heading: str, metric: str, decimals: int, scale: float = 1.0) -> Column:
    def value(result: Result) -> float | None:
        number = result.value(metric)
        return None if number is None else number * scale

    return Column(heading, value, decimals)


_HEADLINE = (
    Column("Mbit/s", megabits_per_s, 2),
    _column("Stalled (%)", "stall_share", 2, 100),
    _column("Blank (%)", "blank_share", 2, 100),
    _column("Start-up (s)", "startup_s", 2),
)
_TABLES = {
    "Steadiness and cost": (
        _column("PSNR, 5th percentile (dB)", "viewport_psnr_p5_db", 2),
        _column("Spread over time (dB)", "viewport_psnr_std_db", 2),
        _column("Spread across the view (dB)", "across_view_psnr_std_db", 2),
        _column("View at top level (%)", "top_level_share", 1, 100),
        _column("View on backdrop (%)", "backdrop_share", 1, 100),
        Column("Bytes never seen (%)", lambda r: 100 * r.metrics.wasted_bytes / max(r.metrics.bytes, 1), 1),
        _column("Late bytes (%)", "late_share", 1, 100),
        _column("Decision (ms CPU)", "decision_cpu_mean_ms", 2),
    ),
    "Measures from the literature": (
        _column("Viewport overlap (%)", "viewport_overlap", 1, 100),
        _column("Perceived level (%)", "perceived_level", 1, 100),
        _column("Fluctuation (%)", "fluctuation", 1, 100),
        _column("Viewport's share of bytes (%)", "viewport_bandwidth_share", 1, 100),
        _column("Mean level in view", "mean_level_in_view", 2),
        _column("Linear QoE", LINEAR_QOE, 3),
        _column("F", "f_value", 2),
        _column("QoE", "qoe", 0),
        _column("Cache hits (%)", "cache_hit_rate", 1, 100),
        _column("Cache byte hits (%)", "cache_byte_hit_rate", 1, 100),
    ),
}


def report_html(findings: Findings, drawings: Mapping[str, str]) -> str:
    templates = Environment(
        loader=FileSystemLoader(resource("assets", "report")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    templates.filters.update(number=_number, interval=_interval)
    runs = {each.strategy: findings.of(each.strategy) for each in findings.ranking}
    return templates.get_template("report.html").render(
        findings=findings,
        score=findings.score,
        settings=findings.record["settings"],
        people=len({each.person for each in findings.results}),
        figures=figures,
        colour=drawing.colour,
        usual_startup_s=USUAL_STARTUP_S,
        lower_is_better=lower_is_better(findings.score.metric),
        runner_up_gap=_runner_up_gap(findings),
        drawings={name: _inline(svg) for name, svg in drawings.items()},
        headline=_means(runs, _HEADLINE),
        tables={title: _means(runs, columns) for title, columns in _TABLES.items()},
        by_link=_by_link(findings),
    )


def _means(runs: Mapping[str, list[Result]], columns: tuple[Column, ...]) -> dict[str, dict[str, str]]:
    """By heading, then strategy. A column that is empty throughout is left out."""
    table = {}
    for column in columns:
        means = {}
        for strategy, results in runs.items():
            values = [value for value in map(column.value, results) if value is not None]
            means[strategy] = float(np.mean(values)) if values else None
        if any(mean is not None for mean in means.values()):
            table[column.heading] = {name: _number(mean, column.decimals) for name, mean in means.items()}
    return table


def _runner_up_gap(findings: Findings) -> Estimate | None:
    """The paired difference of the second strategy from the first, if both keep to the limit on stalls."""
    standings = rank(findings.results, findings.score.metric, max_stall=findings.criteria.max_stall)
    return standings[1].difference if len(standings) > 1 and not standings[1].over_stall_limit else None


def _by_link(findings: Findings) -> dict[str, dict[str, float]]:
    """By link, then strategy. The best on a link, of those that keep to the limit there, comes first."""
    table = {}
    for link in findings.links:
        results = [each for each in findings.results if each.link == link]
        standings = rank(results, findings.score.metric, max_stall=findings.criteria.max_stall)
        table[link] = {each.strategy: each.score.mean for each in standings}
    return table


def _number(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:z.{decimals}f}".replace("-", _MINUS)


def _interval(estimate: Estimate, decimals: int) -> str:
    return "" if estimate.margin is None else f"± {estimate.margin:.{decimals}f}"


def _inline(svg: str) -> Markup:
    """Inside HTML, a drawing needs no prologue or namespaces, and its groups' ids would clash."""
    opening, _, rest = svg[svg.index("<svg") :].partition(">")
    opening = re.sub(r' (xmlns(:\w+)?|width|height)="[^"]*"', "", opening)
    return Markup(opening + ">" + re.sub(r'<g id="[^"]*"', "<g", rest))
