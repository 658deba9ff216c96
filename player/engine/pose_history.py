"""The viewer's recent poses, written by the render loop and read by the driver's thread."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.engine.engine import Observations

POSE_HISTORY_S = 3.0
_FASTEST_DISPLAY_HZ = 240
# Further than a neck turns in a frame: a flick of the mouse, or recentring.
_JUMP_RAD = math.radians(30)


def is_jump(before: Floats, after: Floats) -> NDArray[np.bool_]:
    """Whether the view moved so far from one pose to the next that no plan can have foreseen it."""
    return np.asarray(np.abs(np.vecdot(before, after)) < math.cos(_JUMP_RAD / 2))


class PoseHistory:
    """The last few seconds of head poses, with the field of view and the eye gaze. It needs no lock."""

    def __init__(self, pose: Floats, fov: FieldOfView) -> None:
        self._samples = deque([(0.0, pose)], maxlen=int(POSE_HISTORY_S * _FASTEST_DISPLAY_HZ))
        self.fov = fov
        self.eye_gaze: Floats | None = None

    @property
    def pose(self) -> Floats:
        return self._samples[-1][1]

    def add(self, clock_s: float, pose: Floats) -> None:
        if clock_s >= self._samples[-1][0] + 1 / _FASTEST_DISPLAY_HZ:
            self._samples.append((clock_s, pose))
        else:
            self._samples[-1] = (self._samples[-1][0], pose)

    def observations(self, decodable_share: float) -> Observations:
        samples = self._samples.copy()
        since_s = samples[-1][0] - POSE_HISTORY_S
        clock_s, poses = zip(*(sample for sample in samples if sample[0] >= since_s), strict=True)
        return Observations(self.fov, np.array(clock_s), np.array(poses), self.eye_gaze, decodable_share)
