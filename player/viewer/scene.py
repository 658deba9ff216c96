"""Draws all that an eye sees: the video or the library's sky, then subtitles and controls."""

from dataclasses import replace

from adaptation import sphere
from player.decode.picture import Picture
from player.devices.device import Device, Tracking
from player.devices.gl_errors import GlErrorLog
from player.render.eye import Eye, EyeView
from player.render.renderer import Renderer, clear
from player.render.ui.overlay import Display, Overlay
from player.render.ui.subtitles import SubtitleOverlay
from player.viewer.comfort import Comfort
from player.viewer.interface import Interface
from player.viewer.item_player import ItemPlayer
from player.viewer.surroundings import dusk


class Scene:
    """Presents a picture on a device, unless what the device shows is still right. It needs a GL context."""

    def __init__(self, device: Device, comfort: Comfort) -> None:
        self._device, self._comfort = device, comfort
        self.overlay = Overlay()
        self.display = Display()
        """The controls as they were last drawn."""
        self.left_view: EyeView | None = None
        """The left eye's view of the video, as it was last drawn."""
        self._subtitles = SubtitleOverlay()
        self._gl_errors = GlErrorLog("drawing")
        self._sky: Renderer | None = None
        self._viewing: ItemPlayer | None = None
        self._head = sphere.LOOKING_AHEAD
        self._drawn: tuple[Picture | None, Display, object] | None = None

    def add_sky(self) -> None:
        """From now on it shows whenever no video does."""
        self._sky = self._sky or dusk()

    def present(
        self,
        viewing: ItemPlayer | None,
        display: Display,
        interface: Interface,
        tracking: Tracking,
        seen: Tracking,
    ) -> None:
        """`seen` is `tracking` as it falls on the video."""
        picture = viewing.picture if viewing else None
        text = viewing.tracks.subtitle_text(picture.frame) if viewing and picture else ""
        wanted = (picture, display, (text, viewing.layouts.correction) if viewing else None)
        if not tracking.must_draw and wanted == self._drawn:
            return
        self._drawn, self.display, self._head = wanted, display, tracking.head
        self.overlay.show(
            display, tracking.head, tracking.fov, interface.beams(display), (seen.head, seen.fov)
        )
        self._subtitles.show(text, tracking.head, self.overlay.covered_pt() if text else 0.0)
        self._viewing = viewing
        try:
            self._device.present(self._paint)
        finally:
            self._viewing = None

    def close(self) -> None:
        for part in (self.overlay, self._subtitles, self._sky):
            if part:
                part.close()

    def _paint(self, view: EyeView) -> None:
        if viewing := self._viewing:
            video_view = self._comfort.view(view, self._head)
            if viewing.layouts.correction.eyes_swapped:
                video_view = replace(video_view, eye=Eye.RIGHT if view.eye is Eye.LEFT else Eye.LEFT)
            if view.eye is Eye.LEFT:
                self.left_view = video_view
            viewing.renderer.draw(video_view)
        elif self._sky:
            self._sky.draw(view)
        else:
            clear(view)
        self._subtitles.draw(view)
        self.overlay.draw(view)
        self._gl_errors.check()
