"""`prepare` against Debian's ffmpeg making the same streams, and against itself on ten times the length."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import clips
from benchmarks.figures import Figure
from benchmarks.processes import FFMPEG, ORBPLAY, Cost, run
from player.media.probe import probe
from player.prepare.encoding import Encoding, encoder_options
from player.prepare.plan import EncodingPlan, plan_package
from player.prepare.settings import Settings

_CLIP_S = 2
# The usual recipe decodes the video for every tile, which takes long. Some tiles stand for all.
_RECIPE_STRIDE = 9


def _prepare(video: Path, *flags: str) -> Cost:
    """Without long groups, so that it makes the streams that the peer makes."""
    return run(*ORBPLAY, "prepare", video, video.with_suffix(""), "--group", "0", *flags)


def _ffmpeg(video: Path, plan: EncodingPlan, tiles: Sequence[int], *, backdrop: bool = False) -> Cost:
    """No index or manifest. FFmpeg chooses its own threads."""
    ladders: list[tuple[str, list[Encoding]]] = []
    for tile in tiles:
        box = plan.boxes[tile]
        ladders.append((f"crop={box.width}:{box.height}:{box.left}:{box.top}", list(plan.tiles[tile])))
    for size, levels in groupby(plan.backdrop if backdrop else (), lambda each: (each.width, each.height)):
        ladders.append(("scale={}:{}".format(*size), list(levels)))
    filters = [f"[0:v]split={len(ladders)}" + "".join(f"[whole{part}]" for part in range(len(ladders)))]
    outputs: list[object] = []
    for part, (cut, ladder) in enumerate(ladders):
        labels = [f"[part{part}_{level}]" for level in range(len(ladder))]
        filters.append(f"[whole{part}]{cut},split={len(ladder)}{''.join(labels)}")
        for label, encoding in zip(labels, ladder, strict=True):
            encoder, options = encoder_options(encoding)
            options["x264-params"] += f":keyint={plan.frames_per_segment}"
            outputs += ["-map", label, "-c:v", encoder]
            outputs += [word for name, value in options.items() for word in (f"-{name}", value)]
            outputs += ["-movflags", "dash+frag_keyframe", video.with_name(f"{label.strip('[]')}.mp4")]
    return run(*FFMPEG, "-i", video, "-filter_complex", ";".join(filters), *outputs)


def _against_ffmpeg(folder: Path) -> list[Figure]:
    video = folder / "clip.mp4"
    run(*FFMPEG, "-i", clips.footage(), "-t", _CLIP_S, "-c", "copy", video)
    plan = plan_package(probe(str(video)), Settings())
    tiles = range(len(plan.tiles))
    ours, one_command = _prepare(video), _ffmpeg(video, plan, tiles, backdrop=True)
    tiles_alone = _ffmpeg(video, plan, tiles)
    some = tiles[::_RECIPE_STRIDE]
    recipe_s = sum(_ffmpeg(video, plan, [tile]).wall_s for tile in some) * len(tiles) / len(some)
    return [
        Figure(
            "prepare at 4K, wall time against one ffmpeg command",
            ours.wall_s / one_command.wall_s,
            "×",
            target=0.83,
            detail=f"prepare {ours}; ffmpeg {one_command}",
        ),
        Figure(
            "prepare at 4K, wall time against one ffmpeg command for the tiles alone",
            ours.wall_s / tiles_alone.wall_s,
            "×",
            detail=f"ffmpeg {tiles_alone}",
        ),
        Figure(
            "prepare at 4K, wall time against one ffmpeg a tile",
            ours.wall_s / recipe_s,
            "×",
            detail=f"ffmpeg {recipe_s:.0f} s, scaled from {len(some)} of {len(tiles)} tiles",
        ),
    ]


def _against_length(folder: Path) -> list[Figure]:
    short, long = folder / "short.mp4", folder / "long.mp4"
    run(*FFMPEG, "-t", _CLIP_S, "-i", clips.footage(), "-vf", "crop=960:480", "-preset", "veryfast", short)
    run(*FFMPEG, "-stream_loop", 9, "-i", short, "-c", "copy", long)
    once, tenfold = (_prepare(each, "--preset", "veryfast") for each in (short, long))
    detail = f"{_CLIP_S} s of 960x480: {once}; {10 * _CLIP_S} s: {tenfold}"
    return [
        Figure(
            "prepare's memory at ten times the length",
            tenfold.peak_bytes / once.peak_bytes,
            "×",
            1.2,
            detail=detail,
        ),
        Figure("prepare's time at ten times the length", tenfold.wall_s / once.wall_s, "×", 11),
    ]


def measure() -> list[Figure]:
    with TemporaryDirectory() as folder:
        return _against_ffmpeg(Path(folder)) + _against_length(Path(folder))
