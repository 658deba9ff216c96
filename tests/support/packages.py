"""Looks into a package as a plain decoder would, with none of the player's own decoding."""

import io

import av
import numpy as np

from player.manifest.loader import load_manifest
from player.network.reading import read
from player.package.catalog import load_catalog


def load(folder):
    manifest = load_manifest(str(folder))
    return manifest, load_catalog(manifest)


def stored(location):
    return read(location, limit_bytes=10**8).data


def opened(stream, segments=None):
    locations = stream.segments if segments is None else [stream.segments[each] for each in segments]
    return av.open(io.BytesIO(b"".join(map(stored, [stream.init, *locations]))))


def frames_of(stream, segments=None):
    with opened(stream, segments) as container:
        return list(container.decode(container.streams[0]))


def luma_of(frames):
    return np.array([frame.to_ndarray(format="yuv420p")[: frame.height] for frame in frames], dtype=float)


def source_luma(path):
    with av.open(path) as container:
        return luma_of(container.decode(video=0))


def area_of(manifest, tile):
    sides = (manifest.width, manifest.height) * 2
    left, top, right, bottom = (round(a * b) for a, b in zip(manifest.tiling.rects[tile], sides, strict=True))
    return np.s_[..., top:bottom, left:right]


def whole_luma(manifest, level=-1, eye=0):
    """One eye's frames, put together from the tiles."""
    whole = np.full((manifest.timeline.frame_count, manifest.height, manifest.width), np.nan)
    for tile, ladder in enumerate(manifest.tiles):
        area = whole[area_of(manifest, tile)]
        area[:] = luma_of(frames_of(ladder[level]))[:, eye * area.shape[1] :][:, : area.shape[1]]
    return whole


def psnr_db(first, second):
    return 10 * np.log10(255**2 / max(np.mean((first - second) ** 2), 1e-10))


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
