"""`orbplay info`"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import click

from player.cli import options
from player.info.description import AudioDescription, Description, LevelDescription
from player.media.layout import Overrides

_KINDS = {
    "package": "Orbplay package",
    "dash": "DASH manifest",
    "hls": "HLS playlist",
    "tlga": "TLGA manifest",
    "video": "plain video",
    "picture": "picture",
    "table": "table of tile sizes",
}
_EYES = {
    "mono": "mono",
    "tb": "stereo, top-bottom",
    "lr": "stereo, side by side",
    "custom": "stereo, by mesh",
}


@click.command()
@click.argument("source")
@options.overrides(options.layout, options.lens, options.ambisonic)
@options.as_json
def command(source: str, overrides: Overrides, as_json: bool) -> None:
    """Describe a package, manifest, video or picture. No media segments are fetched.

    SOURCE is its path or URL.
    """
    from player.info.describe import describe

    description = describe(source, overrides)
    if as_json:
        print(json.dumps(asdict(description)))
        return
    for label, text in _rows(description):
        if text:
            print(f"{label:<11} {text}")


def _rows(it: Description) -> Iterator[tuple[str, str]]:
    yield "Source", it.source
    yield (
        "Kind",
        _joined(
            _KINDS[it.kind],
            it.package_version and f"format version {it.package_version}",
            it.live and "live",
            it.drm and "with DRM",
            (it.periods or 0) > 1 and f"{it.periods} periods",
            *it.addressing,
        ),
    )
    size = (
        it.width and it.height and f"{it.width}x{it.height}{' an eye' if it.stereo in ('tb', 'lr') else ''}"
    )
    rate = it.frame_rate and f"{it.frame_rate:.5g} fps"
    yield "Picture", _joined(size, it.projection, it.stereo and _EYES[it.stereo], rate, it.codec)
    yield "Geometry", _geometry(it)
    yield "Colour", f"HDR ({it.hdr.upper()}), tone-mapped for display" if it.hdr else ""
    for guess in it.guesses:
        yield "Guessed", f"{guess.setting}, from {guess.reason}; --{guess.setting} overrides that"
    segments = it.segments and f"{_counted(it.segments, 'segment')} of {it.segment_s or 0:.4g} s"
    yield "Length", _joined(it.duration_s and _length(it.duration_s), segments)
    if it.tiles:
        yield "Tiles", "untiled" if it.tiles == 1 else _joined(str(it.tiles), it.grid and f"a {it.grid} grid")
    yield "Layers" if it.layered else "Levels", _rates(it.levels)
    yield "Backdrop", _rates(it.backdrop)
    if len(it.audio_tracks) > 1:
        for number, sound in enumerate(it.audio_tracks, 1):
            yield f"Sound {number}", _joined(_sound(sound), sound.default and "plays by default")
    # A playlist does not say whether its segments have sound inside.
    elif it.audio or (it.playable and it.kind not in ("picture", "hls")):
        yield "Sound", _sound(it.audio) if it.audio else "none"
    for number, text in enumerate(it.subtitles, 1):
        marks = (text.forced and "forced", text.default and "shown by default")
        refusal = text.refusal and f"cannot be shown: {text.refusal}"
        yield f"Subtitles {number}", _joined(text.language, text.title, *marks, refusal) or "unnamed"
    if it.kind == "dash":
        yield "Streams", _joined(*(f"{each.count} {each.kind} {each.codec}".strip() for each in it.streams))
    if it.kind == "table":
        yield "Distortions", "of every tile" if it.has_index else "none, so there is no PSNR"
    elif it.levels:
        missing = "none: sizes are estimates, and quality figures are unavailable"
        yield "Index", "sizes and quality of every tile" if it.has_index else missing
    if it.has_popularity or (it.has_index and it.kind != "table"):
        known = f"from {_counted(it.viewers, 'viewer')}" if it.viewers else "ranks in the manifest"
        yield "Popularity", known if it.has_popularity else "none: `orbplay popularity` adds it"
    for note in it.notes:
        yield "Note", note
    yield "Refused", it.refusal or ""


def _geometry(it: Description) -> str:
    parts = [
        it.bounds_deg and "yaw {0:.0f}° to {2:.0f}° and pitch {3:.0f}° to {1:.0f}°".format(*it.bounds_deg),
        it.lens_deg and not it.bounds_deg and f"{it.lens_deg:.0f}° across",
        it.pose_deg and "turned by yaw {:g}°, pitch {:g}° and roll {:g}°".format(*it.pose_deg),
        it.initial_view_deg and "opens at yaw {:g}° and pitch {:g}°".format(*it.initial_view_deg),
        it.right_eye_first and "right eye first",
    ]
    return _joined(*parts)


def _joined(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _length(length_s: float) -> str:
    minutes, seconds = divmod(round(length_s), 60)
    return f"{length_s:.4g} s" if minutes < 2 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _rates(levels: Sequence[LevelDescription]) -> str:
    rates = ", ".join(f"{level.bandwidth_bps / 1e6:.3g}" for level in levels)
    return rates and f"{len(levels)}, needing {rates} Mbit/s"


def _sound(sound: AudioDescription) -> str:
    channels = sound.channels and _counted(sound.channels, "channel")
    rate = sound.sample_rate and f"{sound.sample_rate / 1000:g} kHz"
    kind = sound.ambisonic and f"ambisonic{' with head-locked stereo' * sound.head_locked}"
    names = (sound.language, sound.title, sound.commentary and "commentary")
    return _joined(*names, channels, kind, rate, sound.codec) or "yes"
