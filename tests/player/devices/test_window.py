"""What GLFW may do to a window, brought about in a child process."""

import shutil
import subprocess
import sys
import textwrap

import pytest

from tests.support.display import virtual_display

OPENING = """
import ctypes, glfw
from player.devices.device import Action
from player.devices.window import Window
window = Window((64, 48))
"""


@pytest.fixture(scope="module")
def with_window():
    def run(script, **variables):
        command = [sys.executable, "-c", OPENING + textwrap.dedent(script)]
        child = subprocess.run(
            command, env=environment | variables, capture_output=True, text=True, timeout=120
        )
        assert child.returncode == 0, child.stderr
        return child

    with virtual_display() as environment:
        yield run


def test_a_dropped_name_that_is_not_utf_8_is_refused_and_the_next_drop_works(with_window):
    child = with_window("""
        (_, drop), = glfw._window_drop_callback_repository.values()
        for name in (b"caf\\xe9.mp4", b"cafe.mp4"):
            drop(window.handle, 1, (ctypes.c_char_p * 1)(name))
            print([command.paths for command in window.commands()])
    """)
    assert child.stdout.splitlines() == ["[]", "[('cafe.mp4',)]"]
    assert "not UTF-8" in child.stderr


def test_a_monitor_that_gives_no_mode_has_the_usual_rate_and_no_full_screen(with_window):
    child = with_window("""
        glfw._glfw.glfwGetVideoMode = lambda _: ctypes.POINTER(glfw._GLFWvidmode)()
        window._on_change()
        window.commands()
        window.toggle_full_screen()
        print(window.refresh_hz, bool(glfw.get_window_monitor(window.handle)))
    """)
    assert child.stdout == "60.0 False\n"


def test_after_losing_its_monitor_one_press_makes_the_window_full_screen_again(with_window):
    child = with_window("""
        window.toggle_full_screen()
        # As GLFW does when the monitor is unplugged.
        glfw.set_window_monitor(window.handle, None, 0, 0, 64, 48, glfw.DONT_CARE)
        for _ in range(2):
            window.toggle_full_screen()
            print(bool(glfw.get_window_monitor(window.handle)))
    """)
    assert child.stdout.split() == ["True", "False"]


def test_drawing_in_a_hidden_window_takes_in_events_at_each_picture(with_window):
    child = with_window("""
        from unittest.mock import Mock
        from player.devices import offscreen
        window.close()
        offscreen.sys = Mock(platform="darwin")
        glfw.poll_events = Mock(wraps=glfw.poll_events)
        with offscreen.Offscreen((4, 2)) as target:
            target.read()
            print(target.read().shape, glfw.poll_events.call_count)
    """)
    assert child.stdout == "(2, 4, 3) 2\n"


def test_a_driver_with_only_opengl_3_3_still_gives_a_window(with_window):
    script = "print(glfw.get_window_attrib(window.handle, glfw.CONTEXT_VERSION_MAJOR))"
    assert with_window(script, MESA_GL_VERSION_OVERRIDE="3.3").stdout == "3\n"


def test_drawing_goes_on_while_the_system_keeps_the_event_thread(with_window):
    """As Windows does while the title bar is held."""
    child = with_window("""
        import threading
        from player.devices.desktop.device import Desktop
        from player.render.renderer import clear
        held, drawn = threading.Event(), threading.Event()
        glfw.poll_events = glfw.wait_events_timeout = lambda *_: held.set() or drawn.wait(60)
        def render():
            desktop = Desktop(window, 90)
            assert held.wait(60)
            for _ in range(5):
                window.set_title("busy")
                desktop.poll()
                desktop.present(clear)
            drawn.set()
            raise LookupError
        try:
            window.run(render)
        except LookupError:
            print(drawn.is_set())
    """)
    assert child.stdout == "True\n"


def test_the_x_servers_idle_time_is_reset_only_while_the_screen_is_wanted(with_window):
    child = with_window("""
        import time
        from player.devices import screen_saver
        from tests.support.display import eventually, idle_s
        screen_saver._X11_RESET_EVERY_S = 0.05
        inhibitor = screen_saver.ScreenSaverInhibitor()
        for wanted in (False, True, False):
            inhibitor.inhibit(wanted)
            time.sleep(0.4)
            eventually(lambda: (idle_s() < 0.3) == wanted, 30)
    """)
    assert not child.stderr


@pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="needs dbus-daemon")
def test_the_desktops_screen_saver_service_is_inhibited_and_released(with_window, tmp_path):
    address = f"unix:path={tmp_path}/bus"
    command = ["dbus-daemon", "--session", "--nofork", "--print-address", f"--address={address}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as bus:
        try:
            bus.stdout.readline()
            child = with_window(
                """
                from jeepney import HeaderFields, MessageType, message_bus, new_method_return
                from jeepney.io.blocking import open_dbus_connection
                from player.devices.screen_saver import ScreenSaverInhibitor
                service, METHOD_CALL = open_dbus_connection(), MessageType.method_call
                service.send_and_get_reply(message_bus.RequestName("org.freedesktop.ScreenSaver"))
                inhibitor = ScreenSaverInhibitor()
                for wanted, answer in ((True, ("u", (7,))), (False, ())):
                    inhibitor.inhibit(wanted)
                    while (call := service.receive(timeout=30)).header.message_type != METHOD_CALL:
                        pass
                    service.send(new_method_return(call, *answer))
                    print(call.header.fields[HeaderFields.member])
                """,
                DBUS_SESSION_BUS_ADDRESS=address,
            )
        finally:
            bus.terminate()
    assert child.stdout.split() == ["Inhibit", "UnInhibit"]
