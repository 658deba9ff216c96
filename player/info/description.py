"""What `orbplay info` tells of a source."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class LevelDescription:
    """One quality level."""

    bandwidth_bps: int
    """Of all tiles together."""
    codecs: tuple[str, ...]


@dataclass(frozen=True)
class AudioDescription:
    """One sound track."""

    codec: str | None
    channels: int | None
    sample_rate: int | None
    ambisonic: bool
    head_locked: bool = False
    """Stereo that does not turn with the head plays beside the ambisonics."""
    language: str | None = None
    title: str | None = None
    commentary: bool = False
    default: bool = False
    """It plays unless another is asked for."""


@dataclass(frozen=True)
class SubtitleDescription:
    """One track of subtitles, in the source or in a file beside it."""

    language: str | None
    title: str | None
    forced: bool
    default: bool
    """They are shown unless others, or none, are asked for."""
    refusal: str | None
    """Why they cannot be shown, if they cannot."""


@dataclass(frozen=True)
class Streams:
    """A manifest's representations of one kind and codec, whether we play them or not."""

    kind: str
    codec: str
    count: int


@dataclass(frozen=True)
class GuessDescription:
    """A setting, `projection` or `stereo`, that the file does not state, and what it was guessed from."""

    setting: str
    reason: str


@dataclass(frozen=True)
class Description:
    """The fields are the keys of `info --json`. None stands for what is unknown or does not apply."""

    source: str
    kind: str
    """package, dash, hls, tlga, video, picture or table."""
    playable: bool = True
    refusal: str | None = None
    width: int | None = None
    height: int | None = None
    """With `width`, the size of one eye's picture."""
    projection: str | None = None
    stereo: str | None = None
    frame_rate: float | None = None
    duration_s: float | None = None
    codec: str | None = None
    segments: int | None = None
    segment_s: float | None = None
    tiles: int | None = None
    grid: str | None = None
    layered: bool = False
    levels: Sequence[LevelDescription] = ()
    backdrop: Sequence[LevelDescription] = ()
    audio: AudioDescription | None = None
    package_version: int | None = None
    has_index: bool = False
    viewers: int = 0
    has_popularity: bool = False
    live: bool = False
    drm: bool = False
    periods: int | None = None
    addressing: Sequence[str] = ()
    streams: Sequence[Streams] = ()
    notes: Sequence[str] = ()
    lens_deg: float | None = None
    """The angle across a fisheye's circle, a flat screen or a cylinder."""
    bounds_deg: Sequence[float] | None = None
    """The left, top, right and bottom edges of a picture that covers a part of the sphere."""
    pose_deg: Sequence[float] | None = None
    """The yaw, pitch and roll by which the picture is turned."""
    initial_view_deg: Sequence[float] | None = None
    """The yaw and pitch at which it opens."""
    right_eye_first: bool = False
    hdr: str | None = None
    """pq or hlg."""
    guesses: Sequence[GuessDescription] = ()
    audio_tracks: Sequence[AudioDescription] = ()
    """All sound tracks, in the order of their numbers. `audio` is the one that plays."""
    subtitles: Sequence[SubtitleDescription] = ()
