"""The first lines of a log: what was run, and on what."""

import logging
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, requires, version

import av

from player.cluster import cores
from player.network.urls import redacted

log = logging.getLogger(__name__)


def log_environment(arguments: list[str]) -> None:
    python = f"{platform.python_implementation()} {platform.python_version()}"
    log.info("Orbplay %s on %s, %s, %d cores", version("orbplay"), python, platform.platform(), cores())
    libraries = [f"FFmpeg {av.ffmpeg_version_info}"]
    for requirement in requires("orbplay") or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        if "extra ==" not in requirement:
            with suppress(PackageNotFoundError):
                libraries.append(f"{name} {version(name)}")
    log.info("Libraries: %s", ", ".join(libraries))
    log.info("Arguments: %s", [redacted(argument) for argument in arguments])
