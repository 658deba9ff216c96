"""A thread that decodes an untiled video continuously, and places its frames by their timestamps."""

import threading

from adaptation.catalog import Chunk
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import Picture, TilePicture
from player.decode.untiled.sample_reader import DecodedFrame, SampleReader
from player.decode.video_codec import for_renderer

# Frames decoded ahead ride out a slow one: as many as fit in so many pixels, within these bounds.
_AHEAD_PX, _AHEAD_RANGE = 60_000_000, (2, 12)
# A pause or a step back lands just behind the frame on show, and should not cost a group of pictures.
_BEHIND = 2
# A longer step forward is a seek: the frames on the way to it are not to be seen.
_SEEK_FRAMES = 15


class UntiledDecoder:
    """A `Decoder`. When it is too slow it skips the frames that no other needs, shows the rest as they come,
    and catches up at key frames."""

    decodable_share = 1.0

    def __init__(self, reader: SampleReader) -> None:
        self._reader = reader
        self._changed = threading.Condition()
        self._goal: int | None = None
        self._seen_from = 0
        self._frames: list[DecodedFrame] = []
        self._picture: Picture | None = None
        self._news = 0
        """Counts aims and arrivals."""
        self._stuck_at = -1
        """The count at which the cursor last had nothing to do."""
        self._restart = self._closed = False
        self._failure: Exception | None = None
        self._worker = threading.Thread(target=self._work, name="decoder", daemon=True)
        self._worker.start()

    def arrived(self, chunk: Chunk) -> None:
        with self._changed:
            if self._reader.outdated_by(chunk):
                self._restart, self._frames = True, []
            self._news += 1
            self._changed.notify_all()

    def aim(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        if frame == self._goal:
            return
        with self._changed:
            step = frame - (self._goal or 0)
            if step < 0 and not (
                self._frames and frame >= max(self._frames[0].number, self._reader.whole_from)
            ):
                self._restart, self._frames = True, []
            if not 0 <= step <= _SEEK_FRAMES or self._picture is None:
                self._seen_from = frame
            self._goal = frame
            self._news += 1
            self._publish()
            self._changed.notify_all()

    def picture(self) -> Picture | None:
        if self._failure:
            raise self._failure
        return self._picture

    def wait(self) -> Picture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._goal is None or self._exact or self._failure or self._closed)
        return self.picture()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._reader.close()
        self._worker.join()

    @property
    def _exact(self) -> bool:
        """No better frame for the goal is still to come."""
        assert self._goal is not None
        return self._stuck_at == self._news or bool(self._frames and self._frames[-1].number >= self._goal)

    def _work(self) -> None:
        try:
            while self._decode_some():
                pass
        except Exception as error:  # A fault of ours must surface on the caller's thread, not hang it.
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _decode_some(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._has_work())
            if self._closed:
                return False
            goal, news, restart, self._restart = self._goal, self._news, self._restart, False
        assert goal is not None
        if restart:
            self._reader.reset()
        decoded = self._reader.step(goal)
        ready = [each._replace(frame=for_renderer(each.frame)) for each in decoded or ()]
        with self._changed:
            if not self._restart:
                self._frames += ready
                self._stuck_at = news if decoded is None else -1
                self._publish()
                self._changed.notify_all()
        return True

    def _has_work(self) -> bool:
        if self._goal is None or self._stuck_at == self._news:
            return False
        ahead = [each.frame for each in self._frames if each.number > self._goal]
        fewest, most = _AHEAD_RANGE
        return not ahead or len(ahead) < min(
            max(fewest, _AHEAD_PX // (ahead[0].width * ahead[0].height)), most
        )

    def _publish(self) -> None:
        goal, frames = self._goal, self._frames
        assert goal is not None
        due = sum(each.number <= goal for each in frames)
        # Before a video's first frame, that frame stands.
        shown = frames[max(0, due - 1)] if frames else None
        del frames[: max(0, due - 1 - _BEHIND)]
        if self._exact:
            number = goal
        elif shown and shown.number >= self._seen_from:
            number = shown.number
        else:
            return
        tiles = {0: TilePicture(shown.level, (shown.frame,))} if shown else {}
        last = self._picture
        if last and last.tiles == tiles and (last.frame == number or not self._exact):
            return
        self._picture = Picture(number, tiles)
