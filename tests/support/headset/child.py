"""The player's side of a Rig.

On Linux the imports are paid for once, and each job runs in a fork. On Windows each job is a new process.
"""

import os
import sys
import traceback
from importlib import import_module
from multiprocessing.connection import Client, Connection
from pathlib import Path

from adaptation.errors import OrbplayError
from player.cli import main
from player.logs import logging_to
from player.render.gl import gl, use_interface
from tests.support.headset.driver import give_only_what_is_asked
from tests.support.headset.installation import install, without_runtimes
from tests.support.headset.world import Frame

MIRROR_SIZE = (64, 48)
_PRELOADED = (
    *("av", "requests", "player.cli.play", "player.viewer.app", "player.viewer.render_loop"),
    *("tests.support.headset.openvr_stand_in", "tests.support.headset.openxr_stand_in"),
)


def _paint_grey(view):
    gl.glClearColor(128 / 255, 128 / 255, 128 / 255, 1)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)


def _drive_device(choice, stand_ins):
    """The least that a viewer does, with what the device returned noted in each Frame."""
    import glfw

    from player.devices.device import Action
    from player.devices.headset.choice import HeadsetChoice, open_headset
    from player.devices.window import Window

    def swap_interval(interval, real=glfw.swap_interval):
        stand_ins[0].frame.swap_intervals.append(interval)
        real(interval)

    glfw.swap_interval = swap_interval
    with logging_to(0, None), Window(MIRROR_SIZE) as window:
        device = open_headset(HeadsetChoice(choice), window)
        if device is None:
            return 0
        try:
            actions = []
            while Action.QUIT not in actions:
                tracking = device.poll()
                actions = [command.action for command in tracking.commands]
                if Action.RECENTRE in actions:
                    device.recentre()
                device.present(_paint_grey)
                for stand_in in stand_ins:
                    stand_in.frame.tracking = tracking
                    stand_in.frame.gl_error = gl.glGetError()
        finally:
            device.close()
    return 0


def _report_buttons(stand_in):
    """What a wearer would read off the panel."""
    from player.viewer.interface import Interface

    def compose(self, *arguments, real=Interface.compose):
        display = real(self, *arguments)
        stand_in.frame.buttons = {each.name: tuple(each.box) for each in self.hotspots if each.name}
        if display.bar and display.bar.preview:
            stand_in.frame.preview = display.bar.preview.image.getpixel((160, 90))[1]
        return display

    Interface.compose = compose


def _run(job, folder, pipe):
    def direct(frame):
        pipe.send((frame, False))
        return pipe.recv()

    os.environ.update(without_runtimes(folder) | job.world.variables)
    stand_ins = [install(api, folder, job.world, direct) for api in job.apis]
    if stand_ins and job.arguments[:1] == ["play"]:
        _report_buttons(stand_ins[0])
    give_only_what_is_asked(job.world.newest_gl)
    if "binding_broken" in job.world.quirks:
        sys.modules.update({"xr": None, "openvr": None})
    if "buttons_shown" not in job.world.quirks:
        import_module("player.viewer.controls")._BUTTONS_SHOWN_S = 0  # They would cover the picture.
    try:
        status = (
            main(job.arguments)
            if job.arguments
            else max(_drive_device(job.choice, stand_ins) for _ in range(job.times))
        )
    except OrbplayError as error:
        print(error)
        status = 1
    last = Frame()
    for stand_in in stand_ins:
        stand_in.require(not stand_in.live, "the runtime is shut down")
        last.calls += stand_in.frame.calls
        last.faults += stand_in.frame.faults
    pipe.send((last, True))
    return status


def _serve(folder, pipe):
    use_interface("glx")
    for module in _PRELOADED:
        import_module(module)

    while job := pipe.recv():
        if not (process := os.fork()):
            status = 99
            try:
                pipe.send(os.getpid())
                output = os.open(job.output, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
                os.dup2(output, 1)
                os.dup2(output, 2)
                status = _run(job, folder, pipe)
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(status)
        pipe.send(os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]))


if __name__ == "__main__" and sys.platform == "win32":
    with Client(("127.0.0.1", int(sys.argv[2]))) as connection:
        connection.send(_run(connection.recv(), Path(sys.argv[1]), connection))
elif __name__ == "__main__":
    _serve(Path(sys.argv[1]), Connection(int(sys.argv[2])))
