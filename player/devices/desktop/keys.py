"""The keyboard's commands. Letters go by what they type, so they suit any keyboard layout."""

import glfw

from player.devices.device import SEEK_S, VOLUME_STEP, Action, Command

_LONG_SEEK_S = 60.0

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
    "t": Command(Action.TOGGLE_MAP),
    "h": Command(Action.TOGGLE_HELP),
    "?": Command(Action.TOGGLE_HELP),
    "s": Command(Action.SCREENSHOT),
    "n": Command(Action.SKIP, 1),
    "p": Command(Action.SKIP, -1),
    "q": Command(Action.QUIT),
    **{str(tenth): Command(Action.SEEK_TO, tenth / 10) for tenth in range(10)},
}
_KEYS = {
    glfw.KEY_PAGE_DOWN: Command(Action.SEEK_BY, -_LONG_SEEK_S),
    glfw.KEY_PAGE_UP: Command(Action.SEEK_BY, _LONG_SEEK_S),
    glfw.KEY_HOME: Command(Action.SEEK_TO, 0.0),
    glfw.KEY_F1: Command(Action.TOGGLE_HELP),
}
_SHIFTED_KEYS = {
    glfw.KEY_LEFT: Command(Action.SEEK_BY, -SEEK_S),
    glfw.KEY_RIGHT: Command(Action.SEEK_BY, SEEK_S),
    glfw.KEY_DOWN: Command(Action.VOLUME_BY, -VOLUME_STEP),
    glfw.KEY_UP: Command(Action.VOLUME_BY, VOLUME_STEP),
}
REPEATING = {Action.SEEK_BY, Action.STEP, Action.VOLUME_BY, Action.ZOOM}
"""What a key that is held down does again and again."""


def command_for_character(character: str) -> Command | None:
    return _CHARACTERS.get(character)


def command_for_key(key: int, shifted: bool) -> Command | None:
    return (_SHIFTED_KEYS.get(key) if shifted else None) or _KEYS.get(key)


def character_of(codepoint: int, key: int) -> str:
    """What a key typed. On a layout with no Latin letters, the letter that the key has on a US keyboard."""
    character = chr(codepoint).lower()
    if not character.isascii() and glfw.KEY_A <= key <= glfw.KEY_Z:
        return chr(key).lower()
    return character
