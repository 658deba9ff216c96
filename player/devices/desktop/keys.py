"""The keyboard's commands. Letter keys are matched by what they type, so they suit any keyboard layout."""

from collections.abc import Callable

import glfw

from player.devices.device import SEEK_S, VOLUME_STEP, Action, Command

_CHARACTERS = {
    " ": Command(Action.TOGGLE_PAUSE),
    "k": Command(Action.TOGGLE_PAUSE),
    "j": Command(Action.SEEK_BY, -SEEK_S),
    "l": Command(Action.SEEK_BY, SEEK_S),
    ",": Command(Action.STEP, -1),
    "<": Command(Action.STEP, -1),
    ">": Command(Action.STEP, 1),
    ".": Command(Action.STEP, 1),
    "[": Command(Action.VOLUME_BY, -VOLUME_STEP),
    "]": Command(Action.VOLUME_BY, VOLUME_STEP),
    "+": Command(Action.ZOOM, 1),
    "=": Command(Action.ZOOM, 1),
    "-": Command(Action.ZOOM, -1),
    "m": Command(Action.TOGGLE_MUTE),
    "r": Command(Action.RECENTRE),
    "e": Command(Action.SWAP_EYES),
    "v": Command(Action.NEXT_PROJECTION),
    "b": Command(Action.NEXT_STEREO),
    "t": Command(Action.TOGGLE_MAP),
    "h": Command(Action.TOGGLE_HELP),
    "?": Command(Action.TOGGLE_HELP),
    "s": Command(Action.SCREENSHOT),
    "o": Command(Action.TOGGLE_MENU),
    "n": Command(Action.SKIP, 1),
    "p": Command(Action.SKIP, -1),
    "f": Command(Action.FULL_SCREEN),
    "q": Command(Action.QUIT),
    **{str(tenth): Command(Action.SEEK_TO, tenth / 10) for tenth in range(10)},
}
_KEYS = {
    glfw.KEY_PAGE_DOWN: Command(Action.TURN_PAGE, 1),
    glfw.KEY_PAGE_UP: Command(Action.TURN_PAGE, -1),
    glfw.KEY_HOME: Command(Action.SEEK_TO, 0.0),
    glfw.KEY_TAB: Command(Action.TOGGLE_MENU),
    glfw.KEY_BACKSPACE: Command(Action.LIBRARY),
    glfw.KEY_ENTER: Command(Action.RESUME),
    glfw.KEY_ESCAPE: Command(Action.ESCAPE),
    glfw.KEY_F11: Command(Action.FULL_SCREEN),
    glfw.KEY_F1: Command(Action.TOGGLE_HELP),
}
_SHIFTED_KEYS = {
    glfw.KEY_LEFT: Command(Action.SEEK_BY, -SEEK_S),
    glfw.KEY_RIGHT: Command(Action.SEEK_BY, SEEK_S),
    glfw.KEY_DOWN: Command(Action.VOLUME_BY, -VOLUME_STEP),
    glfw.KEY_UP: Command(Action.VOLUME_BY, VOLUME_STEP),
}
_ARROWS = (glfw.KEY_LEFT, glfw.KEY_RIGHT, glfw.KEY_UP, glfw.KEY_DOWN)
_REPEATING = {Action.SEEK_BY, Action.STEP, Action.VOLUME_BY, Action.ZOOM, Action.TURN_PAGE}


class Keyboard:
    """Turns GLFW's key and character events into commands."""

    def __init__(self, send: Callable[[Command], None]) -> None:
        self.arrows: set[int] = set()
        """The arrow keys that are down. A brief tap stays until `forget_released`, so it is not missed."""
        self._send = send
        self._released: set[int] = set()
        self._key, self._repeated = glfw.KEY_UNKNOWN, False

    def forget_released(self) -> None:
        self.arrows -= self._released
        self._released.clear()

    def on_key(self, key: int, _scancode: int, event: int, modifiers: int) -> None:
        if event == glfw.RELEASE:
            self._released.add(key)
            return
        self._key, self._repeated = key, event == glfw.REPEAT
        if key == glfw.KEY_TAB and modifiers & (glfw.MOD_ALT | glfw.MOD_SUPER):
            return  # The system is switching windows.
        if command := (_SHIFTED_KEYS.get(key) if modifiers & glfw.MOD_SHIFT else None) or _KEYS.get(key):
            self._send_typed(command)
        elif key in _ARROWS:
            self.arrows.add(key)
            self._released.discard(key)

    def on_character(self, codepoint: int) -> None:
        if command := _CHARACTERS.get(character_of(codepoint, self._key)):
            self._send_typed(command)

    def _send_typed(self, command: Command) -> None:
        if command.action in _REPEATING or not self._repeated:
            self._send(command)


def character_of(codepoint: int, key: int) -> str:
    """What a key typed. On a layout with no Latin letters, the letter that the key has on a US keyboard."""
    character = chr(codepoint).lower()
    if not character.isascii() and glfw.KEY_A <= key <= glfw.KEY_Z:
        return chr(key).lower()
    return character
