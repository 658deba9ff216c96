"""How far each predictor is off at each horizon, and how well it picks the tiles in view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from adaptation import sphere
from adaptation.catalog import Catalog, SegmentFacts
from adaptation.errors import OrbplayError, UsageError
from adaptation.predictors import Predictor, predictor_class
from adaptation.sphere import Floats
from adaptation.strategy import Situation, Traffic
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from adaptation.view import FieldOfView
from player.engine.pose_history import POSE_HISTORY_S
from player.engine.strategy_loader import CLASS_PARAMETERS
from player.engine.user_code import blamed_on, load_class
from player.lab.comparing.fingerprints import people_of
from player.lab.comparing.ranking import Estimate, mean_of
from player.traces.head import HeadTrace

NO_MOTION = "still"
_FPS = 30
# Predictions are made once a second, after a second of history.
_STEP_S = 1.0


@dataclass(frozen=True)
class PredictionScore:
    """One predictor at one horizon. Intervals are over viewers."""

    predictor: str
    horizon_s: float
    error_deg: Estimate
    """The great-circle distance between the predicted and the true centre of the view."""
    error_against_still_deg: Estimate
    """Less the error of predicting no motion, paired by viewer. Below 0 is better."""
    tile_overlap: Estimate
    """The tiles in both the predicted and the true view, as a share of those in either."""


def predictors_named(names: Sequence[str]) -> dict[str, type[Predictor]]:
    """No motion comes first, whether it is named or not."""
    group = CLASS_PARAMETERS["predictor"]
    return {name: predictor_class(load_class(name, group) or name) for name in (NO_MOTION, *names)}


def score_predictors(
    heads: Sequence[HeadTrace],
    predictors: Mapping[str, type[Predictor]],
    horizons_s: Sequence[float],
    tiling: Tiling,
    fov: FieldOfView,
) -> list[PredictionScore]:
    """All predictors and horizons are scored at the same moments. Each viewer counts once."""
    viewers = [heads[person] for person in sorted(set(people_of(heads)))]
    measured = [
        _measure(head, moments_s, predictors, horizons_s, tiling, fov)
        for head in viewers
        if len(moments_s := _moments_s(head, max(horizons_s)))
    ]
    if not measured:
        raise UsageError(
            f"No trace is long enough to predict {max(horizons_s):g} s ahead after {_STEP_S:g} s of history",
            "Give longer traces or shorter --horizons",
        )
    errors, overlaps = np.array(measured).transpose(3, 1, 2, 0)
    still = errors[list(predictors).index(NO_MOTION)]
    return [
        PredictionScore(
            name,
            horizon_s,
            mean_of(errors[row, column].tolist()),
            mean_of((errors[row, column] - still[column]).tolist()),
            mean_of(overlaps[row, column].tolist()),
        )
        for row, name in enumerate(predictors)
        for column, horizon_s in enumerate(horizons_s)
    ]


def situation_at(head: HeadTrace, time_s: float, tile_count: int, fov: FieldOfView) -> Situation:
    """It holds the trace's own samples up to the time. Interpolated ones would give away the next."""
    first, stop = np.searchsorted(head.times_s, [time_s - POSE_HISTORY_S, time_s + 1e-6]).tolist()
    past = slice(min(first, stop - 1), stop)
    return Situation(
        clock_s=time_s,
        playhead_s=time_s,
        playing=True,
        fov=fov,
        pose_clock_s=head.times_s[past].copy(),
        poses=head.orientations[past].copy(),
        held=set(),
        held_levels={},
        in_flight={},
        downloads=[],
        traffic=Traffic(0, 0.0),
        tile_count=tile_count,
    )


def _moments_s(head: HeadTrace, longest_horizon_s: float) -> Floats:
    """The times of samples, about a step apart."""
    last_s = head.duration_s - longest_horizon_s + 1e-6
    wanted_s = np.arange(head.times_s[0] + _STEP_S, last_s, _STEP_S)
    moments_s: Floats = head.times_s[np.unique(np.searchsorted(head.times_s, wanted_s - 1e-6))]
    return moments_s[moments_s <= last_s]


def _measure(
    head: HeadTrace,
    moments_s: Floats,
    predictors: Mapping[str, type[Predictor]],
    horizons_s: Sequence[float],
    tiling: Tiling,
    fov: FieldOfView,
) -> Floats:
    """(predictors, horizons, 2): one viewer's mean error in degrees, and mean overlap."""
    facts = SegmentFacts(np.zeros((len(tiling), 1), np.int64), np.zeros(0, np.int64))
    catalog = Catalog(tiling, Timeline(Fraction(_FPS), (0, _FPS), loop=True), [facts], levels=1)
    situations = [situation_at(head, time_s, len(tiling), fov) for time_s in moments_s.tolist()]
    means = np.empty((len(predictors), len(horizons_s), 2))
    for column, horizon_s in enumerate(horizons_s):
        truth = head.at(moments_s + horizon_s)
        seen = tiling.shares(truth, fov) > 0
        for row, (name, kind) in enumerate(predictors.items()):
            with blamed_on(name):
                predictor = kind(catalog)
                answers = [
                    predictor.predict(each, np.array([each.playhead_s + horizon_s])) for each in situations
                ]
                poses = _checked(name, answers)
            expected = tiling.shares(poses, fov) > 0
            error_rad = sphere.angle_between(sphere.gaze(poses), sphere.gaze(truth)).mean()
            overlap = ((expected & seen).sum(axis=1) / (expected | seen).sum(axis=1)).mean()
            means[row, column] = np.degrees(error_rad), overlap
    return means


def _checked(name: str, answers: list[Floats]) -> Floats:
    poses = np.array(answers, dtype=np.float64)
    if poses.shape[1:] != (1, 4) or not (np.abs(np.linalg.norm(poses, axis=-1) - 1) < 0.02).all():
        raise OrbplayError(
            f"{name} did not answer with one unit quaternion for each time",
            "Return an array shaped (n, 4), such as adaptation.sphere.orientation(yaws, pitches)",
        )
    return sphere.normalised(poses[:, 0])
