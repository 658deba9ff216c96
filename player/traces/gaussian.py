"""A synthetic viewer, who takes normally distributed views.

It is from Yuan et al., "Spatial and Temporal Consistency-aware Dynamic Adaptive Streaming for 360-degree
Videos" (2019).

At the start of each segment the viewer takes one of 20 views, whose number is normally distributed. In a
share of the segments the view also switches suddenly. The text says of the views only that they suit 6x4
tiles and that number 11 is the centre, so we chose: the north pole, three rows of six centred on the tiles'
corners, and the south pole. A switch goes to any other view, at any moment within the segment.
"""

import math
import re
from dataclasses import dataclass
from typing import get_type_hints

import numpy as np

from adaptation import sphere
from adaptation.errors import UsageError
from player.traces.head import HeadTrace

_YAWS_DEG = [0, *list(range(-180, 180, 60)) * 3, 0]
_PITCHES_DEG = [90, *[45] * 6, *[0] * 6, *[-45] * 6, -90]
_VIEWS = sphere.orientation(np.radians(_YAWS_DEG), np.radians(_PITCHES_DEG))
_TURN_S = 0.001
_RANGES = {
    "switch": (0, 1),
    "seed": (0, 10**9),
    "viewers": (1, 100),
    "mean": (1, len(_VIEWS)),
    "variance": (0, 400),
    "segment": (0.1, 60),
    "duration": (0.1, 3600),
}


@dataclass(frozen=True)
class _Model:
    """The fields are the names that users type; times are in seconds."""

    switch: float = 0.0
    seed: int = 1
    viewers: int = 1
    mean: float = 11.0
    variance: float = 4.0
    segment: float = 2.0
    duration: float = 300.0


def is_gaussian(source: str) -> bool:
    return re.match(r"gaussian(:|$)", source) is not None


def gaussian_viewers(source: str) -> list[HeadTrace]:
    """The viewers of a description such as `gaussian:switch=0.1,seed=3`, with consecutive seeds."""
    model = _parse(source)
    return [_viewer(model, model.seed + index) for index in range(model.viewers)]


def _parse(source: str) -> _Model:
    types = get_type_hints(_Model)
    values = {}
    for setting in filter(None, source.partition(":")[2].split(",")):
        name, _, text = (part.strip() for part in setting.partition("="))
        if name not in types:
            raise UsageError(
                f"The Gaussian viewer has no setting {name!r}", f"Choose from {', '.join(types)}"
            )
        low, high = _RANGES[name]
        try:
            values[name] = types[name](text)
        except ValueError:
            values[name] = math.nan
        if not low <= values[name] <= high:
            kind = "a whole number" if types[name] is int else "a number"
            raise UsageError(
                f"The Gaussian viewer cannot have {setting}", f"Give {kind} from {low} to {high}"
            )
    return _Model(**values)


def _viewer(model: _Model, seed: int) -> HeadTrace:
    # No draw depends on `switch`, so that raising it only adds switches to the same viewer.
    random = np.random.default_rng(seed)
    count = math.ceil(model.duration / model.segment - 1e-9)
    drawn = random.normal(model.mean, math.sqrt(model.variance), count)
    views = np.clip(np.rint(drawn), 1, len(_VIEWS)).astype(np.int64) - 1
    views[0] = random.integers(len(_VIEWS))
    others = (views + random.integers(1, len(_VIEWS), count)) % len(_VIEWS)
    switches = random.permutation(count) < round(model.switch * count)
    later = np.where(switches, others, views)
    starts_s = np.arange(count) * model.segment
    switch_s = starts_s + random.uniform(2 * _TURN_S, model.segment - 2 * _TURN_S, count)
    times_s = np.column_stack([starts_s, switch_s - _TURN_S, switch_s, starts_s + model.segment - _TURN_S])
    times_s[-1, -1] += _TURN_S
    held = np.column_stack([views, views, later, later])
    name = f"gaussian-{seed}" + (f"-switch{model.switch:g}" if model.switch else "")
    return HeadTrace(times_s.ravel(), _VIEWS[held.ravel()], name)
