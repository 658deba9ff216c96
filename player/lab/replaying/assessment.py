"""One replay from end to end: the run, its figures and its event log."""

import logging
from dataclasses import replace
from pathlib import Path

from player.lab.metrics.event_log import write_events
from player.lab.metrics.summary import Metrics, measure
from player.lab.metrics.viewport_quality import what_was_seen
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.lab.replaying.table_source import TableSource, no_pictures
from player.logs import NOTICE
from player.media.layout import Overrides
from player.source.source import Source
from player.traces.head import HeadTrace

_log = logging.getLogger(__name__)


def assess(
    source: Source,
    head: HeadTrace,
    settings: ReplaySettings,
    *,
    log: Path | None = None,
    reference: str | None = None,
    overrides: Overrides | None = None,
) -> Metrics:
    """`overrides` are for the `reference` video."""
    is_table = isinstance(source, TableSource)
    if reference is not None and is_table:
        raise no_pictures(source.name)
    if log:
        # A path that cannot be written is better known before the run than after it.
        log.open("ab").close()
    original = None
    if reference is not None:
        from player.lab.metrics.reference import Reference

        original = Reference(reference, overrides or Overrides(), source)
    run = run_replay(source, head, settings, original)
    seen = what_was_seen(run)
    metrics = measure(run, seen)
    if source.catalog.facts(0).mse is None and not is_table:
        _log.log(
            NOTICE, "Estimated quality is unavailable: the source has no index. --reference measures pixels."
        )
    if original:
        psnr_db, ssim, vmaf = original.scores
        metrics = replace(metrics, rendered_psnr_db=psnr_db, rendered_ssim=ssim, rendered_vmaf=vmaf)
    if log:
        with log.open("w", encoding="utf-8", newline="\n") as file:
            write_events(run, seen, metrics, file)
    return metrics
