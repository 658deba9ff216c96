"""What a comparison ranks by. Changing it needs no new runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from adaptation.errors import UsageError
from player.lab.metrics.summary import Metrics

LINEAR_QOE = "linear_qoe"
DEFAULT_MAX_STALL = 0.01
USUAL_STARTUP_S = 3.0
"""A longer start-up counts as stalling, or a strategy could win by fetching the whole video first."""

_HIGHER_IS_BETTER = (
    *("viewport_psnr_db", "viewport_psnr_p5_db", "fov_psnr_db", "mean_level_in_view", "perceived_level"),
    *("top_level_share", "viewport_overlap", "viewport_bandwidth_share", "qoe", LINEAR_QOE),
    *("cache_hit_rate", "cache_byte_hit_rate"),
)
# These describe the viewing and not the strategy, are not single numbers, or need drawn pictures.
_NO_SCORES = (
    *("strategy", "played_s", "frames_shown", "frames_dropped", "turns", "tile_prepare_s", "reason_shares"),
    *("on_time_bytes_by_level", "late_bytes_by_level", "rendered_psnr_db", "rendered_ssim", "rendered_vmaf"),
)
SCORES = (*(each.name for each in fields(Metrics) if each.name not in _NO_SCORES), LINEAR_QOE)


def lower_is_better(metric: str) -> bool:
    return metric not in _HIGHER_IS_BETTER


def waiting_share(metrics: Metrics) -> float:
    waiting_s = metrics.stall_s + max(0.0, (metrics.startup_s or 0.0) - USUAL_STARTUP_S)
    return waiting_s / (metrics.played_s + waiting_s) if waiting_s else 0.0


class QoeWeights(NamedTuple):
    """The weights of the linear quality of experience, in the order of MANSY (Wu et al., 2023)."""

    quality: float = 1.0
    rebuffering: float = 1.0
    variation: float = 1.0

    @classmethod
    def checked(cls, weights: Sequence[float]) -> "QoeWeights":
        if len(weights) != len(cls._fields) or not all(0 <= each < math.inf for each in weights):
            raise UsageError(
                f"{','.join(f'{each:g}' for each in weights)} are not weights for the linear QoE",
                "Give three numbers of 0 or more, for quality, rebuffering and variation, such as 7,1,1",
            )
        return cls(*weights)

    def score(self, quality: float, rebuffering: float, variation: float) -> float:
        return self.quality * quality - self.rebuffering * rebuffering - self.variation * variation

    def of_run(self, metrics: Metrics) -> float | None:
        if metrics.perceived_level is None or metrics.fluctuation is None:
            return None
        # Fluctuation is the mean of the variations within and between views, and the QoE takes their sum.
        return self.score(
            metrics.perceived_level, metrics.stall_s / metrics.played_s, 2 * metrics.fluctuation
        )


@dataclass(frozen=True)
class Criteria:
    """`--rank-by`, `--baseline`, `--max-stall` and `--qoe-weights`."""

    rank_by: str | None = None
    """By default viewport PSNR, or the perceived level where the source has no distortions."""
    baseline: str | None = None
    max_stall: float = DEFAULT_MAX_STALL
    qoe_weights: QoeWeights = QoeWeights()  # noqa: RUF009

    def __post_init__(self) -> None:
        if self.rank_by not in (None, *SCORES):
            raise UsageError(
                f"Strategies cannot be ranked by {self.rank_by!r}", f"Choose from {', '.join(SCORES)}"
            )
        if not 0 <= self.max_stall <= 1:
            raise UsageError(
                f"--max-stall {self.max_stall:g} is not a share",
                "Give 0 to 1: 0.05 is 5%, and 1 sets no limit",
            )
