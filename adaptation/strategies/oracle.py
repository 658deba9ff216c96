"""The default strategy, knowing the future of the viewer but not of the link: a bound for the lab."""

from dataclasses import dataclass

import numpy as np

from adaptation.foresight import Foreseeing
from adaptation.sphere import Floats
from adaptation.strategies.just_in_time import JustInTime
from adaptation.strategies.just_in_time.viewport_forecast import ViewportForecast
from adaptation.strategy import Situation

# Each moment asked about stands for a span of time, which these offsets cover.
_AROUND_S = np.array([-0.08, 0.0, 0.08])


class Oracle(JustInTime, Foreseeing):
    """`JustInTime` with the recorded viewer's real future in place of a prediction: an upper bound."""

    @dataclass(frozen=True)
    class Parameters(JustInTime.Parameters):
        reach_s: float = 5.0
        """With nothing to learn by waiting, it pays to fetch early, while the link is good."""
        wait: bool = False

    def foresee(self, situation: Situation, ahead_s: Floats) -> ViewportForecast:
        times_s = situation.playhead_s + np.maximum(ahead_s[:, None] * situation.rate + _AROUND_S, 0.0)
        shares = self.catalog.tiling.shares(self.future(times_s.ravel()), situation.fov, 233)
        share = shares.reshape(*times_s.shape, -1).mean(axis=1)
        return ViewportForecast(share, (share > 0).astype(np.float64))
