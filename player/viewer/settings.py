"""What the user chose before watching."""

from dataclasses import dataclass, field
from pathlib import Path

from player.devices.headset.choice import HeadsetChoice
from player.engine.strategy_loader import StrategyChoice
from player.media.layout import Overrides


@dataclass(frozen=True)
class WatchSettings:
    size_pt: tuple[int, int] = (1280, 720)
    fov_deg: float = 90.0
    headset: HeadsetChoice = HeadsetChoice.AUTO
    strategy: StrategyChoice = field(default_factory=StrategyChoice)
    overrides: Overrides = field(default_factory=Overrides)
    loop: bool = False
    hwdec: bool = False
    trace: Path | None = None
    """Where to save the head's turns."""
    gaze_trace: Path | None = None
    """Where to save the eyes' gaze, if the headset tracks it."""
