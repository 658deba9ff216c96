"""What the viewer saw, frame by frame: the basis of every figure about quality."""

from dataclasses import dataclass, fields

import numpy as np

from adaptation import sphere
from adaptation.catalog import NOTHING, Catalog
from adaptation.sphere import Bools, Floats, Ints
from adaptation.view import pixel_rays
from player.engine.journal import Run
from player.package.distortion_grid import DistortionGrid, cells

PEAK = 255.0
MAX_PSNR_DB = 100.0
# A flat tile is coded without loss at any level; uncapped, it alone would decide every spread.
_MAX_TILE_PSNR_DB = 60.0
# Frames worked on at once: enough to hide numpy's overhead, and the rays still fit in the cache.
_BLOCK_FRAMES = 128
_RAYS = 610


def psnr_db(mse: Floats, most_db: float = MAX_PSNR_DB) -> Floats:
    return 10 * np.log10(PEAK**2 / np.maximum(mse, PEAK**2 / 10 ** (most_db / 10)))


@dataclass(frozen=True)
class Series:
    """Each is (frames shown,). NaN where it needs an index and there is none, or no tile is in view.

    Those named `tile_` count each tile in view once, as the papers do; the others weigh it by its pixels.
    """

    psnr_db: Floats
    psnr_spread_db: Floats
    blank_share: Floats
    backdrop_share: Floats
    top_share: Floats
    overlap: Floats
    tile_level: Floats
    tile_level_std: Floats
    tile_mse: Floats
    tile_mse_std: Floats
    tile_psnr_db: Floats
    tile_psnr_std_db: Floats


@dataclass(frozen=True)
class ViewportQuality:
    """What the viewer saw in each frame of a run, from which every figure of quality is computed."""

    segments: Ints
    """(frames shown,): the segment of each."""
    series: Series
    in_view: Bools
    """(segments, tiles): in view at some time in that segment."""
    used: Bools
    """(segments, tiles + 1, levels): the chunks that went into the view. The last "tile" is the backdrop."""

    def by_segment(self, values: Floats) -> Floats:
        """The means of a series over each segment for which it is known."""
        known = ~np.isnan(values)
        counts = np.bincount(self.segments[known])
        sums = np.bincount(self.segments[known], values[known])
        means: Floats = sums[counts > 0] / counts[counts > 0]
        return means


def what_was_seen(run: Run) -> ViewportQuality:
    catalog, shown = run.catalog, run.shown
    tiles, timeline = len(catalog.tiling), catalog.timeline
    repeats, within = np.divmod(shown.frames, timeline.frame_count)
    segments = repeats * timeline.segment_count + np.searchsorted(timeline.boundaries, within, "right") - 1
    count = int(segments.max(initial=-1)) + 1
    seen = ViewportQuality(
        segments,
        Series(*(np.full(len(segments), np.nan) for _ in fields(Series))),
        np.zeros((count, tiles), dtype=np.bool_),
        np.zeros((count, tiles + 1, max(catalog.levels, catalog.backdrop_levels)), dtype=np.bool_),
    )
    # A view that takes in no tile, as behind a 180° video, divides 0 by 0: it has no quality.
    with np.errstate(invalid="ignore"):
        continued, grid = _continuations(run, seen), DistortionGrid.of(catalog)
        for start in range(0, len(segments), _BLOCK_FRAMES):
            _look(run, slice(start, start + _BLOCK_FRAMES), seen, continued, grid)
    if catalog.layered:
        seen.used[:, :-1] = np.logical_or.accumulate(seen.used[:, :-1, ::-1], axis=2)[..., ::-1]
    return seen


def _continuations(run: Run, seen: ViewportQuality) -> Bools:
    """Shaped like `seen.used`: the levels that came as continuations, whose distortion is their own."""
    continued = np.zeros_like(seen.used)
    for chunk, *_, outcome, _ in run.journal.downloads:
        if chunk.continues and outcome == "done" and chunk.segment < len(continued):
            continued[chunk.segment, chunk.tile, chunk.quality] = True
    return continued


def _look(
    run: Run, block: slice, seen: ViewportQuality, continued: Bools, grid: DistortionGrid | None
) -> None:
    """Fill in `seen` for some frames."""
    catalog, series, segments = run.catalog, seen.series, seen.segments[block]
    levels, backdrop = run.shown.levels[block], run.shown.backdrop_levels[block]
    # (frames, rays, 3): where each sampled pixel of each view looks.
    directions = pixel_rays(run.fov, _RAYS) @ sphere.matrix(run.shown.poses[block]).transpose(0, 2, 1)
    tile_count, ray_tiles = len(catalog.tiling), catalog.tiling.tile_at(directions)
    rows = np.arange(len(levels))[:, None]
    counts = np.bincount(
        (ray_tiles + rows * (tile_count + 1)).ravel(), minlength=rows.size * (tile_count + 1)
    )
    shares = counts.reshape(rows.size, -1)[:, :-1] / _RAYS
    visible = shares > 0
    by_pixel = shares / shares.sum(axis=1, keepdims=True)
    by_tile = visible / visible.sum(axis=1, keepdims=True)

    absent = levels == NOTHING
    absent_share = (shares * absent).sum(axis=1)
    series.blank_share[block] = absent_share * (backdrop == NOTHING)
    series.backdrop_share[block] = absent_share * (backdrop != NOTHING)
    series.top_share[block] = (by_pixel * (levels == catalog.levels - 1)).sum(axis=1)
    series.tile_level[block], series.tile_level_std[block] = _moments((levels + 1) / catalog.levels, by_tile)

    frame, tile = np.nonzero(visible)
    seen.in_view[segments[frame], tile] = True
    frame, tile = np.nonzero(visible & ~absent)
    seen.used[segments[frame], tile, levels[frame, tile]] = True
    behind = series.backdrop_share[block] > 0
    seen.used[segments[behind], -1, backdrop[behind]] = True

    distinct, places = np.unique(segments, return_inverse=True)
    series.overlap[block] = (by_pixel * _predicted(run, distinct)[places]).sum(axis=1)
    # (frames, tiles): which picture is drawn in each tile's place, and whether it is a continuation.
    picture = 1 + np.where(absent, backdrop[:, None], catalog.backdrop_levels + levels)
    version = continued[
        segments[:, None],
        np.where(absent, -1, np.arange(tile_count)),
        np.where(absent, backdrop[:, None], levels),
    ].astype(np.int64)
    if (by_tile_mse := _mse_by_tile(catalog, distinct)) is not None:
        mse = by_tile_mse[places[:, None], version, picture, np.arange(tile_count)]
        tile_psnr_db = psnr_db(mse, _MAX_TILE_PSNR_DB)
        view_mse = (by_pixel * mse).sum(axis=1)
        grids = [grid and grid.mse_by_cell(catalog.timeline.stored(each)) for each in distinct.tolist()]
        if all(each is not None for each in grids):
            by_cell = np.array(grids)
            hit = rows, np.minimum(ray_tiles, tile_count - 1)
            view_mse = by_cell[places[:, None], version[hit], picture[hit], cells().tile_at(directions)].mean(
                axis=1
            )
        series.psnr_db[block] = psnr_db(view_mse)
        series.psnr_spread_db[block] = _moments(tile_psnr_db, by_pixel)[1]
        series.tile_mse[block], series.tile_mse_std[block] = _moments(mse, by_tile)
        series.tile_psnr_db[block], series.tile_psnr_std_db[block] = _moments(tile_psnr_db, by_tile)


def _moments(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and standard deviation of each row."""
    mean = (values * weights).sum(axis=1)
    return mean, np.sqrt(((values - mean[:, None]) ** 2 * weights).sum(axis=1))


def _predicted(run: Run, segments: Ints) -> Floats:
    """(segments, tiles): 1 where the strategy expected the view, and NaN where it did not say."""
    predicted = np.full((len(segments), len(run.catalog.tiling)), np.nan)
    for row, segment in zip(predicted, segments.tolist(), strict=True):
        if segment in run.journal.predicted:
            row[:] = 0
            row[list(run.journal.predicted[segment])] = 1
    return predicted


def _mse_by_tile(catalog: Catalog, segments: Ints) -> Floats | None:
    """(segments, 2, pictures, tiles), with the middle axes of `DistortionGrid.mse_by_cell`."""
    table = np.full(
        (len(segments), 2, 1 + catalog.backdrop_levels + catalog.levels, len(catalog.tiling)), np.nan
    )
    for versions, segment in zip(table, segments.tolist(), strict=True):
        facts = catalog.facts(segment)
        if facts.mse is None:
            return None
        versions[:, -catalog.levels :] = facts.mse.T
        if facts.blank_mse is not None:
            versions[:, 0] = facts.blank_mse
        if facts.backdrop_mse is not None:
            versions[:, 1 : -catalog.levels] = facts.backdrop_mse.T
        if facts.continued_mse is not None and facts.continued_backdrop_mse is not None:
            versions[1, 1:] = np.hstack([facts.continued_backdrop_mse, facts.continued_mse]).T
    return table
