"""A window with an OpenGL context. The desktop device draws in it, and a headset is mirrored to it."""

import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, Self

import glfw
from PIL import Image

from adaptation.errors import OrbplayError
from player.devices.desktop.keys import Keyboard
from player.devices.device import Action, Command
from player.render.gl import gl, string, use_interface
from player.resources import resource

log = logging.getLogger(__name__)

_MIRROR_INTERVAL_S = 1 / 31
_USUAL_REFRESH_HZ = 60
_ICON_SIDES_PX = (16, 32, 48)
# The event thread wakes this often, for Ctrl-C and for X11 events that the render thread's calls have queued.
_EVENT_WAIT_S = 0.02
_EXIT_WAIT_S = 10.0
_NO_WINDOW: Any = None
# Our shaders need only 3.3, but OpenXR runtimes ask for up to 4.3, and the drivers of NVIDIA and AMD give
# exactly the version that is requested. macOS stops at 4.1.
_GL_VERSIONS = ((4, 6), (4, 5), (4, 3), (4, 1), (3, 3))
_CONTEXT_HINTS = {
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


class MouseListener(Protocol):
    """Receives the mouse's events during `Window.commands`. Positions are in points from the top left."""

    def mouse_moved(self, point_pt: tuple[float, float]) -> None: ...

    def mouse_left(self) -> None: ...

    def mouse_pressed(self, point_pt: tuple[float, float]) -> None: ...

    def mouse_released(self) -> None: ...


class Window:
    """Create and close it on the main thread, as macOS demands. Its context is then current there.

    The system's events arrive on the main thread and are queued. Whichever thread draws takes them with
    `commands`, so the public attributes change only in that call. See `run` for drawing on a second thread.
    """

    def __init__(self, size_pt: tuple[int, int], title: str = "Orbplay", visible: bool = True) -> None:
        self.handle: Any = _create(size_pt, title, visible)
        glfw.make_context_current(self.handle)
        if sys.platform not in ("win32", "darwin"):
            use_interface("egl" if on_wayland() else "glx")
        log.info("OpenGL %s on %s", string(gl.GL_VERSION), string(gl.GL_RENDERER))

        self.size_px: tuple[int, int] = glfw.get_framebuffer_size(self.handle)
        """The framebuffer's size, which on a HiDPI screen is larger than the window's size in points."""
        self.scale = self._read_scale()
        """Pixels for each point."""
        self.refresh_hz = self._read_refresh_hz()
        self.damaged = True
        """Whether the window's contents must be drawn again."""
        self.keyboard = Keyboard(self.send)
        self.mouse: MouseListener | None = None
        self._commands: deque[Command] = deque()
        self._for_render_thread: deque[Callable[[], object]] = deque()
        self._for_main_thread: deque[Callable[[], object]] = deque()
        self._render_thread: threading.Thread | None = None
        self._windowed = (0, 0, *size_pt)
        self._swap_interval: int | None = None
        self._previewed_s = 0.0
        self._listen()
        if visible:
            self._set_icon()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        # After Ctrl-C the render thread may be stuck in a headset's runtime, and still using the context.
        if self.handle and not (self._render_thread and self._render_thread.is_alive()):
            glfw.destroy_window(self.handle)
            glfw.terminate()
            self.handle = None

    def second_context(self) -> Callable[[bool], None] | None:
        """A context that shares this one's textures. Call this on the main thread, before `run`.

        Returns what makes it current on a thread, or with False releases it. None if the driver refuses.
        """
        glfw.window_hint(glfw.VISIBLE, glfw.FALSE)
        # Windows shares with no context that is current, and `run` moves ours to another thread anyway.
        glfw.make_context_current(_NO_WINDOW)
        hidden = glfw.create_window(1, 1, "Uploads", None, self.handle)
        glfw.make_context_current(self.handle)
        if not hidden:
            log.info("No second OpenGL context (%s), so the render loop uploads.", _last_error())
            return None
        return lambda current: glfw.make_context_current(hidden if current else _NO_WINDOW)

    def run(self, render: Callable[[], None]) -> None:
        """Call `render` on a thread of its own, with the context, while this thread handles the events.

        Windows keeps the event thread for as long as the title bar is held, and macOS during a resize.
        Drawing there would freeze the picture, in a headset too. `render` must return after a QUIT command,
        which is also how Ctrl-C stops it. Whatever it raises is raised here.
        """
        outcome: Future[None] = Future()

        def work() -> None:
            glfw.make_context_current(self.handle)
            try:
                render()
                outcome.set_result(None)
            except BaseException as error:
                outcome.set_exception(error)
            finally:
                glfw.make_context_current(_NO_WINDOW)
                glfw.post_empty_event()

        thread = self._render_thread = threading.Thread(target=work, name="render", daemon=True)
        glfw.make_context_current(_NO_WINDOW)
        thread.start()
        try:
            while not outcome.done():
                self._handle_events(partial(glfw.wait_events_timeout, _EVENT_WAIT_S))
        finally:
            self.send(Command(Action.QUIT))
            deadline_s = time.monotonic() + _EXIT_WAIT_S
            while thread.is_alive() and time.monotonic() < deadline_s:
                thread.join(0.1)
        outcome.result()

    def commands(self) -> list[Command]:
        """Take in the events so far, without waiting for more."""
        if threading.current_thread() is threading.main_thread():
            self._handle_events(glfw.poll_events)
        self.keyboard.forget_released()
        _call_all(self._for_render_thread)
        return [self._commands.popleft() for _ in range(len(self._commands))]

    def send(self, command: Command) -> None:
        self._commands.append(command)

    def obey(self, command: Command) -> None:
        """Carry out the commands that concern the window itself, and ignore the others."""
        if command.action is Action.FULL_SCREEN:
            self.toggle_full_screen()
        elif command.action is Action.ESCAPE:
            self._on_main_thread(self._leave_full_screen_or_quit)

    def set_title(self, title: str) -> None:
        self._on_main_thread(glfw.set_window_title, self.handle, title.encode(errors="replace").decode())

    def show_pointer(self, shown: bool) -> None:
        mode = glfw.CURSOR_NORMAL if shown else glfw.CURSOR_HIDDEN
        self._on_main_thread(glfw.set_input_mode, self.handle, glfw.CURSOR, mode)

    def toggle_full_screen(self) -> None:
        self._on_main_thread(self._toggle_full_screen)

    @contextmanager
    def drawing(self, swap_interval: int) -> Iterator[None]:
        """Draw in the window, then show the result: with an interval of 1, at the screen's next refresh."""
        with _context_lock():
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, 0)
            yield
            if swap_interval != self._swap_interval:
                self._swap_interval = swap_interval
                # Wayland sends a hidden window no refreshes to wait for, and never tears.
                glfw.swap_interval(0 if on_wayland() else swap_interval)
            glfw.swap_buffers(self.handle)
        self.damaged = False

    def preview_due(self) -> bool:
        """True about 30 times a second, which is how often the window is drawn while a headset is in use."""
        now_s = time.perf_counter()
        if now_s - self._previewed_s < _MIRROR_INTERVAL_S or 0 in self.size_px:
            return False
        self._previewed_s = now_s
        return True

    def mirror(self, framebuffer: int, size_px: tuple[int, int]) -> None:
        """Fill the window with the middle of another framebuffer. It never waits for the screen."""
        if not self.preview_due():
            return
        shrink = min(size_px[0] / self.size_px[0], size_px[1] / self.size_px[1])
        left, bottom = (round((size_px[axis] - self.size_px[axis] * shrink) / 2) for axis in (0, 1))
        middle = (left, bottom, size_px[0] - left, size_px[1] - bottom)
        with self.drawing(0):
            gl.glBindFramebuffer(gl.GL_READ_FRAMEBUFFER, framebuffer)
            gl.glBlitFramebuffer(*middle, 0, 0, *self.size_px, gl.GL_COLOR_BUFFER_BIT, gl.GL_LINEAR)

    def _on_main_thread(self, function: Callable[..., object], *arguments: object) -> None:
        if threading.current_thread() is threading.main_thread():
            function(*arguments)
        else:
            self._for_main_thread.append(partial(function, *arguments))
            glfw.post_empty_event()

    # All that follows runs on the main thread.

    def _handle_events(self, poll: Callable[[], None]) -> None:
        try:
            poll()
        except UnicodeDecodeError:
            # The binding decodes dropped paths strictly, and X11 passes on whatever bytes they hold.
            log.warning("A dropped file's name is not UTF-8. Rename it, or give it on the command line.")
        _call_all(self._for_main_thread)

    def _queue(self, function: Callable[..., object], *arguments: object) -> None:
        self._for_render_thread.append(partial(function, *arguments))

    def _set_icon(self) -> None:
        # macOS and Wayland take the icon from the application's entry, and ignore this.
        with Image.open(resource("assets", "icon.png")) as icon:
            sizes = [icon.resize((side, side), Image.Resampling.LANCZOS) for side in _ICON_SIDES_PX]
        glfw.set_window_icon(self.handle, len(sizes), sizes)  # type: ignore[arg-type]

    def _listen(self) -> None:
        handle, keyboard = self.handle, self.keyboard
        glfw.set_key_callback(handle, lambda _, *event: self._queue(keyboard.on_key, *event))
        glfw.set_char_callback(handle, lambda _, codepoint: self._queue(keyboard.on_character, codepoint))
        glfw.set_drop_callback(handle, self._on_drop)  # type: ignore[arg-type]
        glfw.set_window_close_callback(handle, lambda _: self.send(Command(Action.QUIT)))
        glfw.set_framebuffer_size_callback(handle, self._on_change)
        glfw.set_window_content_scale_callback(handle, self._on_change)
        glfw.set_window_refresh_callback(handle, self._on_change)
        glfw.set_cursor_pos_callback(handle, self._on_move)
        glfw.set_cursor_enter_callback(handle, self._on_enter)
        glfw.set_mouse_button_callback(handle, self._on_button)
        glfw.set_scroll_callback(handle, lambda _, __, steps: self.send(Command(Action.ZOOM, steps)))

    def _on_change(self, *_: object) -> None:
        measured = glfw.get_framebuffer_size(self.handle), self._read_scale(), self._read_refresh_hz()

        def apply() -> None:
            self.size_px, self.scale, self.refresh_hz = measured
            self.damaged = True

        self._queue(apply)

    def _on_drop(self, _: object, paths: list[str]) -> None:
        self.send(Command(Action.OPEN, paths=tuple(paths)))

    def _on_move(self, _: object, x: float, y: float) -> None:
        if self.mouse:
            self._queue(self.mouse.mouse_moved, self._in_points(x, y))

    def _on_enter(self, _: object, entered: int) -> None:
        if self.mouse and not entered:
            self._queue(self.mouse.mouse_left)

    def _on_button(self, _: object, button: int, event: int, _modifiers: int) -> None:
        if button == glfw.MOUSE_BUTTON_RIGHT and event == glfw.PRESS:
            self.send(Command(Action.TOGGLE_MENU))
        if not self.mouse or button != glfw.MOUSE_BUTTON_LEFT:
            return
        if event == glfw.PRESS:
            self._queue(self.mouse.mouse_pressed, self._in_points(*glfw.get_cursor_pos(self.handle)))
        else:
            self._queue(self.mouse.mouse_released)

    def _in_points(self, x: float, y: float) -> tuple[float, float]:
        # The pointer comes in the window's units: points on macOS and Wayland, pixels elsewhere.
        per_unit = self.size_px[0] / self.scale / max(glfw.get_window_size(self.handle)[0], 1)
        return x * per_unit, y * per_unit

    def _read_scale(self) -> float:
        return float(glfw.get_window_content_scale(self.handle)[0]) or 1.0

    def _read_refresh_hz(self) -> float:
        mode = _video_mode(self._monitor())
        return float(mode.refresh_rate if mode and mode.refresh_rate > 0 else _USUAL_REFRESH_HZ)

    def _toggle_full_screen(self) -> None:
        if self._is_full_screen():
            glfw.set_window_monitor(self.handle, None, *self._windowed, glfw.DONT_CARE)  # type: ignore[arg-type]
        elif mode := _video_mode(monitor := self._monitor()):
            self._windowed = (*glfw.get_window_pos(self.handle), *glfw.get_window_size(self.handle))
            width, height = mode.size
            glfw.set_window_monitor(self.handle, monitor, 0, 0, width, height, mode.refresh_rate)

    def _leave_full_screen_or_quit(self) -> None:
        if self._is_full_screen():
            self._toggle_full_screen()
        else:
            self.send(Command(Action.QUIT))

    def _is_full_screen(self) -> bool:
        # GLFW itself ends full screen when the monitor is unplugged.
        return bool(glfw.get_window_monitor(self.handle))

    def _monitor(self) -> Any:
        """The monitor that the middle of the window is on."""
        place, size = glfw.get_window_pos(self.handle), glfw.get_window_size(self.handle)
        for monitor in glfw.get_monitors():
            corner, mode = glfw.get_monitor_pos(monitor), _video_mode(monitor)
            extent = mode.size if mode else (0, 0)
            if all(0 <= place[axis] + size[axis] / 2 - corner[axis] < extent[axis] for axis in (0, 1)):
                return monitor
        return glfw.get_primary_monitor()


def on_wayland() -> bool:
    # Before version 3.4 a GLFW library served one platform and could not be asked which.
    if not hasattr(glfw, "get_platform"):
        return os.environ.get("XDG_SESSION_TYPE") == "wayland"
    return bool(glfw.get_platform() == glfw.PLATFORM_WAYLAND)


def _create(size_pt: tuple[int, int], title: str, visible: bool) -> Any:
    """Start GLFW and make a window with the newest OpenGL that the driver offers."""
    # Wayland reports as errors such things as not knowing where a window is. Results are checked instead.
    glfw.ERROR_REPORTING = "ignore"
    # Otherwise macOS changes to the bundle's folder, and relative paths go astray.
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
    for major, minor in _GL_VERSIONS:
        glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, major)
        glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, minor)
        if handle := glfw.create_window(*size_pt, title, None, None):
            return handle
    reason = _last_error()
    glfw.terminate()
    raise OrbplayError(f"No OpenGL 3.3 window could be made ({reason})", "Update the graphics driver")


@contextmanager
def _context_lock() -> Iterator[None]:
    """On macOS the main thread updates the context during a resize, which must not happen in mid-draw."""
    if sys.platform == "darwin":
        import ctypes

        cgl = ctypes.CDLL("/System/Library/Frameworks/OpenGL.framework/OpenGL")
        cgl.CGLGetCurrentContext.restype = ctypes.c_void_p
        context = ctypes.c_void_p(cgl.CGLGetCurrentContext())
        cgl.CGLLockContext(context)
        try:
            yield
        finally:
            cgl.CGLUnlockContext(context)
    else:
        yield


def _call_all(calls: deque[Callable[[], object]]) -> None:
    for _ in range(len(calls)):
        calls.popleft()()


def _last_error() -> str:
    return os.fsdecode(glfw.get_error()[1] or "no reason given")


def _video_mode(monitor: Any) -> Any:
    """None for a monitor that has just been unplugged, whose null pointer the binding tries to follow."""
    try:
        return glfw.get_video_mode(monitor) if monitor else None
    except ValueError:
        return None
