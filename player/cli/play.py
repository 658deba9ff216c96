"""`orbplay play`"""

import math
from pathlib import Path
from typing import Any

import click

from adaptation.errors import UsageError
from player import allocator
from player.cli import options
from player.cli.declaring import choice, option, switch
from player.devices.headset.choice import HeadsetChoice
from player.engine.delivery_mode import server_driven_of
from player.engine.strategy_loader import choice_of
from player.outputs import refuse_overwriting
from player.render.eye import checked_fov
from player.viewer.settings import WatchSettings

_DEFAULTS = WatchSettings()


@click.command()
@click.argument("sources", nargs=-1, metavar="[SOURCE... | FOLDER]")
@choice("--headset", HeadsetChoice, default=_DEFAULTS.headset.value, help="The headset's runtime.")
@options.strategy
@options.server_driven
@options.size(_DEFAULTS.size_pt)
@options.fov(_DEFAULTS.fov_deg)
@options.loop
@option("--save-trace", "trace", type=Path, metavar="FILE", help="Save where the viewer looked, as CSV.")
@option(
    "--save-gaze",
    "gaze_trace",
    type=Path,
    metavar="FILE",
    help="Save the eyes' gaze, if the headset tracks it.",
)
@option(
    "--hwdec/--no-hwdec",
    default=None,
    help="Decode untiled video on the graphics card always, or never. Default: if it is needed.",
)
@option("--audio-device", metavar="NAME", help="Play the sound on this device; `doctor` lists them.")
@options.all_overrides
@option("--speed", default=1.0, metavar="X", help="From 0.5 to 2 times normal, at the same pitch.")
@option("--start", "start_s", default=0.0, metavar="SECONDS", help="Begin the first video at this time.")
@switch("--stay", help="Show the library afterwards, and do not exit.")
@switch("--no-memory", help="Neither use nor store the volume, layouts and positions.")
def command(
    sources: tuple[str, ...],
    strategy: str | None,
    settings: dict[str, str],
    server_driven: bool,
    buffer_frames: int | None,
    size_px: tuple[int, int],
    no_memory: bool,
    **others: Any,
) -> None:
    """Watch in a headset if there is one, or else in a window. Press H there for the keys.

    Each SOURCE is a package folder, a manifest, a video or a picture, or its URL. Any other folder, or
    nothing, opens the library.
    """
    from player.library.listing import plain_folder
    from player.library.memory import memory_file
    from player.viewer.app import watch

    chosen = WatchSettings(
        size_pt=size_px,
        strategy=choice_of(strategy, settings, server_driven_of(server_driven, buffer_frames)),
        folder=plain_folder(sources[0]) if len(sources) == 1 else None,
        memory=None if no_memory else memory_file(),
        **others,
    )
    _check(chosen, sources)
    allocator.share_one_heap()
    watch([] if chosen.folder else list(sources), chosen)


def _check(chosen: WatchSettings, sources: tuple[str, ...]) -> None:
    from player.playback.delivery import delivery_mode

    refuse_overwriting([chosen.trace, chosen.gaze_trace], sources)
    checked_fov(chosen.fov_deg)
    delivery_mode(chosen.strategy).check_speed(chosen.speed)
    if not 0 <= chosen.start_s < math.inf:
        raise UsageError(f"--start {chosen.start_s:g} is not a time in a video", "Give seconds from 0 up")
    if chosen.overrides.audio_file and (chosen.folder or len(sources) != 1):
        raise UsageError("--audio goes with one video", "Play the others separately")
    if chosen.audio_device:
        from player.audio.speaker import find_device

        find_device(chosen.audio_device)
