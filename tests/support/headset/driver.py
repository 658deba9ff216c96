"""Makes Mesa behave like the drivers of NVIDIA and AMD, which give exactly the OpenGL version requested."""

import ctypes

from player.render.gl import gl

_MAJOR, _MINOR = 0x821B, 0x821C


def give_only_what_is_asked(newest):
    """From now on, a window of a version above `newest` is refused, and a context reports what was asked."""
    import glfw

    hints, given = {}, {}
    real_hint, real_create = glfw.window_hint, glfw.create_window
    keys = glfw.CONTEXT_VERSION_MAJOR, glfw.CONTEXT_VERSION_MINOR

    def window_hint(hint, value):
        hints[hint] = value
        real_hint(hint, value)

    def create_window(*arguments):
        asked = tuple(hints[key] for key in keys)
        if asked > newest:
            return None
        given[_MAJOR], given[_MINOR] = asked
        return real_create(*arguments)

    def get_integer(parameter, place):
        if parameter in given:
            ctypes.cast(place, ctypes.POINTER(ctypes.c_int))[0] = given[parameter]
        else:
            type(gl)().glGetIntegerv(parameter, place)

    glfw.window_hint, glfw.create_window, gl.glGetIntegerv = window_hint, create_window, get_integer
