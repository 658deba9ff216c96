"""Decodes two video streams in step and joins their frames, for cameras that give each lens its own."""

from adaptation.catalog import Chunk
from player.decode.untiled.sample_reader import DecodedFrame, SampleReader
from player.media.joining import Pairing


class PairedReader:
    """Works as one `SampleReader`. The two streams' key frames need not coincide."""

    def __init__(self, first: SampleReader, second: SampleReader, pairing: Pairing) -> None:
        self._readers, self._pairing = (first, second), pairing
        self.timeline, self.realtime = first.timeline, first.realtime
        self._waiting: tuple[list[DecodedFrame], list[DecodedFrame]] = ([], [])
        """Of each stream, the decoded frames that have not been joined."""
        self._latest: list[DecodedFrame | None] = [None, None]
        """Of each stream, the frame before those."""

    @property
    def complete_from(self) -> int:
        return max(reader.complete_from for reader in self._readers)

    def reset(self) -> None:
        self._waiting, self._latest = ([], []), [None, None]
        for reader in self._readers:
            reader.reset()

    def outdated_by(self, chunk: Chunk) -> bool:
        return False  # A plain file has one level.

    def move_to_hardware(self) -> bool:
        moved = [reader.move_to_hardware() for reader in self._readers]
        return any(moved)

    def abort(self) -> None:
        for reader in self._readers:
            reader.abort()

    def release(self) -> None:
        self._waiting, self._latest = ([], []), [None, None]
        for reader in self._readers:
            reader.release()

    def step(self, target: int) -> list[DecodedFrame] | None:
        """Advance the stream that is behind. None if the buffer allows no more."""
        behind = int(bool(self._waiting[0]))
        decoded = self._readers[behind].step(target)
        if decoded is not None:
            self._waiting[behind].extend(decoded)
            return self._joined(target) if all(self._waiting) else []
        # That stream has ended, or holds a frame for long. Its last frame serves for what is due.
        other = self._waiting[1 - behind]
        if not other:
            decoded = self._readers[1 - behind].step(target)
            other.extend(decoded or ())
            return None if decoded is None else []
        if other[0].number > target:
            return None
        self._latest[1 - behind] = other.pop(0)
        return self._join_latest()

    def _joined(self, target: int) -> list[DecodedFrame]:
        joined = []
        while all(self._waiting):
            numbers = [frames[0].number for frames in self._waiting]
            for side, frames in enumerate(self._waiting):
                if numbers[side] == min(numbers):
                    self._latest[side] = frames.pop(0)
            # On the way to the target each stream skips frames of its own choosing.
            if numbers[0] == numbers[1] or max(numbers) > target:
                joined += self._join_latest()
        return joined

    def _join_latest(self) -> list[DecodedFrame]:
        first, second = self._latest
        if not (first and second):
            return []
        frame = self._pairing.join(first.frame, second.frame)
        return [DecodedFrame(max(first.number, second.number), first.level, frame)]
