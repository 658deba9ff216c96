"""Finds the subtitle files beside a video, and chooses the track to show."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from adaptation.errors import OrbplayError
from player.media.probe import MediaInfo
from player.media.tracks import (
    MOST_TRACKS,
    SubtitleTrack,
    TrackLabel,
    base_language,
    default_subtitles,
    find_track,
)
from player.network.urls import local_path, stem_of, to_url
from player.subtitles.text_files import read_file

log = logging.getLogger(__name__)

_SUFFIXES = (".srt", ".vtt", ".ass", ".ssa")
_NUMBER_OR_LANGUAGE = re.compile(r"\d+|[A-Za-z]{2,3}(?:[-_][A-Za-z0-9]{2,8})*")


class SubtitleChoice(NamedTuple):
    """The subtitles that go with a video, and the index of those to show."""

    tracks: Sequence[SubtitleTrack] = ()
    shown: int | None = None


def subtitles_of(video: MediaInfo) -> list[SubtitleTrack]:
    """Those inside a plain video, and then those beside it."""
    return [] if video.still else [*video.subtitles, *files_beside(video.url)]


def files_beside(video_url: str) -> list[SubtitleTrack]:
    """For dive.mp4, files such as dive.srt, dive.de.vtt and dive.en.forced.srt."""
    if not (video := local_path(video_url)):
        return []
    stem = re.sub(r"\.f\d+$", "", video.stem)  # yt-dlp's number of a format.
    prefixes, tracks = tuple(f"{each.casefold()}." for each in (video.stem, stem)), []
    with suppress(OSError):
        named = (each for each in video.parent.iterdir() if each.name.casefold().startswith(prefixes))
        files = list(named)
        # dive.2.srt belongs to dive.2.mp4, if there is one.
        others = {each.stem for each in files if each.suffix == video.suffix} - {video.stem, stem}
        for path in sorted(files, key=lambda each: (each.name.count("."), each.name)):
            theirs = any(path.name.startswith(f"{other}.") for other in others)
            if path.suffix.lower() in _SUFFIXES and path.is_file() and not theirs:
                tracks.append(SubtitleTrack(_label(path.stem[len(stem) :], path.name), to_url(path)))
    return tracks[:MOST_TRACKS]


def _label(marks: str, title: str) -> TrackLabel:
    words = marks.split(".")[1:]
    tags = (
        word for word in words if word.lower() not in ("sdh", "cc") and _NUMBER_OR_LANGUAGE.fullmatch(word)
    )
    language = next(filter(base_language, tags), "")
    forced = "forced" in map(str.lower, words)
    return TrackLabel(language, title, default=not forced, forced=forced)


def choose_subtitles(offered: Sequence[SubtitleTrack], wanted: str | None) -> SubtitleChoice:
    """`wanted` is the value of --subtitles. A file that it names is added to the tracks."""
    tracks = list(offered)
    if wanted is None:
        index = default_subtitles(tracks)
        if index is None and (unshown := [each for each in tracks if each.label.forced and each.refusal]):
            log.warning("The subtitles are not shown: %s.", unshown[0].refusal)
        return SubtitleChoice(tracks, index)
    if wanted.lower() == "none":
        return SubtitleChoice(tracks, None)
    if _NUMBER_OR_LANGUAGE.fullmatch(wanted):
        # Among tracks of one language, those that can be shown come first.
        labels = [replace(each.label, forced=True) if each.refusal else each.label for each in tracks]
        index = find_track(labels, wanted, "--subtitles")
        if refusal := tracks[index].refusal:
            raise OrbplayError(
                f"Subtitles {wanted} cannot be shown: {refusal}", "Give a SubRip or WebVTT file"
            )
        return SubtitleChoice(tracks, index)
    url = to_url(wanted)
    if url not in (urls := [each.url for each in tracks]):
        tracks.append(SubtitleTrack(_label(stem_of(url), stem_of(url)), url))
        urls.append(url)
    index = urls.index(url)
    # Read now, so that a bad file is refused before playback starts.
    read_file(url, tracks[index].label.language)
    return SubtitleChoice(tracks, index)
