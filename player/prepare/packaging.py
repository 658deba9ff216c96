"""Video in, tiled package out."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from adaptation.errors import OrbplayError
from player.logs import NOTICE
from player.manifest import paths
from player.network.urls import to_url
from player.prepare.package_writer import assemble, entries
from player.prepare.pipeline import encode_segments
from player.prepare.plan import EncodingPlan, plan_package
from player.prepare.recipe import RECIPE, recipe_of
from player.prepare.settings import Settings
from player.prepare.stream_input import probe_input
from player.prepare.subtitles import with_subtitles
from player.prepare.workers import open_workers
from player.prepare.workspace import (
    UNFINISHED,
    Workspace,
    discard_workspace,
    open_workspace,
    refuse_to_replace,
)

log = logging.getLogger(__name__)

OnProgress = Callable[[float, float | None], None]
"""Hears the seconds of video that are done, and of how many, if that is known."""


def prepare(
    video: str | os.PathLike[str],
    out: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    scheduler: str | None = None,
    on_progress: OnProgress = lambda _done_s, _total_s: None,
) -> Path:
    """Make a package in the folder `out`, or finish the one begun there, and return its manifest's path."""
    settings, out = settings or Settings(), Path(out)
    source = with_subtitles(probe_input(to_url(video), settings.overrides), settings.overrides.subtitles)
    plan = plan_package(source, settings)
    if source.audio and (count := len(source.audio_tracks)) > 1:
        number = source.audio_tracks.index(source.audio) + 1
        log.log(NOTICE, "A package holds one sound track: here %d of %d. See --audio-track.", number, count)
    recipe = recipe_of(plan)
    if out.exists() and not out.is_dir():
        raise OrbplayError(f"{out} is a file", "Name a folder for the package")
    if _holds(out, recipe):
        log.log(NOTICE, "%s already holds this package.", out)
    else:
        if not (out / UNFINISHED).exists():
            refuse_to_replace(out, entries(plan))
        try:
            with open_workspace(out) as workspace:
                workspace.claim(recipe)
                if not workspace.assembled:
                    _encode(plan, workspace, scheduler, on_progress)
                    assemble(plan, workspace, recipe)
                workspace.publish(entries(plan))
        except OSError as error:
            raise OrbplayError(
                f"Cannot write to {out}: {error.strerror or error}",
                "Check the free space and the permissions; the same command then resumes",
            ) from None
    discard_workspace(out)
    return out / paths.MANIFEST


def _holds(out: Path, recipe: str) -> bool:
    whole = (out / paths.MANIFEST).is_file() and (out / RECIPE).is_file()
    return whole and (out / RECIPE).read_bytes() == recipe.encode()


def _encode(plan: EncodingPlan, workspace: Workspace, scheduler: str | None, on_progress: OnProgress) -> None:
    refuse_to_replace(workspace.out, entries(plan))
    workspace.forget_lost_segments(plan.group_segments)
    rate, total_s = float(plan.source.frame_rate), plan.source.duration_s
    if done := workspace.frame_count:
        log.log(NOTICE, "Resuming after %.1f s of video.", done / rate)
    on_progress(done / rate, total_s)
    with open_workers(scheduler) as workers:
        encode_segments(plan, workspace, workers, lambda frames: on_progress(frames / rate, total_s))
    on_progress(workspace.frame_count / rate, workspace.frame_count / rate)
