"""What the engine reports as it goes, so that its driver can log without the engine doing any I/O."""

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from player.engine.playhead import Playhead
from player.network.transport import Delivery


class EngineListener:
    """Ignores every event. Subclasses override what they need; they are called on the engine's thread."""

    def transfer_ended(self, delivery: Delivery) -> None:
        """A transfer has succeeded, failed or been cancelled."""

    def retrying(self, chunk: Chunk) -> None:
        """A chunk is requested because of a failure: the same one again, a stand-in or a probe."""

    def gave_up(self, chunk: Chunk) -> None:
        """Playback will no longer wait for a chunk."""

    def corrupt(self, chunk: Chunk, error: OrbplayError) -> None:
        """A chunk came whole but cannot be decoded."""

    def playing_without(self, chunk: Chunk, stand_in: Chunk | None) -> None:
        """The playhead is in a chunk that was given up. It is called at every step while that lasts."""

    def rejoined(self, skipped_s: float, *, fell_out: bool) -> None:
        """Playback has jumped to the live edge: it was too far behind, or `fell_out` of the window."""

    def stepped(self, playhead: Playhead, now_s: float) -> None:
        """The engine has finished a step."""
