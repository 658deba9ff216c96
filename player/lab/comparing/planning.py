"""Turns what the user asks to compare into an experiment, and checks that each strategy can run."""

import copy
import logging
from collections.abc import Sequence
from dataclasses import replace

from adaptation.errors import OrbplayError, UsageError
from player.lab.comparing.candidates import Candidate
from player.lab.comparing.experiment import Experiment, Trial
from player.lab.comparing.leave_one_out import audience_of
from player.lab.replaying.runner import ReplaySettings
from player.lab.replaying.table_source import TableSource
from player.network.link import LinkShape
from player.package.catalog import loaded_facts
from player.source.source import ManifestSource, Source
from player.traces.head import HeadTrace

log = logging.getLogger(__name__)

# Long enough for a strategy to ask for all that it needs.
_TRY_OUT_S = 1.0


def plan_experiment(
    source: Source,
    heads: Sequence[HeadTrace],
    links: Sequence[LinkShape],
    candidates: Sequence[Candidate],
    settings: ReplaySettings,
) -> Experiment:
    if not isinstance(source, ManifestSource | TableSource):
        raise UsageError(
            f"{source.name} has one tile at one quality, so strategies have nothing to choose",
            "Make a package of it with `orbplay prepare VIDEO OUT`",
        )
    catalog = source.catalog
    if catalog.timeline.live:
        raise UsageError(
            f"{source.name} is live, so its runs could not be repeated", "Compare on a recording of it"
        )
    viewers = [settings.viewer(source, head) for head in heads]
    audience = audience_of(heads, catalog, viewers[0].fov, max(viewer.duration_s for viewer in viewers))
    held = copy.copy(source)
    held.catalog = replace(catalog, table=loaded_facts(catalog))
    return _tried_out(Experiment(held, audience, links, {each.label: each for each in candidates}, settings))


def _tried_out(experiment: Experiment) -> Experiment:
    """Runs each strategy briefly, so that one that needs what the source lacks fails now, not in hours."""
    duration_s = min(experiment.settings.duration_s or _TRY_OUT_S, _TRY_OUT_S)
    brief = replace(experiment, settings=replace(experiment.settings, duration_s=duration_s))
    unfit = {}
    for label in experiment.candidates:
        try:
            brief.play(Trial(label, 0, 0))
        except OrbplayError as error:
            unfit[label] = error
    fit = {label: candidate for label, candidate in experiment.candidates.items() if label not in unfit}
    if not fit or any(experiment.candidates[label].named for label in unfit):
        label, last = unfit.popitem()
        causes = [*(f"{name}: {other}" for name, other in unfit.items()), f"{label}: {last.cause}"]
        raise type(last)("\n".join(causes), last.remedy)
    for label, reason in unfit.items():
        log.warning("Leaving out %s: %s", label, reason)
    return replace(experiment, candidates=fit)
