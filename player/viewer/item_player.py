"""One source being watched: its session, its renderer, its sound and its traces."""

from contextlib import ExitStack, closing
from pathlib import Path

from adaptation import sphere
from adaptation.catalog import NOTHING
from player.audio.output import AudioOutput
from player.decode.picture import Picture
from player.devices.device import Action, Command, Tracking
from player.engine.position import PlaybackState
from player.engine.status import Status
from player.playback.session import Session, SessionSettings
from player.render.renderer import Renderer
from player.render.ui.tile_map import TileMap
from player.source.source import Source
from player.traces.recorder import TraceRecorder


class ItemPlayer:
    def __init__(self, source: Source, settings: SessionSettings, tracking: Tracking) -> None:
        self.source = source
        self.picture: Picture | None = None
        self.is_still = source.catalog.timeline.frame_count == 1
        self._head_trace: TraceRecorder | None = None
        self._gaze_trace: TraceRecorder | None = None
        with ExitStack() as parts:
            self._session = parts.enter_context(Session(source, settings, tracking.head, tracking.fov))
            self._sound = parts.enter_context(closing(AudioOutput(self._session)))
            self.renderer = parts.enter_context(closing(Renderer(source.catalog.tiling, source.layout)))
            self._parts = parts.pop_all()

    @property
    def ended(self) -> bool:
        """A still picture never ends."""
        return self._session.position.state is PlaybackState.ENDED and not self.is_still

    def record(self, head_trace: Path | None, gaze_trace: Path | None) -> None:
        if head_trace:
            self._head_trace = self._parts.enter_context(TraceRecorder(head_trace))
        if gaze_trace:
            self._gaze_trace = self._parts.enter_context(TraceRecorder(gaze_trace))

    def refresh(self, tracking: Tracking, volume: float) -> None:
        """Tell the session and the sound where the viewer looks, and take the newest picture."""
        session = self._session
        self.picture = session.look(tracking.head, tracking.fov, tracking.eye_gaze, tracking.display_in_s)
        self.renderer.show(self.picture)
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
        """Pause and seek. Other commands are not for a viewing."""
        if self.is_still:
            return
        match command.action:
            case Action.TOGGLE_PAUSE:
                self._session.toggle_pause()
            case Action.SEEK_BY:
                self._session.seek_by(command.amount)
            case Action.SEEK_TO:
                self._session.seek_to(command.amount * self.source.catalog.timeline.duration_s)
            case Action.STEP:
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
            levels = [max(each, default=NOTHING) for each in held]
        # Rounded as they are shown, so that the map is drawn again only when it would look different.
        buffered_s, throughput_bps = round(status.buffered_s, 1), round(status.throughput_bps, -5)
        return TileMap(catalog.tiling, tuple(levels), catalog.levels - 1, buffered_s, throughput_bps)

    def close(self) -> None:
        self._parts.close()
