"""The settings of a real-time session."""

from dataclasses import dataclass, field, replace

from adaptation.foresight import Future
from player.engine.engine import EngineSettings
from player.engine.journal import Journal
from player.engine.playback_log import PlaybackLog
from player.engine.strategy_loader import StrategyChoice
from player.media.track_kind import TrackKind
from player.source.source import Source


@dataclass(frozen=True)
class SessionSettings:
    """How to play a source in real time."""

    strategy: StrategyChoice = field(default_factory=StrategyChoice)
    engine: EngineSettings = field(default_factory=EngineSettings)
    decode: bool = True
    sound: bool = False
    """Fetch the audio too, and wait for it."""
    start_paused: bool = False
    """Buffer and show the first frame, and wait there for `Session.set_paused(False)`."""
    plan_apart: bool = False
    """Run the strategy in a process of its own."""
    journal: Journal | None = None
    future: Future | None = None
    """A recorded viewer's trace, for the oracle."""

    def for_engine(self, source: Source) -> EngineSettings:
        audio = {TrackKind.AUDIO: source.audio.timeline} if self.sound and source.audio else {}
        tracks = {**self.engine.tracks, **audio}
        return replace(self.engine, tracks=tracks, paused=self.start_paused, listener=PlaybackLog())
