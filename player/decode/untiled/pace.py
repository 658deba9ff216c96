"""Tells a decoder that cannot keep up from one that is held up for a moment."""

_LATE_SHARE = 1 / 3


class Pace:
    """Counts the frames that were not decoded when they fell due, one second of video at a time."""

    def __init__(self, fps: float) -> None:
        self._fps = fps
        self._due = self._late = 0
        self.slow_s = 0
        """For how many seconds in a row too many frames have been late."""

    def count(self, frames: int, *, late: bool) -> None:
        self._due += frames
        self._late += frames * late
        if self._due >= self._fps:
            self.slow_s = self.slow_s + 1 if self._late > _LATE_SHARE * self._due else 0
            self._due = self._late = 0
