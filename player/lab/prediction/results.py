"""Writes the scores of predictors as a table and a figure."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from player.files import write_atomically
from player.lab.prediction.scoring import NO_MOTION, PredictionScore
from player.lab.report import drawing
from player.lab.report.table import csv_bytes

TABLE, FIGURE = "prediction.csv", "prediction.svg"
_PANELS = {
    "error_deg": "Angular error (°)",
    "error_against_still_deg": "Error less that of no motion (°)",
    "tile_overlap": "Tile overlap",
}


def write_scores(scores: Sequence[PredictionScore], folder: Path) -> None:
    rows = []
    for score in scores:
        row = {"predictor": score.predictor, "horizon_s": score.horizon_s, "viewers": score.error_deg.samples}
        for name in _PANELS:
            mean, margin, _ = getattr(score, name)
            row |= {name: round(mean, 6), f"{name}_margin": None if margin is None else round(margin, 6)}
        rows.append(row)
    write_atomically(folder / TABLE, csv_bytes(rows))
    write_atomically(
        folder / FIGURE, drawing.svg("prediction", lambda figure: _draw(figure, scores)).encode()
    )


def _draw(figure: Figure, scores: Sequence[PredictionScore]) -> None:
    figure.set_size_inches(drawing.WIDTH_IN, 2.5)
    names = list(dict.fromkeys(score.predictor for score in scores))
    for axes, (field, label) in zip(figure.subplots(1, len(_PANELS)), _PANELS.items(), strict=True):
        for place, name in enumerate(names):
            own = [score for score in scores if score.predictor == name]
            estimates = [getattr(score, field) for score in own]
            axes.errorbar(
                [score.horizon_s for score in own],
                [each.mean for each in estimates],
                [each.margin or 0 for each in estimates],
                capsize=2,
                markersize=3.5,
                **drawing.marked(place),
            )
        axes.set(xlabel="Horizon (s)", ylabel=label, xlim=(0, None))
    drawing.legend(figure, ["no motion" if name == NO_MOTION else name for name in names], drawing.marked)
