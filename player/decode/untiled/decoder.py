"""A thread that decodes an untiled video continuously, and places its frames by their timestamps."""

import logging

from adaptation.catalog import Chunk
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import Picture, TilePicture
from player.decode.untiled.pace import Pace
from player.decode.untiled.paired_reader import PairedReader
from player.decode.untiled.sample_reader import DecodedFrame, SampleReader
from player.decode.video_codec import for_renderer
from player.decode.worker import DecoderThreads

log = logging.getLogger(__name__)

# Frames decoded ahead ride out a slow one: as many as fit in so many pixels, within these bounds.
_AHEAD_PX, _AHEAD_RANGE = 40_000_000, (2, 12)
# A pause or a step back lands up to so many frames behind the target. It should not cost a seek.
_BEHIND = 2
# A longer step forward is a seek: the frames on the way to it are not to be seen.
_SEEK_FRAMES = 15
# After so many slow seconds in a row hardware is tried, and then the viewer is told.
_TRY_HARDWARE_S, _TELL_S = 1, 4


class UntiledDecoder:
    """A `Decoder` for plain files and untiled streams.

    When it is too slow it skips non-reference frames, shows the rest as they come, and catches up at key
    frames, so that the picture stays in step with the sound. In real time it also tries hardware, if the
    codec may, and failing that says once what would help.
    """

    decodable_share = 1.0

    def __init__(self, reader: SampleReader | PairedReader) -> None:
        self._reader = reader
        self._threads = DecoderThreads()
        self._changed = self._threads.changed
        self._target: int | None = None
        self._show_from = 0
        """The frame of the last seek. Earlier ones are decoded on the way to it, but never shown."""
        self._frames: list[DecodedFrame] = []
        self._picture: Picture | None = None
        self._changes = 0
        """Counts new targets and arrivals of chunks."""
        self._idle_at = -1
        """That count when the reader last had nothing to do."""
        self._restart = False
        self._pace, self._told = Pace(reader.timeline.fps), False
        self._threads.start(self._work)

    def arrived(self, chunk: Chunk) -> None:
        with self._changed:
            if self._reader.outdated_by(chunk):
                self._restart, self._frames = True, []
            self._changes += 1
            self._changed.notify_all()

    def set_target(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        if frame == self._target:
            return
        with self._changed:
            step = frame - (self._target or 0)
            if step < 0 and not (
                self._frames and frame >= max(self._frames[0].number, self._reader.complete_from)
            ):
                self._restart, self._frames = True, []
            if not 0 <= step <= _SEEK_FRAMES or self._target is None:
                self._show_from = frame
            elif self._reader.realtime and self._picture and self._picture.frame >= self._show_from:
                self._pace.count(step, late=not self._exact)
            self._target = frame
            self._changes += 1
            self._publish()
            self._changed.notify_all()

    def picture(self) -> Picture | None:
        self._threads.raise_if_failed()
        return self._picture

    def wait(self) -> Picture | None:
        self._threads.wait_until(lambda: self._target is None or self._exact)
        return self.picture()

    def close(self) -> None:
        self._threads.close(unblock=self._reader.abort)
        with self._changed:
            self._frames, self._picture = [], None
        self._reader.release()

    @property
    def _exact(self) -> bool:
        """No better frame for the target is still to come."""
        assert self._target is not None
        return self._idle_at == self._changes or bool(
            self._frames and self._frames[-1].number >= self._target
        )

    def _work(self) -> None:
        while self._decode_some():
            pass

    def _decode_some(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._threads.closed or self._has_work())
            if self._threads.closed:
                return False
            target, changes, restart, self._restart = self._target, self._changes, self._restart, False
        assert target is not None
        if restart:
            self._reader.reset()
        if self._pace.slow_s >= _TRY_HARDWARE_S:
            self._seek_help()
        decoded = self._reader.step(target)
        ready = [each._replace(frame=for_renderer(each.frame)) for each in decoded or ()]
        with self._changed:
            if not self._restart:
                self._frames += ready
                self._idle_at = changes if decoded is None else -1
                self._publish()
                self._changed.notify_all()
        return True

    def _seek_help(self) -> None:
        if self._reader.move_to_hardware():
            self._pace = Pace(self._reader.timeline.fps)
        elif self._pace.slow_s >= _TELL_S and not self._told:
            self._told = True
            log.warning(
                "This machine decodes the video too slowly, so frames are left out to keep to the sound. "
                "A smaller copy would help, or a graphics card that decodes it (without --no-hwdec), "
                "or a tiled package from `orbplay prepare`."
            )

    def _has_work(self) -> bool:
        if self._target is None or self._idle_at == self._changes:
            return False
        ahead = [each.frame for each in self._frames if each.number > self._target]
        fewest, most = _AHEAD_RANGE
        return not ahead or len(ahead) < min(
            max(fewest, _AHEAD_PX // (ahead[0].width * ahead[0].height)), most
        )

    def _publish(self) -> None:
        target, frames = self._target, self._frames
        assert target is not None
        due = sum(each.number <= target for each in frames)
        # Until the time of a video's first frame, that frame is shown.
        shown = frames[max(0, due - 1)] if frames else None
        del frames[: max(0, sum(each.number <= target - _BEHIND for each in frames) - 1)]
        if self._exact:
            number = target
        elif shown and shown.number >= self._show_from:
            number = shown.number
        else:
            return
        tiles = {0: TilePicture(shown.level, (shown.frame,))} if shown else {}
        last = self._picture
        if last and last.tiles == tiles and (last.frame == number or not self._exact):
            return
        self._picture = Picture(number, tiles)
