"""What the controls and the tile map show."""

from dataclasses import dataclass

from player.engine.position import PlaybackState


@dataclass(frozen=True)
class Status:
    """A summary of playback for the user interface."""

    state: PlaybackState
    position_s: float
    """Within the video, however often it has looped."""
    duration_s: float
    buffered_s: float
    """How far ahead playback could go with what is buffered."""
    throughput_bps: float
