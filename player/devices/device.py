"""The interface between the render loop and a display: the desktop window or a headset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.render.camera import Vector
from player.render.eye import EyeView

SEEK_S, VOLUME_STEP = 5.0, 0.05
"""How far one press of a key or a controller's button seeks, and how much it changes the volume."""


class Action(Enum):
    """What the viewer can ask for. The note under an action gives the unit of its command's `amount`."""

    QUIT = auto()
    TOGGLE_PAUSE = auto()
    SEEK_BY = auto()
    """Seconds."""
    SEEK_TO = auto()
    """A share of the length."""
    STEP = auto()
    """Frames."""
    VOLUME_BY = auto()
    VOLUME_TO = auto()
    """Volume runs from 0 to 1."""
    TOGGLE_MUTE = auto()
    RECENTRE = auto()
    """1 to take in the tilt of the head as well, for lying down."""
    SWAP_EYES = auto()
    NEXT_PROJECTION = auto()
    NEXT_STEREO = auto()
    TOGGLE_MAP = auto()
    TOGGLE_HELP = auto()
    SHOW_CONTROLS = auto()
    SCREENSHOT = auto()
    SKIP = auto()
    """Places in the playlist."""
    OPEN = auto()
    ZOOM = auto()
    """Steps inward."""
    OPEN_AT_PITCH = auto()
    """Degrees above the horizon at which a new source opens. A headset ignores it."""
    FULL_SCREEN = auto()
    ESCAPE = auto()
    """Close the menu, or else leave full screen, or else quit."""
    RESUME = auto()
    """Go to where the viewer stopped the last time."""
    TOGGLE_MENU = auto()
    LIST_OPTIONS = auto()
    """The number of the menu's row whose options are to be listed, or -1 to go back to the rows."""
    SET_PROJECTION = auto()
    """This and the next seven: the number of an option in the menu."""
    SET_STEREO = auto()
    SET_EYE_ORDER = auto()
    SET_SOUND = auto()
    SET_SUBTITLES = auto()
    SET_SPEED = auto()
    SET_REPEAT = auto()
    SET_SCREEN_DISTANCE = auto()
    RESIZE_SCREEN = auto()
    """Steps larger."""
    RESET_LAYOUT = auto()
    LIBRARY = auto()
    """Go to the library, or within it up a folder."""
    BROWSE = auto()
    """Show the location in `paths`."""
    CHOOSE = auto()
    """Play the library's entry in `paths`."""
    TURN_PAGE = auto()
    """Pages. With no panel open, each goes back a minute in the video."""
    PAGE_TO = auto()
    """A share of the pages."""


class Command(NamedTuple):
    """One request from the keyboard, the mouse, a controller or the headset's runtime."""

    action: Action
    amount: float = 0.0
    paths: tuple[str, ...] = ()


class MouseState(NamedTuple):
    """The mouse, as the controls see it. While it drags the view it is nowhere."""

    point_pt: tuple[float, float] | None
    """From the top left of the picture."""
    pressed: bool = False


class Ray(NamedTuple):
    """Where a controller points, in the axes of `Tracking.head`."""

    hand: int
    origin_m: Vector
    """From the middle of the head."""
    direction: Vector
    pressed: bool


@dataclass(frozen=True)
class Tracking:
    """What a device knows at the start of a refresh. Orientations are relative to the last recentring."""

    head: Floats
    """The head's orientation, predicted for the moment of display, which is `display_in_s` from now."""
    fov: FieldOfView
    """The field of view around `head` that covers both eyes."""
    display_in_s: float = 0.0
    eye_gaze: Floats | None = None
    commands: Sequence[Command] = ()
    mouse: Sequence[MouseState] = ()
    """At each press and release since the last refresh, and then now."""
    rays: Sequence[Ray] = ()
    """Of the controllers that are tracked."""
    must_draw: bool = True
    """False if what the device shows is still right, unless the picture or the controls have changed."""
    watched: bool = True
    """False while a headset is not worn, or its dashboard or another program has the wearer's attention."""


class Device(Protocol):
    """A display with its input. Only the thread that made it, which has the GL context, may call it."""

    def poll(self) -> Tracking:
        """Wait for the next refresh, and take in what has happened."""

    def present(self, paint: Callable[[EyeView], None]) -> None:
        """Bind each target in turn, have it painted, and show the result.

        Called once after each poll, except that it may be left out when `must_draw` is false.
        """

    def recentre(self, tilted: bool = False) -> None:
        """Turn the video so that its centre is ahead: about the vertical only, unless `tilted`."""

    def close(self) -> None: ...


class Headset(Device, Protocol):
    """A device that is worn. Its `str` names the model and the runtime."""

    audio_device_id: str | None
    """The system's ID of the sound device that the runtime wants used; None for the default device."""
