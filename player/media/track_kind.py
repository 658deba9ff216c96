"""The kinds of track, and how a `Chunk` names one that is not video.

`Chunk` is public and has no field for the kind. Video chunks have a tile from 0 up, or BACKDROP. Audio and
text take the tile numbers below that, and strategies never see their chunks.
"""

from enum import StrEnum

from adaptation.catalog import Chunk

AUDIO = -2
TEXT = -3


class TrackKind(StrEnum):
    """What a track carries. The values are FFmpeg's names for the types of stream."""

    VIDEO = "video"
    AUDIO = "audio"
    TEXT = "subtitle"

    def chunk(self, segment: int, number: int = 0) -> Chunk:
        """A segment of the audio or text track. Each has segments of its own.

        The chunk's level says which track it is of: 0 for the one that playback began with, or else the
        `number`, from 1, of the one that the viewer has switched to.
        """
        return Chunk(segment, _TILES[self], number)


_TILES = {TrackKind.AUDIO: AUDIO, TrackKind.TEXT: TEXT}
_KINDS = {tile: kind for kind, tile in _TILES.items()}


def kind_of(chunk: Chunk) -> TrackKind:
    return _KINDS.get(chunk.tile, TrackKind.VIDEO)


def is_video(chunk: Chunk) -> bool:
    return chunk.tile not in _KINDS
