"""Carries a video's subtitles into its package, as WebVTT files."""

import logging
from dataclasses import replace

from adaptation.errors import OrbplayError
from player.manifest import paths
from player.media.probe import MediaInfo
from player.media.tracks import SubtitleTrack
from player.network.urls import to_url
from player.prepare.workspace import Workspace
from player.subtitles.choice import choose_subtitles, subtitles_of
from player.subtitles.reader import read_track
from player.subtitles.text_files import webvtt

log = logging.getLogger(__name__)


def with_subtitles(source: MediaInfo, wanted: str | None) -> MediaInfo:
    """The source with all subtitles to package, the chosen track as the default. "none" leaves all out."""
    tracks, chosen = choose_subtitles(subtitles_of(source), wanted)
    if wanted is not None and chosen is None:
        return replace(source, subtitles=())
    marked = [replace(each, label=replace(each.label, default=n == chosen)) for n, each in enumerate(tracks)]
    return replace(source, subtitles=marked)


def write_subtitles(source: MediaInfo, workspace: Workspace) -> list[SubtitleTrack]:
    written: list[SubtitleTrack] = []
    for number, track in enumerate(source.subtitles, 1):
        try:
            text, fault = ("", track.refusal) if track.refusal else (webvtt(read_track(track)), "")
        except OrbplayError as error:
            fault = error.cause
        if fault:
            log.warning("Subtitle track %d is left out: %s.", number, fault)
            continue
        name = f"{paths.SUBTITLES}/{len(written) + 1}.vtt"
        workspace.write_file(name, text.encode())
        written.append(SubtitleTrack(track.label, to_url(workspace.stage / name)))
    return written
