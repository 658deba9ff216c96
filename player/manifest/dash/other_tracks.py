"""The sound and subtitle tracks that an MPD offers."""

from collections.abc import Sequence
from dataclasses import replace

from player.manifest import limits, paths
from player.manifest.dash import media_probe
from player.manifest.dash.mpd import Presentation, Representation
from player.manifest.dash.segment_info import Addressing, scheme_of
from player.media import ambisonics
from player.media.ambisonics import ChannelOrder
from player.media.tracks import MOST_SOUND_TRACKS, MOST_TRACKS, SubtitleTrack, TrackLabel
from player.network.location import Location

_WHOLE_FILE_TYPES = ("text/vtt", "text/srt", "application/x-subrip")
_OTHER_TEXT_CODECS = ("stpp", "wvtt")


def label_of(representation: Representation) -> TrackLabel:
    adaptation_set = representation.adaptation_set
    roles = {each.get("value") for each in adaptation_set.all("Role")[: limits.DESCRIPTORS]}
    title = adaptation_set.first("Label")
    return TrackLabel(
        language=adaptation_set.get("lang"),
        title=title.text if title else adaptation_set.get("label"),
        default="main" in roles,
        forced=bool(roles & {"forced-subtitle", "forced_subtitle"}),
        commentary=bool(roles & {"commentary", "description"}),
    )


def distinct_sounds(sounds: Sequence[Representation]) -> list[Representation]:
    """One for each track. Among its codecs and bit rates, the best AAC is preferred."""
    by_set: dict[object, list[Representation]] = {}
    for each in sounds:
        by_set.setdefault(each.adaptation_set, []).append(each)
    tracks: dict[object, list[Representation]] = {}
    for ladder in by_set.values():
        best = max(ladder, key=lambda each: each.bandwidth_bps)
        tracks.setdefault((label_of(best), best.channels), []).append(best)
    found = []
    for same in tracks.values():
        # Sets with one label and one codec are different recordings.
        codec = max(same, key=lambda each: each.codecs.startswith("mp4a")).codecs[:4]
        found += [each for each in same if each.codecs[:4] == codec]
    return found[:MOST_SOUND_TRACKS]


def declared_order(sound: Representation) -> ChannelOrder:
    """What the manifest itself says of ambisonics. Only Orbplay's packages do."""
    marked = sound.descriptors.find(paths.AMBISONIC_SCHEME) is not None
    return ambisonics.usual_order(sound.channels or 4) if marked else ()


def channel_order(
    sound: Representation, init: Location | None, ambisonic: bool | None, *, is_package: bool
) -> ChannelOrder:
    """`ambisonic` is the user's override. The initialisation segment may be fetched."""
    channels = sound.channels
    if ambisonic is False or (channels or 4) < 4:
        return ()
    order = declared_order(sound) if is_package else media_probe.ambisonic_channels_in(init)
    if ambisonic and not order:
        youtube = channels == 6 and sound.codecs.startswith("mp4a")
        order = ambisonics.YOUTUBE_FIVE_ONE if youtube else ambisonics.usual_order(channels or 4)
    return ambisonics.fitted(order, channels) if channels else order


def subtitle_tracks(presentation: Presentation) -> list[SubtitleTrack]:
    addressing, tracks = Addressing(presentation), []
    for each in presentation.representations:
        if each.kind == "text" or each.codecs.startswith(_OTHER_TEXT_CODECS) or "ttml" in each.mime_type:
            track = SubtitleTrack(label_of(each), "", refusal="they are TTML, or are cut into segments")
            if each.mime_type in _WHOLE_FILE_TYPES and scheme_of(each) == "SegmentBase":
                track = replace(track, url=addressing.file_urls(each)[0], refusal="")
            tracks.append(track)
    return tracks[:MOST_TRACKS]
