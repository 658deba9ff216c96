"""The whole process's CPU for drawing a view, against ffmpeg decoding the sphere and projecting it."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.processes import FFMPEG, ORBPLAY, VIEWERS, run
from player.manifest.loader import load_manifest
from player.manifest.paths import single_file_path

_DURATION_S = 20
_VIEWERS = (1, 2, 3)


def _figure(title: str, tiled: Path, untiled: Path, target: float) -> Figure:
    flags = ("--render", "--size", "320x320", "--fov", 90, "--loop", "--duration", _DURATION_S, "--json")
    ours = [run(*ORBPLAY, "replay", tiled, *VIEWERS, "--viewer", viewer, *flags) for viewer in _VIEWERS]
    video = untiled / single_file_path(0, len(load_manifest(str(untiled)).tiles[0]) - 1)
    projection = ("-vf", "v360=e:flat:h_fov=90:v_fov=90:w=320:h=320")
    peer = run(*FFMPEG, "-stream_loop", -1, "-i", video, "-t", _DURATION_S, *projection, "-f", "null", "-")
    cpu_s = sum(each.cpu_s for each in ours) / len(ours)
    top_share = min(each.json["top_level_share"] for each in ours)
    detail = f"{cpu_s:.1f} against {peer.cpu_s:.1f} CPU-s; {top_share:.1%} of the view at the top"
    return Figure(f"CPU against ffmpeg at {title}", cpu_s / peer.cpu_s, "×", target, detail=detail)


def measure() -> Iterator[Figure]:
    yield _figure("3840x1920", packages.footage_4k(), packages.footage_4k_untiled(), 0.8)
    yield _figure("7680x3840", packages.meadow_8k(), packages.meadow_8k_untiled(), 0.5)
