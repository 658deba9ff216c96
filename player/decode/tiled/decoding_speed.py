"""How much of the frame this machine can decode in time."""

import math

# Decoding may take this share of the workers' time; the rest is for catching up.
_SUSTAINED_LOAD = 0.8
_MEMORY_S = 3.0
# With less work than this in memory, the workers are mostly idle and no limit is called for.
_LEAST_WORK_S = 0.5


class DecodingSpeed:
    """A moving average of decoding speed. It uses wall time, so other load on the machine counts too."""

    def __init__(self, workers: int, fps: float) -> None:
        self._workers, self._fps = workers, fps
        self._whole_frames = self._work_s = self._clock_s = 0.0

    def add(self, whole_frames: float, began_s: float, ended_s: float) -> None:
        """A job has decoded tiles that amount to so many whole frames."""
        kept = self._kept(ended_s)
        self._whole_frames = self._whole_frames * kept + whole_frames
        self._work_s = self._work_s * kept + ended_s - began_s
        self._clock_s = max(self._clock_s, ended_s)

    def sustainable_share(self, now_s: float) -> float:
        if self._work_s * self._kept(now_s) < _LEAST_WORK_S:
            return 1.0
        return min(1.0, self._workers * _SUSTAINED_LOAD * self._whole_frames / self._work_s / self._fps)

    def _kept(self, now_s: float) -> float:
        return math.exp(min(0.0, self._clock_s - now_s) / _MEMORY_S)
