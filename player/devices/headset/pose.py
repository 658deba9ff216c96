"""From a runtime's coordinates to the video's. Only rotations count: the video lies at infinity."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.render.camera import Vector

OVERSCAN_RAD = math.radians(4)
"""How far to draw beyond each edge of a lens. When a frame is late, the compositor turns the last one to the
head's new pose, and this gives it picture to show there in place of black."""
OVERSCAN_GROWTH = 1.15
"""How much wider and taller the images then are, so that a lens of about 100° loses no sharpness."""

# A flat view cannot reach 90° from its axis, though the canted lenses of a wide headset can.
_WIDEST_TANGENT = math.tan(math.radians(88))


class Lens(NamedTuple):
    """One eye's orientation in the head, and its field of view."""

    in_head: Floats
    """Not the identity where the displays are canted."""
    fov: FieldOfView


def over_both_eyes(lenses: Iterable[Lens]) -> FieldOfView:
    """The smallest view around the head's axis that holds what either eye sees."""
    across, upward = np.array([0.0, 0.0, 1.0, 1.0]), np.array([0.0, 1.0, 0.0, 1.0])
    corners = np.concatenate([fov.rays(across, upward) @ sphere.matrix(turn).T for turn, fov in lenses])
    tangents = corners[:, :2] / np.maximum(-corners[:, 2:], 1e-6)
    # Rounded, so that noise in the poses does not make a new view, and new cached rays, at each refresh.
    x, y = tangents.clip(-_WIDEST_TANGENT, _WIDEST_TANGENT).round(3).T.tolist()
    return FieldOfView(min(x), max(x), min(y), max(y))


def rotation_of(rows: Iterable[Sequence[float]]) -> Floats:
    """The orientation in three rows of a matrix; a fourth column, the translation, is dropped."""
    (a, b, c), (d, e, f), (g, h, i) = (row[:3] for row in rows)
    # Each candidate is the quaternion times one of its own parts; the largest part loses least precision.
    candidates = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    best = candidates[max(range(4), key=lambda part: candidates[part][part])]
    unit: Floats = np.array(best) / math.hypot(*best)
    return unit


class Heading:
    """The turn that recentring sets. The runtime's own origin is the user's, and is left alone."""

    def __init__(self) -> None:
        self._turn = np.eye(4)
        self._wanted = self._tilted = False
        self._rows = np.eye(3).tolist()

    def recentre(self, tilted: bool = False) -> None:
        """Takes effect at the next good pose. It undoes the head's yaw, or if `tilted` its whole rotation."""
        self._wanted, self._tilted = True, tilted

    def follow(self, head: Floats) -> Floats:
        """Take in a good pose of the head, and give it in the video's coordinates."""
        if self._wanted:
            self._wanted = False
            yaw, _, _ = sphere.angles(head)
            turn = sphere.inverse(head) if self._tilted else sphere.orientation(-yaw)
            self._rows = sphere.matrix(turn).tolist()
            # Composing is linear in each quaternion, so one small product a pose does it.
            self._turn = sphere.compose(turn, np.eye(4))
        return self.in_video(head)

    def turned(self, vector: Sequence[float]) -> Vector:
        x, y, z = (row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2] for row in self._rows)
        return x, y, z

    def in_video(self, orientations: Floats) -> Floats:
        return orientations @ self._turn
