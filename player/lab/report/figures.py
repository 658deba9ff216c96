"""The report's figures, drawn at the width of a two-column page."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from adaptation import sphere
from adaptation.sphere import Floats
from player.lab.comparing.ranking import Estimate, Result
from player.lab.report.drawing import GREY, WIDTH_IN, colour, dashed, label, legend, marked, svg
from player.lab.report.findings import Findings, megabits_per_s

MOST_JOINED_LINKS = 6
MOST_TIMELINES = 4

_MOST_STEPS = 400
_BUFFER_TICKS_S = (0, 1, 3, 10, 30, 100)
_GAZE_CELL_DEG, _GAZE_BLUR_DEG = 4, 6
# Each is at most 1.5 times the one before, from 1 up to what a gaze that never moves comes to.
_GAZE_LEVELS = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)


def draw_all(findings: Findings) -> dict[str, str]:
    """SVG documents by name."""
    drawings = {
        "ranking": _ranking,
        "quality-bytes": _quality_against_bytes,
        "distributions": _distributions,
        "timeline": _timeline,
        "gaze": _gaze,
    }
    return {name: svg(name, partial(draw, findings=findings)) for name, draw in drawings.items()}


def _strategies(findings: Findings) -> list[str]:
    return [each.strategy for each in findings.ranking]


def _values(results: list[Result], metric: str) -> Floats:
    return np.array([each.value(metric) for each in results], dtype=np.float64)


def _ranking(figure: Figure, findings: Findings) -> None:
    ranking, score = findings.ranking, findings.score
    figure.set_size_inches(WIDTH_IN, 0.75 + 0.24 * len(ranking))
    means, differences = figure.subplots(1, 2, sharey=True)

    def plot(axes: Axes, place: int, estimate: Estimate) -> None:
        fill = "white" if ranking[place].over_stall_limit else colour(place)
        axes.errorbar(estimate.mean, place, xerr=estimate.margin, capsize=2.5, mfc=fill, **marked(place))

    for place, standing in enumerate(ranking):
        plot(means, place, standing.score)
        plot(differences, place, standing.difference)
    differences.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    means.set_yticks(range(len(ranking)), [label(each.strategy) for each in ranking])
    means.set(xlabel=score.heading, ylim=(len(ranking) - 0.4, -0.6))
    differences.set_xlabel(
        score._replace(label=f"Paired difference from {label(findings.reference)}").heading
    )
    for axes in (means, differences):
        axes.tick_params(axis="y", length=0)


def _quality_against_bytes(figure: Figure, findings: Findings) -> None:
    figure.set_size_inches(WIDTH_IN, 3.2)
    axes = figure.subplots()
    for place, strategy in enumerate(_strategies(findings)):
        groups = [findings.of(strategy, link) for link in findings.links]
        rates = np.array([np.mean([megabits_per_s(each) for each in group]) for group in groups])
        scores = np.array([np.nanmean(_values(group, findings.score.metric)) for group in groups])
        if len(groups) <= MOST_JOINED_LINKS:
            order = np.argsort(rates)
            axes.plot(rates[order], scores[order], **marked(place))
        else:
            axes.plot(rates, scores, linestyle="", markersize=3, alpha=0.35, **marked(place))
            axes.plot(rates.mean(), scores.mean(), markersize=8, mec="white", zorder=3, **marked(place))
    axes.set(xlabel="Data for each second of video (Mbit)", ylabel=findings.score.heading)
    axes.set_xlim(0, axes.dataLim.x1 * 1.05 or 1)
    legend(figure, _strategies(findings), marked)


def _distributions(figure: Figure, findings: Findings) -> None:
    figure.set_size_inches(WIDTH_IN, 2.3)
    panels = figure.subplots(1, 3, sharey=True)
    for place, strategy in enumerate(_strategies(findings)):
        results = findings.of(strategy)
        wasted = _values(results, "wasted_bytes") / np.maximum(_values(results, "bytes"), 1)
        columns = (
            _values(results, findings.score.metric),
            100 * _values(results, "stall_share"),
            100 * wasted,
        )
        for axes, values in zip(panels, columns, strict=True):
            shares = np.linspace(0, 1, min(len(values), _MOST_STEPS) + 1)
            steps = np.nanquantile(values, shares, method="closest_observation")
            axes.step(steps, shares, where="post", **dashed(place))
    labels = (findings.score.heading, "Time stalled (%)", "Bytes never seen (%)")
    for axes, text in zip(panels, labels, strict=True):
        axes.set_xlabel(text)
    most_stalled = max(panels[1].dataLim.x1, 1)
    panels[1].set_xlim(-0.04 * most_stalled, 1.04 * most_stalled)
    panels[0].set(ylabel="Share of runs at or below", ylim=(0, 1.02))
    legend(figure, _strategies(findings), dashed)


def _timeline(figure: Figure, findings: Findings) -> None:
    figure.set_size_inches(WIDTH_IN, 5.3)
    strategies = _strategies(findings)[:MOST_TIMELINES]
    band = 0.3 + 0.14 * len(strategies)
    panels = figure.subplots(5, 1, sharex=True, height_ratios=(3, band, band, 1.8, 1.8))
    quality, stalls, backdrop, buffer, rate = panels
    for place, strategy in enumerate(strategies):
        if (timeseries := findings.timeseries.get(strategy)) is None:
            continue
        look = dashed(place) | {"linewidth": 1.1}
        quality.plot(*np.reshape(timeseries.quality, (-1, 2)).T, drawstyle="steps-post", **look)
        buffer.plot(*np.transpose(timeseries.buffer_s), **look)
        clock_s, received_bps = np.transpose(timeseries.received_bps)
        edges_s = np.append(clock_s, clock_s[-1] + (clock_s[1] if len(clock_s) > 1 else 1))
        rate.stairs(received_bps / 1e6, edges_s, baseline=None, **look)
        spans = [(from_s, length_s) for from_s, length_s in timeseries.stalls]
        stalls.broken_barh(spans, (place - 0.35, 0.7), color=colour(place), linewidth=0.4)
        if timeseries.on_backdrop is None:
            backdrop.annotate(
                "not recorded", (0.5, place), xycoords=("axes fraction", "data"), size=5, va="center"
            )
        spells = [(from_s, length_s) for from_s, length_s in timeseries.on_backdrop or ()]
        backdrop.broken_barh(spells, (place - 0.35, 0.7), color=colour(place), linewidth=0.4)
    end_s = max(quality.dataLim.x1, buffer.dataLim.x1, 1.0)
    if link := findings.first_link:
        edges_s = np.linspace(0, np.ceil(end_s), min(int(np.ceil(end_s)), _MOST_STEPS) + 1)
        capacity_bps = np.diff([link.bytes_by(each) for each in edges_s]) * 8 / np.diff(edges_s)
        rate.stairs(capacity_bps / 1e6, edges_s, fill=True, color=GREY, alpha=0.22, linewidth=0)
    quality.set_ylabel(findings.quality.heading)
    for axes, text in ((stalls, "Stalls"), (backdrop, "On the\nbackdrop")):
        axes.set(ylabel=text, ylim=(len(strategies) - 0.4, -0.6), yticks=[])
    # Buffers of one second and of a minute must both be legible.
    buffer.set_yscale("symlog", linthresh=1, linscale=0.6)
    buffer.set_yticks(_BUFFER_TICKS_S, map(str, _BUFFER_TICKS_S))
    buffer.set(ylabel="Buffer (s)", ylim=(0, max(buffer.dataLim.y1, 1) * 1.3))
    rate.set(ylabel="Rate (Mbit/s)", xlabel="Time since the start (s)", xlim=(0, end_s), ylim=(0, None))
    figure.align_ylabels()
    legend(figure, strategies, dashed)


def _gaze(figure: Figure, findings: Findings) -> None:
    figure.set_size_inches(WIDTH_IN, 3.45)
    axes = figure.subplots()
    yaw_deg, pitch_deg = (np.arange(-most, most + 1, _GAZE_CELL_DEG / 2) for most in (180, 90))
    density = gaze_density(findings.gaze, sphere.direction(*np.radians(np.meshgrid(yaw_deg, pitch_deg))))
    levels = [0.0, *(level for level in _GAZE_LEVELS if level < density.max() * 1.5)]
    colours = ["white", *colormaps["magma_r"](np.linspace(0.02, 0.92, len(levels) - 2))]
    heat = axes.contourf(yaw_deg, pitch_deg, density, levels=levels, colors=colours)
    heat.set_edgecolor("face")
    outlines = [[(a, b), (c, b), (c, d), (a, d), (a, b)] for a, b, c, d in findings.tiling.rects]
    corners_deg = (np.array(outlines) - 0.5) * (360, -180)
    axes.add_collection(LineCollection(list(corners_deg), colors=GREY, linewidths=0.4))
    axes.set(xlabel="Yaw (°)", ylabel="Pitch (°)", xticks=range(-180, 181, 45), yticks=range(-90, 91, 30))
    axes.set(aspect="equal", xlim=(-180, 180), ylim=(-90, 90))
    axes.spines[:].set_visible(True)
    axes.grid(False)
    figure.colorbar(
        heat, cax=axes.inset_axes((1.02, 0, 0.022, 1)), label="Density (1 = even)", format="{x:g}"
    )


def gaze_density(gaze: Floats, directions: Floats) -> Floats:
    """By solid angle, against an even spread. The blur is on the sphere, so it crosses the seam and poles."""
    cell_rad = np.radians(_GAZE_CELL_DEG)
    cells = np.round(np.column_stack(sphere.yaw_pitch(gaze)) / cell_rad)
    cells, counts = np.unique(cells, axis=0, return_counts=True)
    centres = sphere.direction(*(cells.T * cell_rad))
    sharpness = 1 / np.radians(_GAZE_BLUR_DEG) ** 2
    sums = np.array([np.exp(sharpness * (row @ centres.T - 1)) @ counts for row in directions])
    density: Floats = sums * 2 * sharpness / len(gaze)
    return density
