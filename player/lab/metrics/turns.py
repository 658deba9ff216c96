"""Head turns, and how long the picture takes to be sharp after one."""

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats, Ints
from player.engine.journal import Shown

# Slower than this, the head follows something and the eyes can see detail.
_TURNING_RAD_PER_S = np.radians(30)
# About half a view: enough to bring in tiles that were out of sight.
_LEAST_TURN_RAD = np.radians(45)
# A sliver in a corner does not keep the picture from being sharp.
_FULL_SHARE = 0.99


def turn_ends(shown: Shown, fps: float) -> Ints:
    """The rows of `shown` at which a turn is over."""
    gaze = sphere.gaze(shown.poses)
    moving = sphere.angle_between(gaze[:-1], gaze[1:]) >= _TURNING_RAD_PER_S * np.diff(shown.frames) / fps
    edges = np.flatnonzero(np.diff(moving, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    # A turn still under way at the last picture has no end to count from.
    whole = (sphere.angle_between(gaze[starts], gaze[ends]) >= _LEAST_TURN_RAD) & (ends < len(gaze) - 1)
    rows: Ints = ends[whole]
    return rows


def waits_for_full_quality_s(shown: Shown, fps: float, top_share: Floats) -> Floats:
    """For each turn, the clock time from its end to a view at the top level; infinite if none came."""
    ends = turn_ends(shown, fps)
    full = np.flatnonzero(top_share >= _FULL_SHARE)
    waits_s: Floats = (
        np.append(shown.clock_s[full], np.inf)[np.searchsorted(full, ends)] - shown.clock_s[ends]
    )
    return waits_s
