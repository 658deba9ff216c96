"""Builds a strategy's catalog from a manifest and the index that it links to."""

import logging
from dataclasses import replace

from adaptation.catalog import Catalog, FactTable
from adaptation.errors import OrbplayError
from player.manifest.estimates import EstimatedFacts
from player.manifest.limits import NewerFormatError
from player.manifest.model import Manifest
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
        group_segments=manifest.group_segments,
    )


def _table(manifest: Manifest) -> FactTable:
    estimates = EstimatedFacts(manifest)
    if manifest.index_url is None:
        return estimates
    try:
        return PagedFacts(Index.of(manifest), estimates)
    except NewerFormatError:
        raise
    except OrbplayError as error:
        log.warning("Going on without the package's index, so quality figures are unavailable. %s", error)
        return estimates
