"""What a simulated headset is and does, and what it saw. Its geometry shares no code with the player's."""

import ctypes
import math
import traceback
from dataclasses import dataclass, field

import numpy as np

from player.render.gl import gl

# Tangents: left, right, lower, upper. The Rift's are far enough from symmetric to show any swapped edge.
RIFT = {"left": (-0.965, 0.715, -1.111, 0.889), "right": (-0.715, 0.965, -1.111, 0.889)}
EYES = ("left", "right")
HAND_M = {"left": (-0.2, -0.35, -0.25), "right": (0.2, -0.35, -0.25)}
"""From the middle of the head, in the room's axes."""
PERIOD_S = 1 / 90
LATENCY_S = 0.031


@dataclass(frozen=True)
class World:
    """Angles are yaw, pitch and roll in degrees."""

    head: tuple = (0, 0, 0)
    tracked: bool = True
    cant_deg: float = 0
    tangents: dict = field(default_factory=lambda: RIFT)
    size_px: tuple = (84, 100)
    gaze: tuple | None = None
    controller: str = "touch"
    """touch, vive, index or simple."""
    inputs: dict = field(default_factory=dict)
    """By the runtime's own name for the part: {"right/trigger": 1, "left/thumbstick": (1, 0)}."""
    hands: dict = field(default_factory=dict)
    """Where each tracked controller points, as yaw and pitch: {"right": (10, -5)}. It is held at HAND_M."""
    focus: str = "ours"
    """ours, dashboard, other (program) or asleep."""
    worn: bool = True
    """Each kind of runtime has only one way to say that it is not: see the stand-ins."""
    newest_gl: tuple = (4, 5)
    variables: dict = field(default_factory=dict)
    """More of the player's environment."""
    audio_device: str = ""
    """The ID that XR_OCULUS_audio_device_guid gives. With none, the extension is not offered."""
    event: str = ""
    """Happens once: quit, lost, recentre or lenses (they have moved)."""
    quirks: frozenset = frozenset()
    errors: dict = field(default_factory=dict)
    """Codes that functions return, by name, in place of doing their work."""

    def turns(self, eye=None):
        """Rotations about Y, X and Z, outermost first. Canted displays point outward."""
        cant = {"left": -self.cant_deg, "right": self.cant_deg, None: 0}[eye]
        return [*turns(*self.head), *turns(cant)]


@dataclass
class Frame:
    """What came of one refresh."""

    pictures: dict = field(default_factory=dict)
    """By eye: RGB, top row first."""
    overscan_deg: list = field(default_factory=list)
    """How far each edge of each submitted picture reaches beyond the lens."""
    calls: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    tracking: object = None
    """What the device returned, where the test drives the device alone."""
    buttons: dict = field(default_factory=dict)
    """The box on the panel of each button that the player shows, by name."""
    preview: int | None = None
    """The grey of the seek bar's preview."""
    gl_error: int = 0
    swap_intervals: list = field(default_factory=list)


def turns(yaw, pitch=0, roll=0):
    return [(1, -math.radians(yaw)), (0, math.radians(pitch)), (2, -math.radians(roll))]


def as_matrix(rotations):
    total = np.eye(3)
    for axis, angle in rotations:
        a, b = (axis + 1) % 3, (axis + 2) % 3
        step = np.eye(3)
        step[[a, a, b, b], [a, b, a, b]] = math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)
        total = total @ step
    return total


def as_quaternion(rotations):
    vector, scalar = [0.0, 0.0, 0.0], 1.0
    for axis, angle in rotations:
        sine, cosine = math.sin(angle / 2), math.cos(angle / 2)
        a, b = (axis + 1) % 3, (axis + 2) % 3
        was = list(vector)
        vector[axis] = was[axis] * cosine + scalar * sine
        vector[a] = was[a] * cosine + was[b] * sine
        vector[b] = was[b] * cosine - was[a] * sine
        scalar = scalar * cosine - was[axis] * sine
    return (*vector, scalar)


def _resampled(pixels, axis, drawn, wanted, count):
    centres = wanted[0] + (np.arange(count) + 0.5) / count * (wanted[1] - wanted[0])
    size = pixels.shape[axis]
    places = np.clip((centres - drawn[0]) / (drawn[1] - drawn[0]) * size - 0.5, 0, size - 1)
    below = np.minimum(places.astype(int), size - 2)
    share = (places - below).reshape([-1 if each == axis else 1 for each in range(3)])
    return pixels.take(below, axis) * (1 - share) + pixels.take(below + 1, axis) * share


def _of_texture(parameter):
    value = ctypes.c_int()
    gl.glGetTexLevelParameteriv(gl.GL_TEXTURE_2D, 0, parameter, ctypes.byref(value))
    return value.value


class StandIn:
    """Before each refresh, `direct` is given the last one's Frame and answers with the World to be in."""

    def __init__(self, world, direct):
        self.world, self.frame = world, Frame()
        self._direct = direct
        self._callbacks = []
        self._draining = False
        self._events = []

    def require(self, holds, rule):
        if not holds:
            self.frame.faults.append(rule)

    def callback(self, prototype, name, function, failure):
        """ctypes would swallow an exception and return garbage, so it is recorded as a fault."""

        def guarded(*arguments):
            self.frame.calls.append(name)
            if name in self.world.errors:
                return self.world.errors[name]
            try:
                return function(*arguments) or 0
            except Exception:
                self.frame.faults.append(traceback.format_exc())
                return failure

        self._callbacks.append(prototype(guarded))
        return self._callbacks[-1]

    def next_event(self):
        """A refresh starts with the first poll after the queue was emptied."""
        if not self._draining:
            frame, self.frame = self.frame, Frame()
            self.world = self._direct(frame)
            self.start_refresh()
        self._draining = bool(self._events)
        return self._events.pop(0) if self._events else None

    def start_refresh(self):
        raise NotImplementedError

    def take_picture(self, eye, texture, tangents=None):
        """Read a texture back. Like SteamVR, this leaves it bound.

        If it spans other `tangents` than the lens, it is resampled to the lens, as a compositor does.
        """
        lens = self.world.tangents[eye]
        beyond = np.degrees(np.abs(np.arctan(tangents or lens)) - np.abs(np.arctan(lens))).tolist()
        self.require(min(beyond) > -0.01, "the picture fills the lens")
        self.require(max(beyond) < 0.01 or "fixed_fov" not in self.world.quirks, "the view is the lens's")
        self.frame.overscan_deg += beyond
        gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
        if "blind" in self.world.quirks:
            return None
        width, height, storage = map(
            _of_texture, (gl.GL_TEXTURE_WIDTH, gl.GL_TEXTURE_HEIGHT, gl.GL_TEXTURE_INTERNAL_FORMAT)
        )
        self.require(tangents or (width, height) == self.world.size_px, "pictures have the recommended size")
        pixels = np.empty((height, width, 4), np.uint8)
        gl.glGetTexImage(gl.GL_TEXTURE_2D, 0, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels.ctypes.data)
        if tangents:
            pixels = _resampled(pixels, 1, tangents[:2], lens[:2], self.world.size_px[0])
            pixels = _resampled(pixels, 0, tangents[2:], lens[2:], self.world.size_px[1])
        self.frame.pictures[eye] = np.rint(pixels[::-1, :, :3]).astype(np.uint8)
        return storage

    def leave_gl_error(self):
        gl.glBindFramebuffer(0, 0)
