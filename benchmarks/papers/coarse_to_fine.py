"""Yuan, Zhao, Hou, Wei and Kwong (2019), Table I."""

from collections.abc import Iterator

from adaptation import Predictor, Situation
from adaptation.sphere import Floats
from benchmarks.packages import top_rate_bps
from benchmarks.papers.sources import paper_source
from benchmarks.papers.tables import PAPER_AND_OURS, Cell, Table, mean_of
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.network.link import LinkShape
from player.prepare.settings import Settings
from player.source.source import ManifestSource
from player.traces.head import HeadTrace
from player.traces.head_files import read_viewers
from player.traces.network import NetworkTrace

# By chance of a sudden switch: PSNR in view, its spread, its change between segments, F and QoE.
_PAPER = {
    0.0: {
        "aa": (38.8, 2.01, 1.75, 4.5, 3423),
        "adapa": (41.4, 1.80, 1.20, 2.1, 5745),
        "pd": (41.4, 1.80, 1.08, 2.1, 6741),
        "coarse": (39.8, 1.35, 1.23, 2.8, 5664),
        "coarse-to-fine": (39.8, 1.26, 1.17, 2.7, 5758),
    },
    0.2: {
        "aa": (38.9, 1.96, 1.77, 4.4, 3411),
        "adapa": (37.8, 2.13, 4.69, 2811.8, 837),
        "pd": (37.6, 1.99, 4.75, 2888.1, 1563),
        "coarse": (39.7, 1.32, 1.22, 2.8, 5661),
        "coarse-to-fine": (39.7, 1.25, 1.18, 2.7, 5737),
    },
}
_MEASURES = {
    "fov_psnr_db": ".1f",
    "fov_psnr_std_db": ".2f",
    "fov_psnr_change_db": ".2f",
    "f_value": ".1f",
    "qoe": ".0f",
}
# The paper's AA gets about 10 Mbit/s of the 57.6 that its top level takes. Its stages are in a lost figure.
_LINK_SHARE = 0.17
_STAGES = (1.0, 1.4, 1.0, 0.6, 1.0)
_SECONDS = 300
_LOOSER_MSE_BOUND = 4.0
# 110° by a little under 90°, so that a view on the equator takes in four tiles, as the paper's do.
_FOV_DEG, _SIZE_PX = 110.0, (148, 100)


def tables() -> Iterator[Table]:
    crf = tuple(38 - 1.5 * level for level in range(16))
    source = paper_source("tunnel", "coarse-to-fine", Settings(tiling="6x4", crf=crf, segment_s=2.0))
    rate_bps = _LINK_SHARE * top_rate_bps(source.catalog)
    link = LinkShape(
        NetworkTrace([_SECONDS / len(_STAGES)] * len(_STAGES), [rate_bps * each for each in _STAGES])
    )
    for switch, strategies in _PAPER.items():
        heads = read_viewers(f"gaussian:switch={switch},viewers=2,duration={_SECONDS}")
        rows: list[list[Cell]] = []
        for name, paper in strategies.items():
            ours = zip(paper, _MEASURES.values(), _measured(source, heads, link, name), strict=True)
            rows.append([f"`{name}`", *((f"{was:{form}}", f"{now:{form}}") for was, form, now in ours)])
        if not switch:
            looser = _measured(source, heads, link, "coarse-to-fine", mse_bound=_LOOSER_MSE_BOUND)
            rows.append([f"with `mse_bound={_LOOSER_MSE_BOUND:g}`", *map(format, looser, _MEASURES.values())])
        yield Table(
            f"With a sudden switch in {switch:.0%} of the segments",
            ["", "PSNR in view, dB", "Spread, dB", "Change, dB", "F", "QoE"],
            rows,
            PAPER_AND_OURS,
        )


def _measured(
    source: ManifestSource, heads: list[HeadTrace], link: LinkShape, name: str, **settings: float
) -> list[float]:
    runs = []
    for head in heads:
        choice = StrategyChoice(name, {"predictor": _knowing(head), **settings})
        runs.append(
            measure(run_replay(source, head, ReplaySettings(choice, link, _SECONDS, _SIZE_PX, _FOV_DEG)))
        )
    return [mean_of(runs, key) for key in _MEASURES]


def _knowing(head: HeadTrace) -> type[Predictor]:
    """In the paper the view drawn for a segment is both the prediction and the truth, until a switch."""

    class Drawn(Predictor):
        def predict(self, situation: Situation, at_s: Floats) -> Floats:
            return head.at(at_s[:1].repeat(len(at_s)))

    return Drawn
