"""`orbplay play`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from adaptation.errors import UsageError
from player.cli import delivery, options
from player.devices.headset.choice import HeadsetChoice
from player.engine.delivery_mode import server_driven_of
from player.engine.strategy_loader import choice_of
from player.media.layout import Overrides
from player.outputs import refuse_overwriting
from player.playback.speed import checked_speed
from player.render.eye import checked_fov
from player.viewer.settings import WatchSettings

_DEFAULTS = WatchSettings()


def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE... | FOLDER]",
            help="Package folders, manifests, videos or pictures, or URLs. Any other folder, or nothing, "
            "opens the library.",
            show_default=False,
        ),
    ] = None,
    headset: Annotated[HeadsetChoice, typer.Option(help="The headset's runtime.")] = _DEFAULTS.headset,
    strategy: options.StrategyName = None,
    settings: options.Settings = None,
    server_driven: delivery.ServerDrivenFlag = False,
    buffer_frames: delivery.BufferFrames = None,
    size: options.Size = f"{_DEFAULTS.size_pt[0]}x{_DEFAULTS.size_pt[1]}",
    fov: options.Fov = _DEFAULTS.fov_deg,
    loop: options.Loop = False,
    save_trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save where the viewer looked, as CSV.")
    ] = None,
    save_gaze: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the eyes' gaze, if the headset tracks it.")
    ] = None,
    hwdec: Annotated[
        bool | None,
        typer.Option(
            "--hwdec/--no-hwdec",
            help="Decode untiled video on the graphics card always, or never. Default: if it is needed.",
            show_default=False,
        ),
    ] = None,
    audio_device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Play the sound on this device; `doctor` lists them.")
    ] = None,
    stereo: options.StereoFlag = None,
    projection: options.ProjectionFlag = None,
    lens: options.Lens = None,
    ambisonic: options.Ambisonic = None,
    audio: options.AudioFile = None,
    audio_track: options.AudioTrackFlag = None,
    subtitles: options.Subtitles = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="From 0.5 to 2 times normal, at the same pitch.")
    ] = 1.0,
    start: Annotated[
        float, typer.Option(metavar="SECONDS", help="Begin the first video at this time.")
    ] = 0.0,
    stay: Annotated[
        bool, typer.Option("--stay", help="Show the library afterwards, and do not exit.")
    ] = False,
    no_memory: Annotated[
        bool, typer.Option("--no-memory", help="Neither use nor store the volume, layouts and positions.")
    ] = False,
) -> None:
    """Watch in a headset if there is one, or else in a window. Press H there for the keys."""
    from player.library.listing import plain_folder
    from player.library.memory import memory_file
    from player.viewer.app import watch

    sources = sources or []
    folder = plain_folder(sources[0]) if len(sources) == 1 else None
    refuse_overwriting([save_trace, save_gaze], sources)
    if not 0 <= start < math.inf:
        raise UsageError(f"--start {start:g} is not a time in a video", "Give seconds from 0 up")
    if audio and (folder or len(sources) != 1):
        raise UsageError("--audio goes with one video", "Play the others separately")
    choice = choice_of(
        strategy, options.parse_settings(settings), server_driven_of(server_driven, buffer_frames)
    )
    if audio_device:
        from player.audio.speaker import find_device

        find_device(audio_device)
    chosen = WatchSettings(
        size_pt=options.parse_size(size),
        fov_deg=checked_fov(fov),
        headset=headset,
        strategy=choice,
        overrides=Overrides(
            projection,
            stereo,
            ambisonic,
            lens,
            audio_track=audio_track,
            audio_file=audio,
            subtitles=subtitles,
        ),
        loop=loop,
        speed=checked_speed(speed, server_driven=server_driven),
        start_s=start,
        folder=folder,
        stay=stay,
        memory=None if no_memory else memory_file(),
        hwdec=hwdec,
        audio_device=audio_device,
        trace=save_trace,
        gaze_trace=save_gaze,
    )
    watch([] if folder else sources, chosen)
