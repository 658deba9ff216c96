"""How the video stands around the viewer: its initial view, how it was dragged, and a headset's zoom."""

import math
from dataclasses import replace

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.devices.device import Tracking
from player.render.camera import Vector
from player.render.eye import EyeView

_ZOOM_STEP, _ZOOM_STEPS = 1.1, (-4, 10)


class Comfort:
    """Takes a device's views to the video's.

    The engine and the renderer both get their views from here, so that tiles follow what is really seen.
    """

    def __init__(self) -> None:
        self.zoom = 1.0
        self._steps = 0.0
        self._initial_yaw = 0.0
        self._dragged: Floats | None = None
        self._at_grab: Floats | None = None
        self._turn: Floats | None = None
        """As a matrix that multiplies quaternions. None is no turn at all."""

    @property
    def grabbed(self) -> bool:
        return self._at_grab is not None

    def begin(self, initial_yaw_deg: float) -> None:
        """A new source, whose initial view goes where the last one's was."""
        self._initial_yaw = math.radians(initial_yaw_deg)
        self._compose()

    def reset(self) -> None:
        self._dragged, self._at_grab, self._steps, self.zoom = None, None, 0.0, 1.0
        self._compose()

    def zoom_by(self, steps: float) -> None:
        self._steps = min(max(self._steps + steps, _ZOOM_STEPS[0]), _ZOOM_STEPS[1])
        self.zoom = _ZOOM_STEP**self._steps

    def drag(self, start: Vector, now: Vector) -> None:
        """Bring what was in one direction at the grab to another. Sideways, it turns on its own axis."""
        if self._at_grab is None:
            self._at_grab = sphere.LOOKING_AHEAD if self._dragged is None else self._dragged
        (start_yaw, yaw), (start_pitch, pitch) = sphere.yaw_pitch(np.array([start, now]))
        tilt = sphere.compose(sphere.orientation(yaw, start_pitch - pitch), sphere.orientation(-yaw))
        self._dragged = sphere.compose(
            sphere.orientation(start_yaw - yaw), sphere.compose(self._at_grab, tilt)
        )
        self._compose()

    def let_go(self) -> None:
        self._at_grab = None

    def seen(self, tracking: Tracking) -> Tracking:
        """The head, field of view and gaze, as they fall on the video."""
        if self._turn is None and self.zoom == 1:
            return tracking
        head, gaze = self._turned(tracking.head), tracking.eye_gaze
        if gaze is not None:
            in_head = sphere.matrix(tracking.head).T @ gaze
            gaze = sphere.matrix(head) @ sphere.normalised(in_head * (1, 1, self.zoom))
        return replace(tracking, head=head, fov=self._narrowed(tracking.fov), eye_gaze=gaze)

    def view(self, view: EyeView, head: Floats) -> EyeView:
        if self._turn is None and self.zoom == 1:
            return view
        eye = view.orientation
        if self.zoom != 1:
            # A canted display's angle is magnified with the picture. Left whole, the eyes would see double.
            eye = head + (math.copysign(1, float(eye @ head)) * eye - head) / self.zoom
            eye = eye / math.sqrt(eye @ eye)
        return replace(view, orientation=self._turned(eye), fov=self._narrowed(view.fov))

    def _turned(self, orientation: Floats) -> Floats:
        return orientation if self._turn is None else orientation @ self._turn

    def _narrowed(self, fov: FieldOfView) -> FieldOfView:
        return FieldOfView(*(edge / self.zoom for edge in (fov.left, fov.right, fov.down, fov.up)))

    def _compose(self) -> None:
        if self._dragged is None and not self._initial_yaw:
            self._turn = None
            return
        turn = sphere.orientation(self._initial_yaw)
        turn = turn if self._dragged is None else sphere.compose(turn, self._dragged)
        self._turn = sphere.compose(turn, np.eye(4))
