"""Builds a strategy's catalog from a manifest and the index that it links to."""

import logging
from dataclasses import replace

import numpy as np

from adaptation.catalog import Catalog, FactTable
from adaptation.errors import OrbplayError
from player.manifest.estimates import EstimatedFacts
from player.manifest.limits import NewerFormatError
from player.manifest.model import Manifest
from player.package.distortion_grid import DistortionGrid
from player.package.index_traffic import index_paging
from player.package.live_index import LiveFacts
from player.package.loaded_facts import LoadedFacts
from player.package.quality_index import Index, PagedFacts

log = logging.getLogger(__name__)


def load_catalog(manifest: Manifest, *, loop: bool = False) -> Catalog:
    """It can be pickled. Without a readable index, sizes are estimates and quality is unknown."""
    return Catalog(
        tiling=manifest.tiling,
        timeline=replace(manifest.timeline, loop=loop),
        table=_table(manifest),
        levels=len(manifest.tiles[0]),
        backdrop_levels=len(manifest.backdrop),
        layered=manifest.layered,
        merged=manifest.merged,
        group_segments=manifest.group_segments,
    )


def loaded_facts(catalog: Catalog) -> LoadedFacts:
    """Reads the whole index, so that a run is charged and scored the same without the package's files."""
    if isinstance(catalog.table, LoadedFacts):
        return catalog.table
    segments, grid = range(catalog.timeline.segment_count), DistortionGrid.of(catalog)
    by_segment = (grid.mse_by_cell(segment) for segment in segments) if grid else ()
    cells = [each.astype(np.float16) for each in by_segment if each is not None]
    whole = np.array(cells) if len(cells) == len(segments) else None
    return LoadedFacts([catalog.facts(segment) for segment in segments], *index_paging(catalog), whole)


def _table(manifest: Manifest) -> FactTable:
    estimates = EstimatedFacts(manifest)
    if manifest.index_url is None:
        return estimates
    try:
        if manifest.timeline.window:
            return LiveFacts.of(manifest, estimates)
        return PagedFacts(Index.of(manifest), estimates)
    except NewerFormatError:
        raise
    except OrbplayError as error:
        log.warning("Going on without the package's index, so quality figures are unavailable. %s", error)
        return estimates
