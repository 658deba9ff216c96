"""Runs the player in another process against the stand-ins, one refresh at a time."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from multiprocessing.connection import Connection
from pathlib import Path

import pytest

from tests.support.headset.installation import build
from tests.support.headset.world import Frame, World

APIS = ("openvr", "openxr")
WINE_TOO = pytest.mark.wine if os.environ.get("ORBPLAY_WINDOWS_PYTHON") else lambda test: test
"""For a test that runs on Linux in `make test`, and under Wine in `make test-windows`."""
_PATIENCE_S = 90
_ROOT = Path(__file__).resolve().parents[3]


@dataclass(frozen=True)
class Job:
    apis: tuple
    """The runtimes that are installed."""
    world: World
    choice: str
    arguments: list
    """Of a command. With none, the device that is chosen runs alone and paints grey."""
    output: str
    times: int = 1
    """How often the device alone is opened."""


class Rig:
    """Builds the stand-ins, and starts players that use them."""

    validates = True

    def __init__(self, folder, environment):
        build(folder)
        self.folder, self.environment, self._jobs = folder, environment, 0
        # The layer's manifest names its library with no folder.
        layers = Path(find_spec("xr").origin).parent / "api_layer" / "linux"
        validating = {
            "LD_LIBRARY_PATH": os.pathsep.join(
                [str(layers), *filter(None, [environment.get("LD_LIBRARY_PATH")])]
            ),
            "XR_ENABLE_API_LAYERS": "XR_APILAYER_LUNARG_core_validation",
            "XR_CORE_VALIDATION_EXPORT_TYPE": "text",
        }
        self._pipe, theirs = multiprocessing.Pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-m", "tests.support.headset.child", folder, str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            cwd=_ROOT,
            env=environment | validating | {"OPENBLAS_NUM_THREADS": "1", "LP_NUM_THREADS": "0"},
        )
        theirs.close()

    def close(self):
        self._process.terminate()
        self._process.wait()

    @contextmanager
    def start(self, apis, *arguments, choice=None, times=1, **world):
        """Gives a Wearer, and afterwards has the runtime quit. A broken rule fails the test."""
        apis = (apis,) if isinstance(apis, str) else apis
        self._jobs += 1
        output = self.folder / f"output{self._jobs}.txt"
        job = Job(
            apis, World(**world), choice or apis[0], [str(each) for each in arguments], str(output), times
        )
        with self._running(job) as wearer:
            wearer.receive()
            yield wearer
            wearer.finish(event="quit")
        assert "VALID_ERROR" not in wearer.output and "Traceback" not in wearer.output, wearer.output
        if self.validates and "xrCreateSession" in wearer.calls:
            assert "Core Validation Layer is" in output.read_text()

    @contextmanager
    def _running(self, job):
        self._pipe.send(job)
        process, wearer = self._pipe.recv(), Wearer(self._pipe, job)
        try:
            yield wearer
        finally:
            if wearer.status is None:
                with suppress(ProcessLookupError):
                    os.kill(process, signal.SIGKILL)
                while isinstance(self._pipe.recv(), tuple):
                    pass

    def run(self, apis, *arguments, **options):
        """For what ends without being told to."""
        with self.start(apis, *arguments, **options) as wearer:
            wearer.finish()
        return wearer


class WineRig(Rig):
    """The same, with the player in a Windows CPython under Wine and the stand-ins behind a DLL."""

    validates = False

    def __init__(self, folder, environment):
        build(folder, "win32")
        self.folder, self.environment, self._jobs = folder, environment, 0

    def close(self):
        pass

    @contextmanager
    def _running(self, job):
        arguments = [f"Z:{each}" if each.startswith("/") else each for each in job.arguments]
        with socket.create_server(("127.0.0.1", 0)) as listener, Path(job.output).open("ab") as output:
            child = [
                "-u",
                "-m",
                "tests.support.headset.child",
                f"Z:{self.folder}",
                str(listener.getsockname()[1]),
            ]
            process = subprocess.Popen(
                ["bash", _ROOT / ".ci/windows/python", *child],
                cwd=_ROOT,
                env=self.environment | {"OPENBLAS_NUM_THREADS": "1", "LP_NUM_THREADS": "0"},
                stdout=output,
                start_new_session=True,
            )
            try:
                listener.settimeout(_PATIENCE_S)
                with Connection(listener.accept()[0].detach()) as pipe:
                    pipe.send(replace(job, arguments=arguments))
                    yield Wearer(pipe, job)
                assert process.wait(_PATIENCE_S) == 0
            except (EOFError, TimeoutError):
                raise AssertionError(f"the player is gone\n{Path(job.output).read_text()}") from None
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()


class Wearer:
    """The test's hold on a running player: each step changes the World and lets one refresh happen."""

    def __init__(self, pipe, job):
        self.world, self.calls, self.status = job.world, [], None
        self._pipe, self._job = pipe, job

    @property
    def output(self):
        """All that was printed, less the validation layer's greetings and what only a busy machine says."""
        lines = Path(self._job.output).read_text(errors="replace").splitlines(keepends=True)
        return "".join(line for line in lines if "VALID_DEBUG" not in line and "has waited" not in line)

    def receive(self):
        assert self._pipe.poll(_PATIENCE_S), f"the player hangs\n{self.output}"
        message = self._pipe.recv()
        if not isinstance(message, tuple):
            self.status = message
            return None
        frame, last = message
        self.calls += frame.calls
        assert not frame.faults, "\n".join([*frame.faults, self.output])
        if last:
            self.receive()
        return frame

    def step(self, **changes) -> Frame:
        """One refresh. Changes to the World last, except for events."""
        assert self.status is None, f"the player ended with {self.status}\n{self.output}"
        self.world = replace(self.world, **{"event": ""} | changes)
        self._pipe.send(self.world)
        return self.receive()

    def until(self, condition, **changes):
        """The first Frame for which a condition holds."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while not ((frame := self.step(**changes)) and condition(frame)):
            assert time.monotonic() < deadline_s, f"it did not happen\n{self.output}"
            time.sleep(0.02)
        return frame

    def shown(self, **changes):
        return self.until(lambda frame: frame.pictures, **changes)

    def put_on(self):
        """Wear the headset until the video has been recentred on where the head now points."""
        self.shown(worn=True)
        self.step()
        return self.step()

    def press(self, inputs, **changes):
        """Press and let go. Gives the Frame of the press."""
        frame = self.step(inputs=inputs, **changes)
        self.step(inputs={})
        return frame

    def finish(self, **changes):
        deadline_s = time.monotonic() + _PATIENCE_S
        while self.status is None:
            assert time.monotonic() < deadline_s, f"the player did not end\n{self.output}"
            self.step(**changes)
