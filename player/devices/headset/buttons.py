"""What the controllers' buttons do, whichever runtime reports them."""

import math
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import NamedTuple

from player.devices.device import SEEK_S, VOLUME_STEP, Action, Command, Ray
from player.devices.headset.pose import Heading
from player.render.camera import Vector, mix

_FIRST_REPEAT_S = 0.5
_REPEAT_S = 0.25
_LONG_PRESS_S = 1.0
# After the stick has been held for so many seconds, each step of a seek is so many times as long.
_SEEK_GROWTH = ((4.5, 12), (3.0, 6), (1.5, 3), (0.0, 1))
HANDS = ("/user/hand/left", "/user/hand/right")


class Button(StrEnum):
    """The values name the actions in assets/bindings."""

    PAUSE = "pause"
    """The trigger. It works the controller's ray, and simply pauses if the controller is not tracked."""
    RECENTRE = "recentre"
    PANEL = "panel"
    BACK = "back"
    FORWARD = "forward"
    LOUDER = "louder"
    QUIETER = "quieter"


_COMMANDS = {
    Button.PAUSE: Command(Action.TOGGLE_PAUSE),
    Button.RECENTRE: Command(Action.RECENTRE),
    Button.PANEL: Command(Action.SHOW_CONTROLS),
    Button.BACK: Command(Action.SEEK_BY, -SEEK_S),
    Button.FORWARD: Command(Action.SEEK_BY, SEEK_S),
    Button.LOUDER: Command(Action.VOLUME_BY, VOLUME_STEP),
    Button.QUIETER: Command(Action.VOLUME_BY, -VOLUME_STEP),
}
_REPEATING = {Button.BACK, Button.FORWARD, Button.LOUDER, Button.QUIETER}


class Hand(NamedTuple):
    """One controller, in the runtime's coordinates."""

    trigger: bool
    aim: tuple[Vector, Vector] | None
    """The position of its tip and the direction in which it points. None while it is not tracked."""


class Presses:
    """Turns the controllers' state into commands and rays.

    A button acts as it goes down. Seeking and volume repeat while held, and seeking speeds up.
    """

    def __init__(self) -> None:
        self._held: dict[Button, tuple[float, float]] = {}
        """When each went down, and when it acts next."""
        self._aimed: dict[int, bool] = {}
        """For each trigger that is down, whether its controller was tracked when it was pulled."""

    def read(
        self, held: Collection[Button], hands: Sequence[Hand], heading: Heading, head_m: Vector, now_s: float
    ) -> tuple[list[Command], list[Ray]]:
        """`held` is without the triggers. `head_m` is the head's position."""
        self._aimed = {
            number: self._aimed.get(number, hand.aim is not None)
            for number, hand in enumerate(hands)
            if hand.trigger
        }
        rays = [
            Ray(
                n,
                heading.turned(mix(aim[0], 1, head_m, -1)),
                heading.turned(aim[1]),
                self._aimed.get(n, False),
            )
            for n, (_, aim) in enumerate(hands)
            if aim
        ]
        return self.commands(held if all(self._aimed.values()) else [*held, Button.PAUSE], now_s), rays

    def commands(self, held: Collection[Button], now_s: float) -> list[Command]:
        before, self._held = self._held, {}
        commands = []
        for button in held:
            since_s, due_s = before.get(button, (now_s, now_s))
            if due_s <= now_s:
                again = button in before
                commands.append(_command(button, now_s - since_s))
                if button in _REPEATING:
                    due_s = now_s + (_REPEAT_S if again else _FIRST_REPEAT_S)
                else:
                    due_s = now_s + _LONG_PRESS_S if button is Button.RECENTRE and not again else math.inf
            self._held[button] = since_s, due_s
        return commands


def _command(button: Button, held_s: float) -> Command:
    command = _COMMANDS[button]
    if command.action is Action.SEEK_BY:
        growth = next(times for after_s, times in _SEEK_GROWTH if held_s >= after_s)
        return command._replace(amount=command.amount * growth)
    return command._replace(amount=1) if button is Button.RECENTRE and held_s else command
