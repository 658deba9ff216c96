"""Describes an HLS stream from its playlists."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from player.info.description import AudioDescription, Description, LevelDescription, Streams
from player.manifest import limits
from player.manifest.document import PlaylistText
from player.manifest.hls.parser import ladder_of
from player.manifest.hls.playlist import EncryptedError, MasterPlaylist, parse_playlist
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted


def describe_hls(document: PlaylistText, may_read: Callable[[str], bool]) -> Description:
    """The best variant's playlist is read too, if `may_read` allows its URL."""
    description = Description(source=redacted(document.url), kind="hls", tiles=1, grid="1x1")
    try:
        playlist = parse_playlist(document.url, document.data, {})
        if isinstance(playlist, MasterPlaylist):
            description, url = _with_variants(description, playlist), ladder_of(playlist.variants)[-1].url
            if may_read(url):
                reply = read_whole(Location((url,)), limits.MANIFEST_BYTES)
                playlist = parse_playlist(reply.url, reply.data, {})
    except EncryptedError as error:
        return replace(description, playable=False, drm=True, refusal=str(error))
    if isinstance(playlist, MasterPlaylist):
        return description
    lengths_s = [each.duration_s for each in playlist.segments]
    return replace(
        description,
        playable=bool(lengths_s),
        refusal=None if lengths_s else "The playlist lists no segments.",
        live=not playlist.ended,
        duration_s=round(sum(lengths_s), 3) if playlist.ended else None,
        segments=len(lengths_s),
        segment_s=round(max(lengths_s), 3) if lengths_s else None,
        periods=1 + sum(each.discontinuity for each in playlist.segments[1:]),
    )


def _with_variants(description: Description, master: MasterPlaylist) -> Description:
    ladder = ladder_of(master.variants)
    best = ladder[-1]
    counts = Counter(("video", each.codecs.partition(".")[0]) for each in master.variants)
    counts.update(("audio", "") for _ in master.audio)
    return replace(
        description,
        width=best.width or None,
        height=best.height or None,
        frame_rate=round(float(best.frame_rate), 3) if best.frame_rate else None,
        codec=best.codecs or None,
        levels=[
            LevelDescription(each.bandwidth_bps, (each.codecs,) if each.codecs else ()) for each in ladder
        ],
        audio=AudioDescription(None, None, None, ambisonic=False) if master.audio else None,
        streams=[Streams(*key, count) for key, count in counts.items()],
    )
