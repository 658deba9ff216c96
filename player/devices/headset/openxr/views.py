"""The poses and lenses of both eyes, as OpenXR reports them."""

import ctypes
import math
from typing import Any

import numpy as np
import xr
from xr import raw_functions

from adaptation import sphere
from adaptation.view import FieldOfView
from player.devices.headset.calls import keeping_gil
from player.devices.headset.openxr.runtime import check
from player.devices.headset.pose import Heading, Lens, over_both_eyes

STEREO = xr.ViewConfigurationType.PRIMARY_STEREO
_FOV_BEFORE_TRACKING = FieldOfView.from_degrees(100)

_locate_views = keeping_gil(raw_functions.xrLocateViews)


class Views:
    """Where the eyes are. They stay as they were last seen while tracking is lost."""

    def __init__(self, session: Any, space: Any, overscan_rad: float) -> None:
        self.located = (xr.View * 2)(xr.View(), xr.View())
        self.heading = Heading()
        self.head = sphere.LOOKING_AHEAD
        self.head_m = (0.0, 0.0, 0.0)
        """The position midway between the eyes, in the runtime's coordinates."""
        self.fov = _FOV_BEFORE_TRACKING
        self.eyes = np.array([self.head, self.head])
        self.eye_fovs = [self.fov, self.fov]
        """What is drawn for each eye: its lens's field of view, widened by the overscan."""
        self.drawn_angles = [xr.Fovf(), xr.Fovf()]
        """The same, in OpenXR's terms."""
        self._overscan_rad = overscan_rad
        self._session = session
        self._request = xr.ViewLocateInfo(STEREO, space=space)
        self._state, self._count = xr.ViewState(), ctypes.c_uint32()
        self._optics: object = None
        # Read in place: the binding's own accessors would take longer than all the arithmetic.
        self._quaternions = np.ndarray(
            (2, 4), np.float32, self.located, xr.View.pose.offset, (ctypes.sizeof(xr.View), 4)
        )

    def locate(self, time_ns: int) -> bool:
        self._request.display_time = time_ns
        check(_locate_views(self._session, self._request, self._state, 2, self._count, self.located))
        flags = xr.ViewStateFlags(self._state.view_state_flags)
        if xr.ViewStateFlags.ORIENTATION_VALID_BIT not in flags:
            return False
        if xr.ViewStateFlags.POSITION_VALID_BIT not in flags:
            for view in self.located:
                view.pose.position = xr.Vector3f()
        a, b = (view.pose.position for view in self.located)
        self.head_m = ((a.x + b.x) / 2, (a.y + b.y) / 2, (a.z + b.z) / 2)
        left, right = eyes = self._quaternions.astype(np.float64)
        # The head looks half-way between the eyes.
        likeness = float(left @ right)
        between = left + math.copysign(1, likeness) * right
        self.head = self.heading.follow(between / math.hypot(*between))
        self.eyes = self.heading.in_video(eyes)
        optics = [bytes(view.fov) for view in self.located], round(abs(likeness), 4)
        if optics != self._optics:
            self._optics = optics
            self._measure_lenses()
        return True

    def _measure_lenses(self) -> None:
        lenses = [
            FieldOfView(*map(math.tan, (fov.angle_left, fov.angle_right, fov.angle_down, fov.angle_up)))
            for fov in (view.fov for view in self.located)
        ]
        in_head = sphere.compose(sphere.inverse(self.head), self.eyes)
        self.fov = over_both_eyes(map(Lens, in_head, lenses))
        self.eye_fovs = [lens.widened(self._overscan_rad) for lens in lenses]
        self.drawn_angles = [
            xr.Fovf(*map(math.atan, (fov.left, fov.right, fov.up, fov.down))) for fov in self.eye_fovs
        ]
