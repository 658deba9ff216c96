"""Prints what pyproject.toml requires, one requirement a line, for building the environments of CI.

Usage: requirements.py [--lowest] [EXTRA...]
With --lowest, each dependency that has a lower bound is pinned to it.
"""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]


def of_extra(name):
    for requirement in project["optional-dependencies"][name]:
        if own := re.fullmatch(r"orbplay\[(.*)]", requirement):
            for other in own[1].split(","):
                yield from of_extra(other.strip())
        else:
            yield requirement


extras = [argument for argument in sys.argv[1:] if argument != "--lowest"]
for line in [*project["dependencies"], *(line for extra in extras for line in of_extra(extra))]:
    print(line.replace(">=", "==", 1) if "--lowest" in sys.argv else line)
