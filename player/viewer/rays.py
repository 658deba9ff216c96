"""The controllers' rays: they work the controls, and elsewhere they pause the video or drag it round."""

import math
from collections.abc import Callable, Sequence

from player.devices.device import Action, Command, Ray
from player.render.camera import Vector
from player.render.ui.beams import Beam
from player.render.ui.panel import dot
from player.viewer.comfort import Comfort
from player.viewer.pointing import Hotspot, Point, Pointer, hotspot_at

Meet = Callable[[Vector, Vector], tuple[Point, float] | None]

# A press beside the controls is a click, until the ray has turned this far. Then it is a drag.
_CLICK_SLACK_RAD = math.radians(4)
_FREE_LENGTH_M = 1.0


class Rays:
    """One hand works the pointer at a time: the one that pressed last, or else the one on the controls."""

    def __init__(self, pointer: Pointer, comfort: Comfort) -> None:
        self.beams: list[Beam] = []
        self._pointer, self._comfort = pointer, comfort
        self._hand = 1
        self._down: set[int] = set()
        self._beside: Vector | None = None
        """The ray's direction when it was pressed beside the controls."""

    def update(
        self, rays: Sequence[Ray], meet: Meet, hotspots: Sequence[Hotspot], now_s: float
    ) -> list[Command]:
        """A click beside the controls gives TOGGLE_PAUSE with an amount of 1."""
        met = {ray.hand: meet(ray.origin_m, ray.direction) for ray in rays}
        on = {hand: hit for hand, hit in met.items() if hit and hotspot_at(hotspots, hit[0])}
        down = {ray.hand for ray in rays if ray.pressed}
        pulled, self._down = down - self._down, down
        if (
            not self._pointer.pressed
            and self._hand not in (wanted := pulled or set(on) or set(met))
            and wanted
        ):
            self._hand = min(wanted)
        ray, hit = next((each for each in rays if each.hand == self._hand), None), met.get(self._hand)
        pressed = self._hand in (down if self._pointer.pressed else pulled)
        point = hit[0] if hit and self._beside is None else None
        commands = self._pointer.update(point, pressed, hotspots, now_s)
        if ray and ray.hand in pulled and self._pointer.hovered is None:
            self._beside = ray.direction
        if self._beside:
            commands += self._press_beside(self._beside, ray)
        self.beams = []
        for each in rays:
            end_pt, length_m = on.get(each.hand, (None, _FREE_LENGTH_M))
            self.beams.append(Beam(each.origin_m, each.direction, length_m, end_pt, each is ray))
        return commands

    def _press_beside(self, start: Vector, ray: Ray | None) -> list[Command]:
        comfort = self._comfort
        if ray and ray.pressed:
            if comfort.grabbed or dot(start, ray.direction) < math.cos(_CLICK_SLACK_RAD):
                comfort.drag(start, ray.direction)
            return []
        clicked = ray is not None and not comfort.grabbed
        self._beside = None
        comfort.let_go()
        return [Command(Action.TOGGLE_PAUSE, 1)] if clicked else []
