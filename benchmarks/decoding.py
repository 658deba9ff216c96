"""The whole process's CPU for drawing a view, against ffmpeg decoding the sphere and projecting it."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.processes import FFMPEG, ORBPLAY, VIEWERS, Cost, run

_DURATION_S = 20
_VIEWERS = (1, 2, 3)
_PROJECTION = ("-vf", "v360=e:flat:h_fov=90:v_fov=90:w=320:h=320")


def _ours(source: Path, viewer: int) -> Cost:
    flags = ("--render", "--size", "320x320", "--fov", 90, "--loop", "--duration", _DURATION_S, "--json")
    return run(*ORBPLAY, "replay", source, *VIEWERS, "--viewer", viewer, *flags)


def _ffmpeg(video: Path, *filters: str) -> Cost:
    return run(*FFMPEG, "-i", video, "-t", _DURATION_S, *filters, "-f", "null", "-")


def _tiled(title: str, package: Path, video: Path, target: float) -> Figure:
    ours, peer = [_ours(package, viewer) for viewer in _VIEWERS], _ffmpeg(video, *_PROJECTION)
    cpu_s = sum(each.cpu_s for each in ours) / len(ours)
    top_share = min(each.json["top_level_share"] for each in ours)
    detail = f"{cpu_s:.1f} against {peer.cpu_s:.1f} CPU-s; {top_share:.1%} of the view at the top"
    return Figure(f"Tiled {title} against ffmpeg with v360", cpu_s / peer.cpu_s, "×", target, detail=detail)


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        plain_4k, plain_8k = (
            packages.repeated(each, Path(folder)) for each in (packages.plain_4k(), packages.plain_8k())
        )
        yield _tiled("4K", packages.footage_4k(), plain_4k, 0.6)
        yield _tiled("8K", packages.meadow_8k(), plain_8k, 0.4)
        ours, peer = _ours(plain_8k, _VIEWERS[0]), _ffmpeg(plain_8k)
    detail = f"{ours.cpu_s:.1f} against {peer.cpu_s:.1f} CPU-s; {ours.peak_bytes / 1e6:.0f} MB"
    yield Figure("Plain 8K against ffmpeg only decoding", ours.cpu_s / peer.cpu_s, "×", 1.15, detail=detail)
