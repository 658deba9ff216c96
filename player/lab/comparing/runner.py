"""Runs strategies × viewers × links, and writes the results."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.errors import OrbplayError, UsageError
from adaptation.sphere import Floats
from player.files import write_atomically
from player.lab.comparing import store, workers
from player.lab.comparing.criteria import Criteria
from player.lab.comparing.experiment import Experiment, Trial
from player.lab.comparing.ranking import Result, Standing
from player.lab.report.findings import LEVEL, Findings
from player.lab.report.table import results_csv
from player.logs import NOTICE
from player.network.urls import redacted

log = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
"""Takes the runs that are done, and how many there are."""

_GAZE_SAMPLES_PER_S = 10
_MUCH_STALLING = 0.05


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns: the result of each run, the ranking, and where the report is."""

    results: Sequence[Result]
    """By viewer, then link, then strategy."""
    ranking: Sequence[Standing]
    """The best first."""
    ranked_by: str
    """`rank_by`: by default `viewport_psnr_db`, or `perceived_level` where the source has no index."""
    report: Path


@dataclass(frozen=True)
class Execution:
    """Where the runs execute. By default, on all of this machine's cores."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise UsageError(f"--jobs {self.jobs} leaves nobody to do the work", "Give 1 or more")


def run_experiment(
    experiment: Experiment, criteria: Criteria, folder: Path, execution: Execution, progress: Progress
) -> Comparison:
    candidates = experiment.candidates
    if criteria.baseline not in (None, *candidates):
        raise UsageError(
            f"The baseline {criteria.baseline} is not compared", f"Choose from {', '.join(candidates)}"
        )
    record = {
        "title": experiment.source.name,
        "source": redacted(experiment.source_url),
        "settings": experiment.description(),
        "strategies": {label: candidate.description() for label, candidate in candidates.items()},
    }
    kept = store.Store(folder, record, {label: each.choice.settings for label, each in candidates.items()})
    trials = experiment.trials()
    left = [trial for trial in trials if trial not in kept.outcomes]
    if left and kept.made_by:
        raise _cannot_add(experiment, criteria, kept, folder)
    if done := len(trials) - len(left):
        log.log(NOTICE, "Resuming: %d of %d runs are done already.", done, len(trials))
    if left:
        progress(done, len(trials))
        if execution.scheduler:
            outcomes = workers.outcomes_on_cluster(experiment, left, execution.scheduler)
        else:
            outcomes = workers.outcomes_here(experiment, left, execution.jobs)
        with closing(outcomes):
            for count, outcome in enumerate(outcomes, done + 1):
                kept.add(outcome)
                progress(count, len(trials))
    findings = _findings(experiment, criteria, kept, trials)
    _write_report(findings, folder)
    return Comparison(findings.results, findings.ranking, findings.score.metric, folder / store.REPORT)


def _cannot_add(experiment: Experiment, criteria: Criteria, kept: store.Store, folder: Path) -> OrbplayError:
    """The error for a folder of another release. If that was interrupted, what it holds is reported first."""
    trials, stored = experiment.trials(), list(kept.record["strategies"])
    left = [trial for trial in trials if trial not in kept.outcomes]
    cause = f"{folder} was made by {kept.made_by}, so the {len(left)} runs that it lacks cannot be added"
    if not set(experiment.candidates) <= set(stored):
        remedy = f"Choose another --out, or report on what it holds with --strategy {','.join(stored)}"
        return OrbplayError(cause, remedy)
    unfinished = {(trial.viewer, trial.link) for trial in left}
    paired = [trial for trial in trials if (trial.viewer, trial.link) not in unfinished]
    if paired:
        _write_report(_findings(experiment, criteria, kept, paired), folder)
        cause += f". {store.REPORT} covers the {len(paired)} runs of the viewers and links that are complete"
    return OrbplayError(cause, "Choose another --out to make all the runs with this release")


def _findings(experiment: Experiment, criteria: Criteria, kept: store.Store, trials: list[Trial]) -> Findings:
    audience, outcomes = experiment.audience, [kept.outcomes[trial] for trial in trials]
    results = [
        Result(
            audience.heads[viewer].name,
            experiment.link_name(link),
            metrics,
            audience.people[viewer],
            criteria.qoe_weights.of_run(metrics),
        )
        for (_, viewer, link), metrics, _ in outcomes
    ]
    timeseries = {trial.strategy: series for trial, _, series in outcomes if series}
    tiling, first_link = experiment.source.catalog.tiling, experiment.links[0].trace
    findings = Findings(results, timeseries, first_link, _gaze(experiment), tiling, kept.record, (), criteria)
    ranked = {each.strategy for each in findings.ranking}
    if unscored := [label for label in experiment.candidates if label not in ranked]:
        raise OrbplayError(
            f"{findings.score.metric} is unavailable for the runs of {', '.join(unscored)}",
            "Repeat the command with another --rank-by; no run is made again",
        )
    notes = _notes(experiment, findings)
    if kept.made_by:
        notes.append(f"These runs were made by {kept.made_by}. Do not set them beside runs of this release.")
    if missing := len(experiment.trials()) - len(trials):
        notes.append(f"The comparison was interrupted, and {missing} of its runs are left out.")
    for note in notes:
        log.warning("%s", note)
    return replace(findings, notes=notes)


def _notes(experiment: Experiment, findings: Findings) -> list[str]:
    heads, notes = experiment.audience.heads, []
    if findings.quality is LEVEL and findings.criteria.rank_by is None:
        notes.append(
            "The source has no index of distortions: PSNR is unavailable, and strategies are ranked by level."
        )
    if stalling := [
        f"{each.strategy} {each.waiting_share:.0%}"
        for each in findings.ranking
        if each.waiting_share >= _MUCH_STALLING and not each.over_stall_limit
    ]:
        notes.append(f"Picture quality leaves out the time spent stalled: {', '.join(stalling)}.")
    if twins := len(heads) - len(set(experiment.audience.people)):
        notes.append(
            f"{twins} of {len(heads)} traces repeat another's gaze; intervals count them as one viewer."
        )
    # Traces are sampled, so most end a little before their video does.
    if short := sum(
        head.duration_s + 1 < experiment.settings.viewer(experiment.source, head).duration_s for head in heads
    ):
        notes.append(
            f"{short} of {len(heads)} traces end before their run does, and then hold their last pose."
        )
    return notes


def _gaze(experiment: Experiment) -> Floats:
    poses = [
        head.at(
            np.arange(
                0, experiment.settings.viewer(experiment.source, head).duration_s, 1 / _GAZE_SAMPLES_PER_S
            )
        )
        for head in experiment.audience.heads
    ]
    return sphere.gaze(np.concatenate(poses))


def _write_report(findings: Findings, folder: Path) -> None:
    try:
        write_atomically(folder / store.RESULTS, results_csv(findings.results))
    except PermissionError:
        _write_page(findings, folder)
        raise OrbplayError(
            f"{folder / store.RESULTS} cannot be replaced, as happens while Excel has it open. "
            f"{store.REPORT} is up to date",
            "Close the file and repeat the command; no run is made again",
        ) from None
    _write_page(findings, folder)


def _write_page(findings: Findings, folder: Path) -> None:
    from player.lab.report.figures import draw_all
    from player.lab.report.page import report_html

    drawings = draw_all(findings)
    for name, svg in drawings.items():
        write_atomically(folder / store.FIGURES / f"{name}.svg", svg.encode())
    write_atomically(folder / store.REPORT, report_html(findings, drawings).encode())
