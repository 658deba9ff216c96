"""What the controls and the tile map show."""

from dataclasses import dataclass

from player.engine.position import PlaybackState


@dataclass(frozen=True)
class Status:
    state: PlaybackState
    position_s: float
    """Within the lap."""
    duration_s: float
    buffered_s: float
    """How far ahead playback could go with what is held."""
    throughput_bps: float
