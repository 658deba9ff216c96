"""The render loop's handle on the playback of one source."""

import logging
import time
from typing import NamedTuple, Self

from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import Picture
from player.engine.pose_history import PoseHistory, is_jump
from player.engine.position import PlaybackState, Position
from player.engine.status import Status
from player.manifest.model import AudioTrack
from player.media.track_kind import TrackKind
from player.network.transport import Clock
from player.playback.delivery import delivery_mode
from player.playback.realtime_driver import RealtimeDriver
from player.playback.settings import SessionSettings
from player.source.source import Source

__all__ = ["Session", "SessionSettings"]

log = logging.getLogger(__name__)


class PlayingAudio(NamedTuple):
    """The sound track that a session is fetching."""

    track: AudioTrack | None
    number: int
    """The level of its chunks: see `TrackKind.chunk`."""


class Session:
    """Plays one source. No method but `close` waits for network, decoder or strategy."""

    def __init__(
        self,
        source: Source,
        settings: SessionSettings,
        pose: Floats,
        fov: FieldOfView,
        *,
        clock: Clock = time.perf_counter,
        threaded: bool = True,
    ) -> None:
        """Unless `threaded`, the engine runs only when the caller calls `poll`."""
        _log_source(source, settings)
        self.source = source
        self._timeline = source.catalog.timeline
        self._poses = PoseHistory(pose, fov)
        self._driver = RealtimeDriver(source, settings, self._poses, clock)
        self.buffer = self._driver.buffer
        self.tile_prepare_s = self._driver.tile_prepare_s
        """From request to picture, for each late tile; kept only with a journal."""
        self.audio = PlayingAudio(source.audio, 0)
        self._mode = delivery_mode(settings.strategy)
        self._returned_frame: int | None = None
        self._last_target = (-1, 0)
        """The count of seeks at the last look, and its frame."""
        if threaded:
            self._driver.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def position(self) -> Position:
        return self._driver.position

    def clock_s(self) -> float:
        return self._driver.clock_s()

    def poll(self) -> None:
        """Run one step of a session that is not `threaded`."""
        self._driver.step()

    def frame_due(self, in_s: float = 0.0) -> int | None:
        """The frame to show at a moment from now; None while there is nothing of it to show."""
        position = self.position
        frame = self._timeline.frame_at(position.at(self.clock_s() + in_s))
        last_playable = self._timeline.frame_at(position.limit_s - 1e-4)
        if position.limit_s > position.media_s or position.state in (
            PlaybackState.STALLED,
            PlaybackState.ENDED,
        ):
            return min(frame, last_playable)
        return None

    def look(
        self, head: Floats, fov: FieldOfView, eye_gaze: Floats | None = None, in_s: float = 0.0
    ) -> Picture | None:
        """Call once a refresh with the pose for the moment of display, `in_s` from now.

        Returns the picture to draw, and raises whatever has ended playback.
        """
        if self._driver.failure:
            raise self._driver.failure
        last_head = self._poses.pose
        self._poses.add(self.clock_s(), head)
        self._poses.fov, self._poses.eye_gaze = fov, eye_gaze
        if is_jump(last_head, head):
            self._driver.post(self._driver.engine.view_jumped)
        position = self.position
        frame = self.frame_due(in_s)
        decoder = self._driver.decoder
        if decoder is None:
            return None
        if frame is not None:
            if position.state is PlaybackState.PLAYING and position is self.position:
                # When the audio holds the playhead back, the picture waits for it and does not step back.
                self._last_target = max(self._last_target, (position.seeks, frame))
                frame = self._last_target[1]
            decoder.set_target(frame, head, fov)
        # The first picture takes long to draw, as shaders are compiled: playback starts when it is done.
        self._driver.drawn_frame = self._returned_frame
        if position.state is PlaybackState.STARTING and self._returned_frame == frame is not None:
            self._driver.post(lambda: None)
        picture = decoder.picture()
        self._returned_frame = picture.frame if picture else None
        return picture

    def status(self) -> Status:
        position, duration_s = self.position, self._timeline.duration_s
        media_s = position.at(self.clock_s())
        oldest, newest = self._driver.traffic[0], self._driver.traffic[-1]
        busy_s = newest.busy_s - oldest.busy_s
        return Status(
            state=position.state,
            position_s=media_s % duration_s if self._timeline.loop else media_s,
            duration_s=duration_s,
            buffered_s=max(0.0, position.limit_s - media_s),
            throughput_bps=8 * (newest.received_bytes - oldest.received_bytes) / busy_s
            if busy_s > 0
            else 0.0,
            live=self._driver.live,
        )

    def set_paused(self, paused: bool) -> None:
        """Pause or resume. Unlike `toggle_pause`, it never restarts a video that has ended."""
        self._driver.post(lambda: self._driver.engine.playhead.pause(paused))

    def toggle_pause(self) -> None:
        """At the end, play again from the start."""

        def toggle() -> None:
            playhead = self._driver.engine.playhead
            ended = playhead.state is PlaybackState.ENDED
            if ended:
                self._driver.engine.seek(0.0)
            playhead.pause(not playhead.paused and not ended)

        self._driver.post(toggle)

    def seek_to(self, media_s: float) -> None:
        """Go to a time in the video. If it loops, stay in the present repeat."""

        def seek() -> None:
            timeline = self._timeline
            repeat = timeline.frame_at(self._driver.engine.playhead.media_s) // timeline.frame_count
            self._driver.engine.seek(repeat * timeline.duration_s + min(media_s, timeline.duration_s - 1e-4))

        self._driver.post(seek)

    def seek_by(self, by_s: float) -> None:
        self._driver.post(lambda: self._driver.engine.seek(self._driver.engine.playhead.media_s + by_s))

    def step(self, frames: int) -> None:
        """Pause, and move by a number of frames."""

        def step() -> None:
            playhead = self._driver.engine.playhead
            playhead.pause(True)
            self._driver.engine.seek(
                (self._timeline.frame_at(playhead.media_s) + frames) / self._timeline.fps
            )

        self._driver.post(step)

    def set_rate(self, rate: float) -> None:
        """Play so many media seconds in each second. Raises if this session cannot."""
        self._mode.check_speed(rate)
        self._driver.post(lambda: self._driver.engine.set_rate(rate))

    def switch_audio(self, index: int) -> None:
        """Play `source.audio_tracks[index]`. Opening that may block: do so beforehand, on another thread."""
        track, number = self.source.audio_tracks[index].track, index + 1

        def switch() -> None:
            if track is not self.audio.track:
                self._driver.engine.switch_track(TrackKind.AUDIO, track.timeline, number)
                self.audio = PlayingAudio(track, number)

        self._driver.post(switch)

    def follow(self, heard: Position) -> None:
        """Bring the playhead into step with the audio, which was at `heard.media_s` at `heard.clock_s`."""

        def follow() -> None:
            playhead = self._driver.engine.playhead
            if (heard.seeks, heard.rate) == (playhead.seeks, playhead.rate):
                since_s = (playhead.position.clock_s - heard.clock_s) * playhead.rate
                playhead.nudge(heard.media_s + since_s - playhead.media_s)

        self._driver.post(follow)

    def close(self) -> None:
        """Stop all threads and transfers, and free the frames and chunks."""
        self._driver.close()


def _log_source(source: Source, settings: SessionSettings) -> None:
    catalog, timeline = source.catalog, source.catalog.timeline
    log.info(
        "Source %s: %.1f s at %.5g fps in %d segments; %d tiles, %d levels, %d backdrop levels; %s audio.",
        source.name,
        timeline.duration_s,
        timeline.fps,
        timeline.segment_count,
        len(catalog.tiling),
        catalog.levels,
        catalog.backdrop_levels,
        "with" if source.audio else "no",
    )
    log.info("Layout: %.300r. Strategy: %s.", source.layout, settings.strategy.name)
