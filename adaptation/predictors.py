"""Where the viewer will look."""

from abc import ABC, abstractmethod

import numpy as np

from adaptation import sphere
from adaptation.catalog import Catalog
from adaptation.errors import UsageError
from adaptation.sphere import Floats
from adaptation.strategy import Situation


class Predictor(ABC):
    """One is made for each viewing, so it may remember what it was asked before."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog

    @abstractmethod
    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        """(n, 4): the head's orientation at n rising media times, all in one segment."""


def pose_before(situation: Situation, ago_s: float) -> Floats:
    """The orientation some time before the newest one; the oldest, if none goes back so far."""
    clock_s, poses = situation.pose_clock_s, situation.poses
    then_s = clock_s[-1] - ago_s
    after = int(np.searchsorted(clock_s, then_s))
    if after in (0, len(clock_s)):
        nearest: Floats = poses[min(after, len(clock_s) - 1)]
        return nearest
    share = (then_s - clock_s[after - 1]) / (clock_s[after] - clock_s[after - 1])
    return sphere.slerp(poses[after - 1], poses[after], share)


def _ahead_s(situation: Situation, at_s: Floats) -> Floats:
    """The clock time until media times: heads move by the clock, whatever the playback speed."""
    return np.maximum(at_s - situation.playhead_s, 0.0) / situation.rate


class Still(Predictor):
    """The last known orientation."""

    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        return np.tile(situation.pose, (len(at_s), 1))


class Damped(Predictor):
    """The head turns on as it does now, ever more slowly."""

    window_s = 0.1
    fade_s = 0.35

    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        moving_s = self.fade_s * (1 - np.exp(-_ahead_s(situation, at_s) / self.fade_s))
        before = pose_before(situation, self.window_s)
        return sphere.slerp(before, situation.pose, 1 + moving_s / self.window_s)


class Walk(Predictor):
    """The spherical walk of van der Hooft et al.: on along the same great circle, at the same speed."""

    window_s = 0.1

    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        before, now = sphere.gaze(pose_before(situation, self.window_s)), sphere.gaze(situation.pose)
        onward = sphere.normalised(now * (before @ now) - before)
        arc = (sphere.angle_between(before, now) / self.window_s * _ahead_s(situation, at_s))[:, None]
        return sphere.looking_at(now * np.cos(arc) + onward * np.sin(arc))


class Regression(Predictor):
    """Least-squares lines through the latest yaws and pitches (Koch et al., sections 4.2 and 5.4)."""

    window_s = 0.1

    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        past_s = situation.pose_clock_s - situation.pose_clock_s[-1]
        count = max(2, int((past_s >= -self.window_s - 1e-9).sum()))
        past_s = past_s[-count:]
        yaw, pitch = sphere.yaw_pitch(sphere.gaze(situation.poses[-count:]))
        angles = np.array([yaw[-1] + sphere.wrapped(yaw - yaw[-1]), pitch]).T
        centred_s = past_s - past_s.mean()
        speeds = centred_s @ angles / max(centred_s @ centred_s, 1e-12)
        lines = angles.mean(axis=0) + np.outer(_ahead_s(situation, at_s) - past_s.mean(), speeds)
        return _upright(lines)


class HalfHorizon(Predictor):
    """Flare's linear regression: to look some time ahead, it fits lines to half that time of history."""

    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        ahead_s = _ahead_s(situation, at_s)
        past_s = situation.pose_clock_s[::-1] - situation.pose_clock_s[-1]
        angles = _angles(situation.poses[::-1]).T
        angles[1:, 0] = angles[0, 0] + sphere.wrapped(np.diff(angles[:, 0])).cumsum()
        counts = np.clip(np.searchsorted(-past_s, ahead_s / 2 + 1e-9), min(2, len(past_s)), None)

        def means(values: Floats) -> Floats:
            """(moments, columns): over each moment's own history."""
            result: Floats = values.cumsum(axis=0)[counts - 1] / counts[:, None]
            return result

        times_s = past_s[:, None]
        mean_s, mean_angles = means(times_s), means(angles)
        variance = np.maximum(means(times_s**2) - mean_s**2, 1e-9)
        speeds = (means(times_s * angles) - mean_s * mean_angles) / variance
        return _upright(mean_angles + speeds * (ahead_s[:, None] - mean_s))


class SegmentSpeed(Predictor):
    """Equations 6 to 8 of Nguyen et al.: the speed over one segment's length, and the last known error.

    As in the paper, a segment is taken to begin where the viewer looks now, however far off it is.
    """

    error_sign = 1.0
    """Equation 8 adds estimate minus truth. That looks like a slip, but it damps a motion that seldom lasts,
    and on real viewers does better than subtracting."""

    def __init__(self, catalog: Catalog) -> None:
        super().__init__(catalog)
        self._first_frames: dict[int, Floats] = {}
        self._seeks = 0

    def predict(self, situation: Situation, at_s: Floats) -> Floats:
        timeline = self.catalog.timeline
        segment, last = timeline.segment_at(float(at_s[0])), timeline.segment_at(situation.playhead_s)
        length_s = timeline.length_s(segment)
        if situation.seeks != self._seeks:
            self._seeks, self._first_frames = situation.seeks, {}
        now = _angles(situation.pose)
        self._first_frames = {k: estimate for k, estimate in self._first_frames.items() if k >= last}
        self._first_frames[segment] = now

        error = np.zeros(2)
        if last != segment and last in self._first_frames:
            truth = _angles(pose_before(situation, situation.playhead_s - timeline.start_s(last)))
            error = sphere.wrapped(self._first_frames[last] - truth)  # (6)
        speed = sphere.wrapped(now - _angles(pose_before(situation, length_s))) / length_s  # (7)
        into_s = (at_s - timeline.start_s(segment))[:, None]
        to_last_frame_s = max(length_s - 1 / timeline.fps, 1 / timeline.fps)
        return _upright(now + into_s * speed + into_s / to_last_frame_s * self.error_sign * error)  # (8)


def _angles(pose: Floats) -> Floats:
    return np.array(sphere.yaw_pitch(sphere.gaze(pose)))


def _upright(yaws_and_pitches: Floats) -> Floats:
    return sphere.orientation(yaws_and_pitches[:, 0], np.clip(yaws_and_pitches[:, 1], -np.pi / 2, np.pi / 2))


PREDICTORS: dict[str, type[Predictor]] = {
    "still": Still,
    "damped": Damped,
    "walk": Walk,
    "regression": Regression,
    "half-horizon": HalfHorizon,
    "segment-speed": SegmentSpeed,
}


def predictor_class(choice: str | type[Predictor]) -> type[Predictor]:
    if not isinstance(choice, str):
        if not callable(getattr(choice, "predict", None)):
            name = getattr(choice, "__name__", choice)
            raise UsageError(f"{name} is not a predictor", "Derive it from adaptation.Predictor")
        return choice
    if choice not in PREDICTORS:
        raise UsageError(
            f"There is no predictor named {choice!r}",
            f"Choose one of {', '.join(PREDICTORS)}, or name your own as FILE.py:CLASS",
        )
    return PREDICTORS[choice]
