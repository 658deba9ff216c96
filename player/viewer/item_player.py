"""One source being watched: its playback session, renderer, sound and recorded traces."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from adaptation import sphere
from adaptation.catalog import NOTHING
from player.audio.output import AudioOutput
from player.decode.picture import Picture
from player.devices.device import Action, Command, Tracking
from player.engine.position import PlaybackState
from player.engine.status import Status
from player.playback.session import Session
from player.render.renderer import Renderer
from player.render.ui.bar import time_at
from player.render.ui.tile_map import TileMap
from player.render.uploader import Uploader
from player.traces.recorder import TraceRecorder
from player.viewer.layout_chooser import LayoutChooser
from player.viewer.seek_previews import SeekPreviews
from player.viewer.track_chooser import TrackChooser

_NEWEST_PERIOD_WEIGHT, _LONGEST_PERIOD_S = 0.1, 0.05


class ItemPlayer:
    """Takes over a session that started paused. Make and use it on the render thread."""

    def __init__(
        self, session: Session, audio_device: str | None, held: bool, uploader: Uploader | None
    ) -> None:
        self.source = source = session.source
        self.picture: Picture | None = None
        self.is_still = source.catalog.timeline.frame_count == 1
        self.layouts = LayoutChooser(source.layout, tiled=len(source.catalog.tiling) > 1)
        self.repeats = source.catalog.timeline.loop
        self._ends_at_s = math.inf
        """Where a source that was opened to loop ends, once the viewer has switched repeating off."""
        self._drawn_layout = source.layout
        self._session = session
        self._paused = False
        self._uploads_apart = uploader is not None
        self._refreshed_s, self._period_s = math.inf, 0.0
        self._head_trace: TraceRecorder | None = None
        self._gaze_trace: TraceRecorder | None = None
        with ExitStack() as parts:
            parts.enter_context(session)
            self._sound = parts.enter_context(closing(AudioOutput(session, audio_device)))
            self.tracks = parts.enter_context(closing(TrackChooser(session)))
            self.previews = parts.enter_context(closing(SeekPreviews()))
            self.renderer = Renderer(source.catalog.tiling, source.layout, uploader=uploader)
            self._parts = parts.pop_all()
        self.hold(held)

    def hold(self, held: bool) -> None:
        """Pause while nobody is watching. It is separate from the viewer's own pause, which outlasts it."""
        self._held = held
        self._session.set_paused(self._paused or held)

    def resume(self) -> None:
        """Play, whatever the reason for the pause."""
        self._paused = False
        self.hold(False)

    @property
    def playing(self) -> bool:
        return not (self._paused or self._held or self.is_still)

    @property
    def ended(self) -> bool:
        """A still picture never ends, and nor does a video that repeats."""
        position = self._session.position
        at_end = position.state is PlaybackState.ENDED or position.media_s >= self._ends_at_s
        return at_end and not (self.is_still or self.repeats)

    def set_repeats(self, repeats: bool) -> None:
        timeline, self.repeats = self.source.catalog.timeline, repeats
        if timeline.loop:
            self._ends_at_s = (
                self._session.position.media_s // timeline.duration_s + 1
            ) * timeline.duration_s

    def seek_to(self, time_s: float) -> None:
        self._session.seek_to(time_s)

    def record(self, head_trace: Path | None, gaze_trace: Path | None) -> None:
        if head_trace:
            self._head_trace = self._parts.enter_context(TraceRecorder(head_trace))
        if gaze_trace:
            self._gaze_trace = self._parts.enter_context(TraceRecorder(gaze_trace))

    def refresh(self, tracking: Tracking, volume: float, now_s: float) -> None:
        """Tell the session and the sound where the viewer looks, and take the newest picture."""
        session = self._session
        if self.repeats and session.position.state is PlaybackState.ENDED:
            session.seek_to(0.0)
        if self.layouts.layout is not self._drawn_layout:
            self._drawn_layout = self.layouts.layout
            self.renderer.set_layout(self._drawn_layout)
        if self._uploads_apart:
            # A picture is on show one refresh after it is asked for, so it is asked for that much sooner.
            elapsed_s, self._refreshed_s = max(0.0, now_s - self._refreshed_s), now_s
            self._period_s += _NEWEST_PERIOD_WEIGHT * (min(elapsed_s, _LONGEST_PERIOD_S) - self._period_s)
        due_in_s = tracking.display_in_s + self._period_s
        self.renderer.show(session.look(tracking.head, tracking.fov, tracking.eye_gaze, due_in_s))
        self.picture = self.renderer.picture
        self._sound.volume = volume
        self._sound.turn(tracking.head)
        clock_s = session.clock_s() + tracking.display_in_s
        time_s = clock_s if self.is_still else session.position.at(clock_s)
        if self._head_trace:
            self._head_trace.add(time_s, tracking.head)
        if self._gaze_trace and tracking.eye_gaze is not None:
            gaze = sphere.looking_at(tracking.eye_gaze)
            self._gaze_trace.add(time_s, gaze)

    def obey(self, command: Command) -> None:
        """Pause and seek. Other commands are ignored."""
        if self.is_still:
            return
        match command.action:
            case Action.TOGGLE_PAUSE if self.ended:
                self._paused = False
                self._session.toggle_pause()  # At the end, this plays again from the start.
            case Action.TOGGLE_PAUSE:
                self._paused = not self._paused
                self.hold(self._held)
            case Action.SEEK_BY:
                self._session.seek_by(command.amount)
            case Action.SEEK_TO:
                self.seek_to(time_at(self.status(), command.amount))
            case Action.STEP:
                self._paused = True
                self._session.step(round(command.amount))

    def status(self) -> Status:
        return self._session.status()

    def tile_map(self, status: Status) -> TileMap:
        catalog, buffer = self.source.catalog, self._session.buffer
        segment = catalog.timeline.segment_of(self.picture.frame if self.picture else 0)
        held = [buffer.levels(segment, tile) for tile in range(len(catalog.tiling))]
        if catalog.layered:  # A layer is of no use without all those beneath it.
            levels = [next(n for n in range(len(each) + 1) if n not in each) - 1 for each in held]
        else:
            levels = [
                max((one.download.chunk.quality for one in each.values()), default=NOTHING) for each in held
            ]
        # Rounded as they are shown, so that the map is drawn again only when it would look different.
        buffered_s, throughput_bps = round(status.buffered_s, 1), round(status.throughput_bps, -5)
        return TileMap(catalog.tiling, tuple(levels), catalog.levels - 1, buffered_s, throughput_bps)

    def close(self, later: Callable[[Callable[[], None]], None]) -> None:
        """Free the textures now, on the render thread, and give `later` the slow part to run elsewhere."""
        self._sound.close()
        self.renderer.close()
        later(self._parts.close)
