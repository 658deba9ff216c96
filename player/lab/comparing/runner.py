"""Runs strategies × viewers × links, and writes the results."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.errors import UsageError
from adaptation.sphere import Floats
from player.files import write_atomically
from player.lab.comparing import store, workers
from player.lab.comparing.experiment import Study
from player.lab.comparing.ranking import Result, Standing
from player.lab.report.findings import LEVEL, Findings
from player.lab.report.table import results_csv
from player.network.urls import redacted

log = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
"""Takes the runs that are done, and how many there are."""

_GAZE_SAMPLES_PER_S = 10
_MUCH_STALLING = 0.05


@dataclass(frozen=True)
class Comparison:
    results: Sequence[Result]
    """By viewer, then link, then strategy."""
    ranking: Sequence[Standing]
    """The best first."""
    ranked_by: str
    """`viewport_psnr_db`, or `perceived_level` where the source has no index."""
    report: Path


@dataclass(frozen=True)
class Venue:
    """Where the runs are made. By default, on all of this machine's cores."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise UsageError(f"--jobs {self.jobs} leaves nobody to do the work", "Give 1 or more")


def run_study(study: Study, folder: Path, venue: Venue, progress: Progress) -> Comparison:
    record = {
        "title": study.source.name,
        "source": redacted(study.source.manifest.url),
        "settings": study.description(),
        "strategies": {label: entrant.description() for label, entrant in study.entrants.items()},
    }
    kept = store.Store(folder, record)
    trials = study.trials()
    left = [trial for trial in trials if trial not in kept.outcomes]
    if done := len(trials) - len(left):
        log.info("Resuming: %d of %d runs are done already.", done, len(trials))
    if left:
        progress(done, len(trials))
        if venue.scheduler:
            outcomes = workers.outcomes_on_cluster(study, left, venue.scheduler)
        else:
            outcomes = workers.outcomes_here(study, left, venue.jobs)
        with closing(outcomes):
            for count, outcome in enumerate(outcomes, done + 1):
                kept.add(outcome)
                progress(count, len(trials))
    findings = _findings(study, kept)
    _write_report(findings, folder)
    return Comparison(findings.results, findings.ranking, findings.score.metric, folder / store.REPORT)


def _findings(study: Study, kept: store.Store) -> Findings:
    audience, outcomes = study.audience, [kept.outcomes[trial] for trial in study.trials()]
    results = [
        Result(audience.heads[viewer].name, study.link_name(link), metrics, audience.people[viewer])
        for (_, viewer, link), metrics, _ in outcomes
    ]
    trails = {trial.strategy: trail for trial, _, trail in outcomes if trail}
    tiling = study.source.catalog.tiling
    findings = Findings(results, trails, study.links[0].trace, _gaze(study), tiling, kept.record, notes=())
    notes = _notes(study, findings)
    for note in notes:
        log.warning("%s", note)
    return replace(findings, notes=notes)


def _notes(study: Study, findings: Findings) -> list[str]:
    heads, notes = study.audience.heads, []
    if findings.score is LEVEL:
        notes.append("The source has no index: PSNR is unavailable, and strategies are ranked by level.")
    stalled = {
        each.strategy: np.mean([result.metrics.stall_share for result in findings.of(each.strategy)])
        for each in findings.ranking
    }
    if stalling := [f"{name} {share:.0%}" for name, share in stalled.items() if share >= _MUCH_STALLING]:
        notes.append(f"Picture quality leaves out the time spent stalled: {', '.join(stalling)}.")
    if twins := len(heads) - len(set(study.audience.people)):
        notes.append(
            f"{twins} of {len(heads)} traces repeat another's gaze; intervals count them as one viewer."
        )
    # Traces are sampled, so most end a little before their video does.
    if short := sum(
        head.duration_s + 1 < study.settings.viewer(study.source, head).duration_s for head in heads
    ):
        notes.append(
            f"{short} of {len(heads)} traces end before their run does, and then hold their last pose."
        )
    return notes


def _gaze(study: Study) -> Floats:
    poses = [
        head.at(np.arange(0, study.settings.viewer(study.source, head).duration_s, 1 / _GAZE_SAMPLES_PER_S))
        for head in study.audience.heads
    ]
    return sphere.gaze(np.concatenate(poses))


def _write_report(findings: Findings, folder: Path) -> None:
    write_atomically(folder / store.RESULTS, results_csv(findings.results).encode())
    from player.lab.report.figures import draw_all
    from player.lab.report.page import report_html

    drawings = draw_all(findings)
    for name, svg in drawings.items():
        write_atomically(folder / store.FIGURES / f"{name}.svg", svg.encode())
    write_atomically(folder / store.REPORT, report_html(findings, drawings).encode())
