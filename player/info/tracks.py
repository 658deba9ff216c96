"""Describes a source's sound and subtitle tracks."""

from collections.abc import Sequence
from dataclasses import replace

from player.info.description import AudioDescription, Description, SubtitleDescription
from player.manifest.dash.mpd import Presentation, Representation
from player.manifest.dash.other_tracks import declared_order, label_of, subtitle_tracks
from player.media.ambisonics import ChannelOrder
from player.media.tracks import SubtitleTrack, TrackLabel, choose_sound, default_subtitles, printable


def with_manifest_tracks(
    description: Description, presentation: Presentation, sounds: Sequence[Representation]
) -> Description:
    labels = list(map(label_of, sounds))
    described = [
        describe_sound(
            each.codecs.split(",")[-1], each.channels, each.sample_rate, declared_order(each), label
        )
        for each, label in zip(sounds, labels, strict=True)
    ]
    return with_tracks(description, described, choose_sound(labels, [], None), subtitle_tracks(presentation))


def describe_sound(
    codec: str, channels: int | None, sample_rate: int | None, order: ChannelOrder, label: TrackLabel
) -> AudioDescription:
    return AudioDescription(
        printable(codec),
        channels,
        sample_rate,
        ambisonic=bool(order),
        head_locked=len(order) > 4,
        language=label.language or None,
        title=label.title or None,
        commentary=label.commentary,
    )


def with_tracks(
    description: Description,
    sounds: Sequence[AudioDescription],
    playing: int | None,
    subtitles: Sequence[SubtitleTrack],
) -> Description:
    sounds = [replace(each, default=index == playing) for index, each in enumerate(sounds)]
    shown = default_subtitles(subtitles)
    return replace(
        description,
        audio=None if playing is None else sounds[playing],
        audio_tracks=sounds,
        subtitles=[
            SubtitleDescription(
                language=each.label.language or None,
                title=each.label.title or None,
                forced=each.label.forced,
                default=index == shown,
                refusal=each.refusal or None,
            )
            for index, each in enumerate(subtitles)
        ],
    )
