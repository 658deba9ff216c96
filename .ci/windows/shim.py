"""Fills two gaps of Wine 8 in a Windows Python's folder. Windows itself needs neither.

Usage: shim.py FOLDER, from a scratch directory.
"""

import re
import subprocess
import sys
from pathlib import Path

import pefile

SYSTEM_MATH = "api-ms-win-crt-math-l1-1-0.dll"
# Of the same length, so that it can be written over the other inside a binary.
OUR_MATH = "orb-ms-win-crt-math-l1-1-0.dll"
COMPLEX_FUNCTION = re.compile(r"(creal|cimag|cabs|carg|cexp|cpow|c(?:sin|cos|tan)h?)([fl]?)")
PROCESS_PRNG = """
#include <stddef.h>
char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *bytes, size_t count) { return SystemFunction036(bytes, count); }
"""


def compile_library(library, *inputs):
    compiler = ["x86_64-w64-mingw32-gcc", "-shared", "-O2", "-fno-builtin", "-static-libgcc"]
    subprocess.run([*compiler, *inputs, "-o", library], check=True)


def add_random_numbers(python):
    """Extensions written in Rust take their random numbers from bcryptprimitives.dll."""
    Path("prng.c").write_text(PROCESS_PRNG)
    compile_library(python / "bcryptprimitives.dll", "prng.c", "-ladvapi32")


def add_complex_functions(python):
    """numpy 2 calls the C runtime's complex functions. It gets MinGW's, and all others from Wine."""
    core = next(python.glob("Lib/site-packages/numpy/_core/_multiarray_umath*.pyd"))
    core.write_bytes(core.read_bytes().replace(SYSTEM_MATH.encode(), OUR_MATH.encode()))
    libraries = pefile.PE(data=core.read_bytes()).DIRECTORY_ENTRY_IMPORT
    names = [each.name.decode() for dll in libraries if dll.dll.decode() == OUR_MATH for each in dll.imports]
    source, exports = ["#include <complex.h>"], ["EXPORTS"]
    for name in names:
        if match := COMPLEX_FUNCTION.fullmatch(name):
            source.append(wrapper(*match.groups()))
        exports.append(f"{name} = our_{name}" if match else f"{name} = ucrtbase.{name}")
    Path("math.c").write_text("\n".join(source) + "\n")
    Path("math.def").write_text("\n".join(exports) + "\n")
    compile_library(python / OUR_MATH, "math.c", "math.def")


def wrapper(function, suffix):
    real = "float" if suffix == "f" else "double"  # Microsoft's long double is a double.
    result = real if function in ("creal", "cimag", "cabs", "carg") else f"{real} complex"
    arguments = "ab" if function == "cpow" else "a"
    parameters = ", ".join(f"{real} complex {argument}" for argument in arguments)
    return f"{result} our_{function}{suffix}({parameters}) {{ return {function}({', '.join(arguments)}); }}"


add_random_numbers(Path(sys.argv[1]))
add_complex_functions(Path(sys.argv[1]))
