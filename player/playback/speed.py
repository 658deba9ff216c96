"""The speeds at which a video can play."""

from adaptation.errors import UsageError

SPEEDS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
"""The steps for a menu. Any speed between the first and the last will do."""


def check_speed(speed: float) -> None:
    if not SPEEDS[0] <= speed <= SPEEDS[-1]:
        raise UsageError(f"A speed of {speed:g} is out of range", f"Give {SPEEDS[0]:g} to {SPEEDS[-1]:g}")
