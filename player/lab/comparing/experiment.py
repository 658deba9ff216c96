"""All that the runs of a comparison share, in a form that can be sent to another process or machine."""

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adaptation.errors import OrbplayError
from player.engine.journal import Run
from player.lab.comparing.candidates import Candidate
from player.lab.comparing.leave_one_out import Audience
from player.lab.metrics.summary import Metrics, measure
from player.lab.metrics.viewport_quality import what_was_seen
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.lab.replaying.table_source import TableSource
from player.lab.report.timeseries import TimeSeries, timeseries_of
from player.network.link import LinkShape
from player.source.source import ManifestSource


class Trial(NamedTuple):
    """One run to make: a strategy's label, and the indices of a viewer and a link."""

    strategy: str
    viewer: int
    link: int


class Outcome(NamedTuple):
    """What one run gave."""

    trial: Trial
    metrics: Metrics
    timeseries: TimeSeries | None
    """Kept for the first viewer on the first link."""


@dataclass(frozen=True)
class Experiment:
    """The source, viewers, links and strategies of a comparison."""

    source: ManifestSource | TableSource
    """Its whole index is in memory, so a worker needs its files only for server-driven delivery."""
    audience: Audience
    links: Sequence[LinkShape]
    candidates: dict[str, Candidate]
    settings: ReplaySettings
    """Each run has these, with its own strategy and link."""
    network_start_s: float = 0.0
    """For the record: `links` already begin there."""

    def trials(self) -> list[Trial]:
        viewers, links = range(len(self.audience.heads)), range(len(self.links))
        return [
            Trial(label, viewer, link) for viewer in viewers for link in links for label in self.candidates
        ]

    @property
    def source_url(self) -> str:
        return self.source.url if isinstance(self.source, TableSource) else self.source.manifest.url

    def link_name(self, link: int) -> str:
        trace = self.links[link].trace
        return trace.name if trace else "unlimited"

    def play(self, trial: Trial) -> Run:
        source = copy.copy(self.source)
        source.catalog = self.audience.catalog_for(trial.viewer, source.catalog)
        with self.candidates[trial.strategy].here() as choice:
            settings = replace(self.settings, strategy=choice, link=self.links[trial.link])
            run = run_replay(source, self.audience.heads[trial.viewer], settings)
        return replace(run, strategy=trial.strategy)

    def outcome(self, trial: Trial) -> Outcome:
        try:
            run = self.play(trial)
        except OrbplayError as error:
            viewer, link = self.audience.heads[trial.viewer].name, self.link_name(trial.link)
            cause = f"{trial.strategy}, viewer {viewer}, link {link}: {error.cause}"
            raise OrbplayError(cause, error.remedy) from error
        seen = what_was_seen(run)
        return Outcome(
            trial, measure(run, seen), None if trial.viewer or trial.link else timeseries_of(run, seen)
        )

    def description(self) -> dict[str, Any]:
        """What decides the results, apart from the strategies. Inputs count by content, not by path."""
        catalog, audience = self.source.catalog, self.audience
        facts = (catalog.facts(segment) for segment in range(catalog.timeline.segment_count))
        columns = [v for each in facts for name, v in vars(each).items() if name != "popularity"]
        timeline = catalog.timeline
        shape: list[ArrayLike] = [catalog.tiling.rects, timeline.boundaries, timeline.fps, catalog.layered]
        steps = [[link.trace.durations_s, link.trace.rates_bps] if link.trace else [] for link in self.links]
        return {
            "viewers": {head.name: _digest([head.times_s, head.orientations]) for head in audience.heads},
            "links": {self.link_name(link): _digest(each) for link, each in enumerate(steps)},
            "mean_link_mbps": _mean_mbps(self.links),
            **({"network_start_s": self.network_start_s} if self.network_start_s else {}),
            "rtt_ms": round(self.links[0].rtt_s * 1000, 6),
            "cache": self.settings.cache and self.settings.cache.description(),
            "duration_s": self.settings.duration_s,
            "loop": timeline.loop,
            "fov_deg": self.settings.fov_deg,
            "size": "{}x{}".format(*self.settings.size_px),
            "package": _digest([*shape, *columns]),
            "popularity": _digest(audience.popularity),
        }


def _mean_mbps(links: Sequence[LinkShape]) -> float | None:
    rates_bps = [link.trace.mean_bps for link in links if link.trace]
    return round(float(np.mean(rates_bps)) / 1e6, 3) if rates_bps else None


def _digest(arrays: Sequence[ArrayLike | None]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(np.asarray(array, dtype="<f4").tobytes())
    return digest.hexdigest()[:16]
