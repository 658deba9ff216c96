"""What the user chose before watching."""

from dataclasses import dataclass, field
from pathlib import Path

from player.devices.headset.choice import HeadsetChoice
from player.engine.strategy_loader import StrategyChoice
from player.media.layout import Overrides


@dataclass(frozen=True)
class WatchSettings:
    """The options of `orbplay play`."""

    size_pt: tuple[int, int] = (1280, 720)
    fov_deg: float = 90.0
    headset: HeadsetChoice = HeadsetChoice.AUTO
    strategy: StrategyChoice = field(default_factory=StrategyChoice)
    overrides: Overrides = field(default_factory=Overrides)
    loop: bool = False
    speed: float = 1.0
    start_s: float = 0.0
    """Where the first video begins."""
    folder: Path | None = None
    """Where the library opens."""
    stay: bool = False
    """Show the library when the sources have ended, and do not exit."""
    memory: Path | None = None
    """The file that keeps the volume, layouts and positions. With None, nothing is read or stored."""
    hwdec: bool | None = None
    """None: once software proves too slow."""
    audio_device: str | None = None
    """A sound device's ID or name. None means the headset's own, or else the system's default."""
    trace: Path | None = None
    """Where to save the head trace."""
    gaze_trace: Path | None = None
    """Where to save the eyes' gaze, if the headset tracks it."""
