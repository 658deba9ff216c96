"""A window with an OpenGL context and a keyboard. The desktop draws in it; a headset mirrors to it."""

import logging
import os
import sys
import time
from typing import Any, Self

import glfw

from adaptation.errors import OrbplayError
from player.devices.desktop import keys
from player.devices.device import Action, Command
from player.render.gl import gl, use_interface

log = logging.getLogger(__name__)

_MIRROR_INTERVAL_S = 1 / 31
_USUAL_REFRESH_HZ = 60
_CONTEXT_HINTS = {
    glfw.CONTEXT_VERSION_MAJOR: 3,
    glfw.CONTEXT_VERSION_MINOR: 3,
    # macOS gives nothing newer than OpenGL 2.1 without both of these.
    glfw.OPENGL_PROFILE: glfw.OPENGL_CORE_PROFILE,
    glfw.OPENGL_FORWARD_COMPAT: glfw.TRUE,
    glfw.DEPTH_BITS: 0,
    glfw.STENCIL_BITS: 0,
    glfw.ALPHA_BITS: 0,
    glfw.SCALE_TO_MONITOR: glfw.TRUE,
    glfw.AUTO_ICONIFY: glfw.FALSE,
}


class NoDisplayError(OrbplayError):
    """There is no screen to open a window on."""


def _last_error() -> str:
    return os.fsdecode(glfw.get_error()[1] or "no reason given")


def _video_mode(monitor: Any) -> Any:
    """None for a monitor that has just gone, whose null pointer the binding tries to follow."""
    try:
        return glfw.get_video_mode(monitor) if monitor else None
    except ValueError:
        return None


class Window:
    """Make and use it on the main thread, as macOS demands. Its context is current once it is made."""

    def __init__(self, size_pt: tuple[int, int], title: str = "Orbplay", visible: bool = True) -> None:
        # Wayland reports as errors such things as not knowing where a window is. Results are checked instead.
        glfw.ERROR_REPORTING = "ignore"
        # Otherwise macOS moves to the bundle's folder, and relative paths go astray.
        glfw.init_hint(glfw.COCOA_CHDIR_RESOURCES, glfw.FALSE)
        if not glfw.init():
            raise NoDisplayError(
                f"There is no display to open a window on ({_last_error()})",
                "Run it on a desktop; `orbplay snapshot` and `orbplay replay` need none",
            )
        for hint, value in {**_CONTEXT_HINTS, glfw.VISIBLE: visible}.items():
            glfw.window_hint(hint, value)
        for hint in (glfw.X11_CLASS_NAME, glfw.X11_INSTANCE_NAME):
            glfw.window_hint_string(hint, "orbplay")
        self.handle: Any = glfw.create_window(*size_pt, title, None, None)
        if not self.handle:
            reason = _last_error()
            glfw.terminate()
            raise OrbplayError(f"No OpenGL 3.3 window could be made ({reason})", "Update the graphics driver")
        glfw.make_context_current(self.handle)
        if sys.platform not in ("win32", "darwin"):
            use_interface("egl" if on_wayland() else "glx")

        self.size_px: tuple[int, int] = glfw.get_framebuffer_size(self.handle)
        """Of the framebuffer, which on a HiDPI screen is larger than the window's own size says."""
        self.damaged = True
        """Whether what it shows must be drawn again."""
        self.arrows: set[int] = set()
        """The arrow keys that are down, or went down since the last `commands`."""
        self._released: set[int] = set()
        self._commands: list[Command] = []
        self._last_key = (glfw.KEY_UNKNOWN, False)
        self._windowed = (0, 0, *size_pt)
        self._swap_interval: int | None = None
        self._mirrored_s = 0.0
        glfw.set_key_callback(self.handle, self._on_key)
        glfw.set_char_callback(self.handle, self._on_character)
        glfw.set_drop_callback(self.handle, self._on_drop)  # type: ignore[arg-type]
        glfw.set_framebuffer_size_callback(self.handle, self._on_resize)
        glfw.set_window_refresh_callback(self.handle, lambda _: setattr(self, "damaged", True))
        glfw.set_window_close_callback(self.handle, lambda _: self.send(Command(Action.QUIT)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.handle:
            glfw.destroy_window(self.handle)
            glfw.terminate()
            self.handle = None

    def commands(self) -> list[Command]:
        """Take in the events so far, without waiting for more."""
        self.arrows -= self._released
        self._released.clear()
        try:
            glfw.poll_events()
        except UnicodeDecodeError:
            # The binding decodes dropped paths strictly, and X11 passes on whatever bytes they hold.
            log.warning("A dropped file's name is not UTF-8. Rename it, or give it on the command line.")
        commands, self._commands = self._commands, []
        return commands

    def send(self, command: Command) -> None:
        self._commands.append(command)

    def set_title(self, title: str) -> None:
        glfw.set_window_title(self.handle, title.encode(errors="replace").decode())

    @property
    def scale(self) -> float:
        """Pixels for each point."""
        return float(glfw.get_window_content_scale(self.handle)[0]) or 1.0

    @property
    def refresh_hz(self) -> float:
        mode = _video_mode(self._monitor())
        return float(mode.refresh_rate if mode and mode.refresh_rate > 0 else _USUAL_REFRESH_HZ)

    def swap(self, interval: int) -> None:
        """Show what was drawn: with an interval of 1, at the screen's next refresh."""
        if interval != self._swap_interval:
            self._swap_interval = interval
            # Wayland sends a hidden window no refreshes to wait for, and never tears.
            glfw.swap_interval(0 if on_wayland() else interval)
        glfw.swap_buffers(self.handle)
        self.damaged = False

    def mirror(self, framebuffer: int, size_px: tuple[int, int]) -> None:
        """Fill the window with the middle of another framebuffer. It never waits for the screen."""
        now_s = time.perf_counter()
        if now_s - self._mirrored_s < _MIRROR_INTERVAL_S or 0 in self.size_px:
            return
        self._mirrored_s = now_s
        shrink = min(size_px[0] / self.size_px[0], size_px[1] / self.size_px[1])
        left, bottom = (round((size_px[axis] - self.size_px[axis] * shrink) / 2) for axis in (0, 1))
        gl.glBindFramebuffer(gl.GL_READ_FRAMEBUFFER, framebuffer)
        gl.glBindFramebuffer(gl.GL_DRAW_FRAMEBUFFER, 0)
        middle = (left, bottom, size_px[0] - left, size_px[1] - bottom)
        gl.glBlitFramebuffer(*middle, 0, 0, *self.size_px, gl.GL_COLOR_BUFFER_BIT, gl.GL_LINEAR)
        self.swap(0)

    def toggle_full_screen(self) -> None:
        if self._is_full_screen():
            glfw.set_window_monitor(self.handle, None, *self._windowed, glfw.DONT_CARE)  # type: ignore[arg-type]
        elif mode := _video_mode(monitor := self._monitor()):
            self._windowed = (*glfw.get_window_pos(self.handle), *glfw.get_window_size(self.handle))
            width, height = mode.size
            glfw.set_window_monitor(self.handle, monitor, 0, 0, width, height, mode.refresh_rate)

    def _is_full_screen(self) -> bool:
        # GLFW itself ends full screen when the monitor is unplugged.
        return bool(glfw.get_window_monitor(self.handle))

    def _monitor(self) -> Any:
        """The one that the middle of the window is on."""
        place, size = glfw.get_window_pos(self.handle), glfw.get_window_size(self.handle)
        for monitor in glfw.get_monitors():
            corner, mode = glfw.get_monitor_pos(monitor), _video_mode(monitor)
            extent = mode.size if mode else (0, 0)
            if all(0 <= place[axis] + size[axis] / 2 - corner[axis] < extent[axis] for axis in (0, 1)):
                return monitor
        return glfw.get_primary_monitor()

    def _on_resize(self, _: object, width: int, height: int) -> None:
        self.size_px = (width, height)
        self.damaged = True

    def _on_drop(self, _: object, paths: list[str]) -> None:
        self.send(Command(Action.OPEN, paths=tuple(paths)))

    def _on_key(self, _: object, key: int, _scancode: int, event: int, modifiers: int) -> None:
        if event == glfw.RELEASE:
            self._released.add(key)
            return
        repeated = event == glfw.REPEAT
        self._last_key = (key, repeated)
        if command := keys.command_for_key(key, bool(modifiers & glfw.MOD_SHIFT)):
            self._send_typed(command)
        elif key in (glfw.KEY_LEFT, glfw.KEY_RIGHT, glfw.KEY_UP, glfw.KEY_DOWN):
            self.arrows.add(key)
            self._released.discard(key)
        elif not repeated and (key == glfw.KEY_F11 or (key == glfw.KEY_ESCAPE and self._is_full_screen())):
            self.toggle_full_screen()
        elif not repeated and key == glfw.KEY_ESCAPE:
            self.send(Command(Action.QUIT))

    def _on_character(self, _: object, codepoint: int) -> None:
        key, repeated = self._last_key
        character = keys.character_of(codepoint, key)
        if character == "f" and not repeated:
            self.toggle_full_screen()
        elif command := keys.command_for_character(character):
            self._send_typed(command)

    def _send_typed(self, command: Command) -> None:
        if command.action in keys.REPEATING or not self._last_key[1]:
            self.send(command)


def on_wayland() -> bool:
    # Before version 3.4 a GLFW library served one platform and could not be asked which.
    if not hasattr(glfw, "get_platform"):
        return os.environ.get("XDG_SESSION_TYPE") == "wayland"
    return bool(glfw.get_platform() == glfw.PLATFORM_WAYLAND)
