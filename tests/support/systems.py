"""Which tests run on which system. The others are deselected, since no test may skip in CI."""

import inspect
import os
import sys
from types import CodeType

# Debian provides these to the tests. The Windows Python under Wine has none of them.
_PROGRAMS = {"ffmpeg", "ffprobe", "Xvfb", "xdotool", "gcc", "pulseaudio", "nginx", "squid", "chromium"}
_LINUX_ONLY = _PROGRAMS | {"distributed", "resource", "mkfifo", "symlink_to", "SIGKILL", "SIGSTOP"}


def runs_here(item):
    marks = {mark.name for mark in item.iter_markers()}
    if sys.platform != "win32":
        return "windows" not in marks and ("wine" not in marks or "ORBPLAY_WINDOWS_PYTHON" in os.environ)
    if marks & {"posix", "wine"} or any(mark.args[0] is True for mark in item.iter_markers("skipif")):
        return False
    fixtures = [each.func for overrides in item._fixtureinfo.name2fixturedefs.values() for each in overrides]
    return not _LINUX_ONLY & _words_of([item.function, *fixtures])


def _words_of(functions):
    """The names and string constants in these functions, and in the functions of the tests that they call."""
    words, seen = set(), set()
    while functions:
        function = inspect.unwrap(functions.pop())
        function = getattr(getattr(function, "hypothesis", None), "inner_test", function)
        if (
            function in seen
            or not inspect.isfunction(function)
            or "tests" not in function.__module__.split(".")
        ):
            continue
        seen.add(function)
        own = set(_words_in(function.__code__))
        words |= own
        functions += filter(inspect.isfunction, map(function.__globals__.get, own))
    return words


def _words_in(constant):
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType):
        yield from _words_in(constant.co_names + constant.co_consts)
    elif isinstance(constant, tuple):
        for each in constant:
            yield from _words_in(each)
