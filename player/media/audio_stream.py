"""Lists the sound tracks of a video and of a second file, and chooses the one to play."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import av
import numpy as np
from av.container import InputContainer

from adaptation.errors import OrbplayError
from player.logs import NOTICE
from player.media import ambisonics
from player.media.ambisonics import ChannelOrder
from player.media.layout import Overrides
from player.media.opening import reading_media
from player.media.tracks import MOST_SOUND_TRACKS, TrackLabel, choose_sound
from player.network.reading import open_stream
from player.network.urls import local_path, redacted, stem_of, to_url

log = logging.getLogger(__name__)

# yt-dlp names the parts of a download TITLE.f137.mp4 and TITLE.f140.m4a.
_DOWNLOADED_PART = re.compile(r"(.+)\.f\d+(?:-\w+)?\.(?:mp4|webm|m4a|opus)")
_MOST_PARTS = 8
_LISTENED_PACKETS = 100
_SILENCE = 1e-4


@dataclass(frozen=True)
class SoundInfo:
    """One audio stream of a file."""

    url: str = field(repr=False)
    stream_index: int
    codec: str
    channels: int
    sample_rate: int
    origin_s: float
    """The timestamp that goes with the first picture."""
    label: TrackLabel
    ambisonic_channels: ChannelOrder = ()

    @property
    def ambisonic(self) -> bool:
        return bool(self.ambisonic_channels)


def sound_tracks(
    container: InputContainer, url: str, origin_s: float, overrides: Overrides
) -> tuple[list[SoundInfo], SoundInfo | None]:
    """All tracks that can go with a video, and the one to play. A second file's come last."""
    own = _tracks_in(container, url, origin_s, overrides.ambisonic)
    added = added_tracks(overrides) or ([] if own else _downloaded_apart(url, overrides.ambisonic))
    tracks = [*own, *added]
    index = choose_sound([each.label for each in own], [each.label for each in added], overrides.audio_track)
    if index is None:
        return tracks, None
    chosen = tracks[index]
    if overrides.ambisonic and not any(each.ambisonic for each in tracks):
        log.warning("The sound has too few channels (%d) to be ambisonic.", chosen.channels)
    elif overrides.ambisonic is None and _may_be_youtube_s(chosen):
        log.log(NOTICE, "This 5.1 sound has the silent channels of YouTube's ambisonics: try --ambisonic.")
    return tracks, chosen


def added_tracks(overrides: Overrides) -> list[SoundInfo]:
    """The tracks of the file given with --audio."""
    if overrides.audio_file is None:
        return []
    url = to_url(overrides.audio_file)
    with reading_media(url) as container:
        if tracks := _whole_file(container, url, overrides.ambisonic):
            return tracks
    raise OrbplayError(f"{redacted(url)} holds no sound", "Give --audio a file such as M4A, Opus, WAV or MP3")


def _whole_file(container: InputContainer, url: str, ambisonic: bool | None) -> list[SoundInfo]:
    """The sound begins with the file, or with its own first picture if it has one."""
    video = container.streams.best("video")
    if video and video.start_time is not None and video.time_base:
        origin_s = float(video.start_time * video.time_base)
    else:
        origin_s = max(0, container.start_time or 0) / av.time_base
    return [
        replace(each, label=replace(each.label, title=each.label.title or stem_of(url)))
        for each in _tracks_in(container, url, origin_s, ambisonic)
    ]


def _downloaded_apart(url: str, ambisonic: bool | None) -> list[SoundInfo]:
    path = local_path(url)
    if not (path and (video := _DOWNLOADED_PART.fullmatch(path.name))):
        return []
    with suppress(OSError):
        parts = (_DOWNLOADED_PART.fullmatch(each.name) for each in path.parent.iterdir())
        for name in sorted(part[0] for part in parts if part and part[1] == video[1])[:_MOST_PARTS]:
            other = to_url(path.with_name(name))
            with suppress(OrbplayError), reading_media(other) as container:
                if not container.streams.video and (tracks := _whole_file(container, other, ambisonic)):
                    log.log(NOTICE, "The sound comes from %s.", name)
                    return tracks
    return []


def _tracks_in(
    container: InputContainer, url: str, origin_s: float, ambisonic: bool | None
) -> list[SoundInfo]:
    streams, marks = container.streams.audio[:MOST_SOUND_TRACKS], {}
    if streams and container.format.name.startswith("mov"):
        with open_stream(url) as file:
            marks = dict(enumerate(ambisonics.marked_orders(file)))
    tracks = []
    for place, stream in enumerate(streams):
        context = stream.codec_context
        if context is None or not context.channels or not context.sample_rate:
            log.log(
                NOTICE if len(streams) > 1 else logging.WARNING,
                "A sound track cannot be decoded and is left out.",
            )
            continue
        codec, label = context.codec.canonical_name, TrackLabel.of(stream)
        track = SoundInfo(url, stream.index, codec, context.channels, context.sample_rate, origin_s, label)
        order = _channel_order(track, context.layout.name, marks.get(place, ()), ambisonic)
        tracks.append(replace(track, ambisonic_channels=ambisonics.fitted(order, track.channels)))
    return tracks


def _channel_order(
    track: SoundInfo, layout: str, marked: ChannelOrder, ambisonic: bool | None
) -> ChannelOrder:
    if ambisonic is False or not (ambisonic or marked or layout.startswith("ambisonic")):
        return ()
    if not marked and layout.startswith("5.1"):
        # FFmpeg calls any six channels 5.1, so these may also be AmbiX with head-locked stereo.
        heard = _channels_heard(track)
        if heard <= set(ambisonics.YOUTUBE_FIVE_ONE) and (2 in heard or (not heard and track.codec == "aac")):
            return ambisonics.YOUTUBE_FIVE_ONE
    return marked or ambisonics.usual_order(track.channels)


def _may_be_youtube_s(track: SoundInfo) -> bool:
    """Only local files are listened to, as that would delay the start of a remote one."""
    if track.ambisonic or (track.codec, track.channels) != ("aac", 6) or not local_path(track.url):
        return False
    return {2} < _channels_heard(track) <= set(ambisonics.YOUTUBE_FIVE_ONE)


def _channels_heard(track: SoundInfo) -> set[int]:
    """Those that are not silent in about two seconds at the start, or in as much at the middle."""
    heard: set[int] = set()
    with reading_media(track.url) as container, suppress(av.FFmpegError, ValueError):
        stream = next(each for each in container.streams.audio if each.index == track.stream_index)
        packer = av.AudioResampler("flt")
        for _ in range(2):
            for frame in islice(container.decode(stream), _LISTENED_PACKETS):
                for packed in packer.resample(frame):
                    peaks = np.abs(packed.to_ndarray().reshape(packed.samples, -1)).max(axis=0)
                    heard.update(np.flatnonzero(peaks > _SILENCE).tolist())
            container.seek((container.start_time or 0) + (container.duration or 0) // 2)
    return heard
