"""Describes an HLS stream from its playlists."""

from collections import Counter
from dataclasses import replace

from adaptation.errors import OrbplayError
from player.info.description import AudioDescription, Description, LevelDescription, Streams
from player.info.picture import elsewhere, same_place, with_stream_layout
from player.manifest import limits
from player.manifest.document import PlaylistText
from player.manifest.hls.parser import ladder_of
from player.manifest.hls.playlist import EncryptedError, MasterPlaylist, MediaPlaylist, parse_playlist
from player.media.layout import Overrides
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted


def describe_hls(document: PlaylistText, overrides: Overrides) -> Description:
    """The best variant's playlist is read too, if it is on the same server."""
    description = Description(source=redacted(document.url), kind="hls", tiles=1, grid="1x1")
    try:
        playlist = parse_playlist(document.url, document.data, {})
        if isinstance(playlist, MasterPlaylist):
            description, url = _with_variants(description, playlist), ladder_of(playlist.variants)[-1].url
            if same_place(url, document.url):
                reply = read_whole(Location((url,)), limits.MANIFEST_BYTES)
                playlist = parse_playlist(reply.url, reply.data, {})
    except EncryptedError as error:
        return replace(description, playable=False, drm=True, refusal=str(error))

    def find_init() -> Location | None:
        if isinstance(playlist, MasterPlaylist):
            raise elsewhere()
        init = playlist.segments[0 if playlist.ended else -1].init if playlist.segments else None
        if init and init.cipher:
            raise OrbplayError("it is encrypted", "Play it to find out")
        return init

    if not isinstance(playlist, MasterPlaylist):
        description = _with_segments(description, playlist)
    frame_px = description.width or 0, description.height or 0
    try:
        return with_stream_layout(description, frame_px, None, overrides, document.url, find_init)
    except OrbplayError as error:
        return replace(description, playable=False, refusal=str(error))


def _with_segments(description: Description, playlist: MediaPlaylist) -> Description:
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
