"""What the controllers' buttons do, whichever runtime reports them."""

import math
from collections.abc import Collection
from enum import StrEnum

from player.devices.device import SEEK_S, VOLUME_STEP, Action, Command

_FIRST_REPEAT_S = 0.5
_REPEAT_S = 0.25


class Button(StrEnum):
    """The values name the actions in assets/bindings."""

    PAUSE = "pause"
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


class Presses:
    """Turns held buttons into commands. Each acts as it goes down; seeking and volume repeat while held."""

    def __init__(self) -> None:
        self._due_s: dict[Button, float] = {}

    def commands(self, held: Collection[Button], now_s: float) -> list[Command]:
        before, self._due_s = self._due_s, {}
        commands = []
        for button in held:
            due_s = before.get(button, now_s)
            if due_s <= now_s:
                commands.append(_COMMANDS[button])
                wait_s = _REPEAT_S if button in before else _FIRST_REPEAT_S
                due_s = now_s + wait_s if button in _REPEATING else math.inf
            self._due_s[button] = due_s
        return commands
