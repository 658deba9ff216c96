"""Where the mouse and the arrow keys have turned the view. It never rolls."""

import math
from collections import deque

from adaptation import sphere
from adaptation.sphere import Floats

Tangents = tuple[float, float]
"""A place in the picture: right of and above its centre, at a distance of 1."""

_NARROWEST_DEG, _WIDEST_DEG, _ZOOM_STEP = 20.0, 140.0, 1.1
# A throw takes its speed from this last part of the drag, and loses 63% of it in each _COAST_S.
_THROW_S, _COAST_S = 0.1, 0.25
# Speeds, in fields of view a second.
_FASTEST_THROW, _SLOWEST_COAST, _KEY_SPEED = 2.5, 0.01, 0.9
# Nearer a pole than this, keeping the grabbed point under the pointer would spin the view.
_LEAST_FORWARD = 0.3


class Look:
    """The yaw, pitch and zoom of the desktop view. After a quick drag it coasts to a stop."""

    def __init__(self, fov_deg: float) -> None:
        self.yaw = self.pitch = self._first_pitch = 0.0
        self.fov_deg = self._first_fov_deg = fov_deg
        self._speed = (0.0, 0.0)
        self._drag: deque[tuple[float, float, float]] = deque(maxlen=256)

    @property
    def orientation(self) -> Floats:
        return sphere.orientation(self.yaw, self.pitch)

    def open_at(self, pitch: float) -> None:
        """A new source's initial pitch takes the place of the last one's. What the viewer has added stays."""
        pitch = min(max(pitch, -math.pi / 2), math.pi / 2)
        self._turn(0.0, pitch - self._first_pitch)
        self._first_pitch = pitch

    def reset(self) -> None:
        self.yaw, self.pitch = 0.0, self._first_pitch
        self.fov_deg = self._first_fov_deg
        self._speed = (0.0, 0.0)

    def zoom(self, steps: float) -> None:
        """Each step inward magnifies the centre of the picture by the same factor."""
        half = math.tan(math.radians(self.fov_deg) / 2) / _ZOOM_STEP ** max(-50.0, min(steps, 50.0))
        narrowest, widest = min(_NARROWEST_DEG, self._first_fov_deg), max(_WIDEST_DEG, self._first_fov_deg)
        self.fov_deg = min(max(2 * math.degrees(math.atan(half)), narrowest), widest)

    def grab(self) -> None:
        self._speed = (0.0, 0.0)
        self._drag.clear()

    def drag(self, start: Tangents, end: Tangents, now_s: float) -> None:
        """Turn so that what was at one place in the picture is at another."""
        (x, y), (new_x, new_y) = start, end
        sine, cosine = math.sin(self.pitch), math.cos(self.pitch)
        length, forward = math.hypot(x, y, 1), cosine - y * sine
        # The sine of the angle at which the pointer must rise within the view's own vertical plane.
        rise = (sine + y * cosine) / length * math.hypot(new_x, new_y, 1) / math.hypot(new_y, 1)
        if forward / length > _LEAST_FORWARD and 1 - rise**2 > _LEAST_FORWARD**2:
            pitch = math.asin(rise) - math.atan(new_y)
            yaw_by = math.atan2(x, forward) - math.atan2(new_x, math.cos(pitch) - new_y * math.sin(pitch))
            self._turn(yaw_by, pitch - self.pitch)
        else:
            self._turn(math.atan(x) - math.atan(new_x), math.atan(y) - math.atan(new_y))
        self._drag.append((now_s, self.yaw, self.pitch))

    def release(self, now_s: float) -> None:
        recent = [sample for sample in self._drag if now_s - sample[0] <= _THROW_S]
        # Events that were all taken in at once tell nothing of speed.
        if recent and (took_s := now_s - recent[0][0]) > 0.01:
            yaw, pitch = (self.yaw - recent[0][1]) / took_s, (self.pitch - recent[0][2]) / took_s
            kept = min(1.0, _FASTEST_THROW * math.radians(self.fov_deg) / max(math.hypot(yaw, pitch), 1e-9))
            self._speed = (yaw * kept, pitch * kept)

    def advance(self, elapsed_s: float, right: int = 0, up: int = 0) -> None:
        """Coast on, and turn as far as arrow keys held for this long would."""
        fov_rad, kept = math.radians(self.fov_deg), math.exp(-elapsed_s / _COAST_S)
        coasted_s, by_key = _COAST_S * (1 - kept), _KEY_SPEED * fov_rad * elapsed_s
        yaw, pitch = self._speed
        self._turn(yaw * coasted_s + right * by_key, pitch * coasted_s + up * by_key)
        moving = math.hypot(yaw, pitch) > _SLOWEST_COAST * fov_rad
        self._speed = (yaw * kept, pitch * kept) if moving else (0.0, 0.0)

    def _turn(self, yaw_by: float, pitch_by: float) -> None:
        self.yaw += yaw_by
        self.pitch = min(max(self.pitch + pitch_by, -math.pi / 2), math.pi / 2)
