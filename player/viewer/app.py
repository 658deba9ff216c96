"""Watch sources in a headset, or else in a window."""

import gc
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from adaptation.errors import OrbplayError
from player.devices.glfw_import import import_glfw
from player.devices.headset.choice import choose_window_system, open_headset
from player.devices.screen_saver import ScreenSaverInhibitor
from player.playback.delivery import delivery_mode
from player.source.source import Source, open_source
from player.viewer.local_servers import LocalServers
from player.viewer.playlist import Playlist
from player.viewer.settings import WatchSettings
from player.viewer.warning_collector import WarningCollector

if TYPE_CHECKING:
    from player.devices.window import Window

__all__ = ["WatchSettings", "watch"]

# With no display, an error in the source is reported in preference, if it is found within this time.
_WITHOUT_DISPLAY_S = 2.0


def watch(sources: Sequence[str], settings: WatchSettings) -> None:
    """Returns when the last source ends or the viewer quits. Call it on the main thread.

    With no sources it shows the library.
    """
    settings.strategy.parameters()
    servers, needs_server = LocalServers(), delivery_mode(settings.strategy).needs_server
    playlist: Playlist | None = None

    def in_use() -> list[str]:
        return [item.source for item in (playlist.playing, playlist.current) if item] if playlist else []

    def opener(source: str, repeats: bool) -> Source:
        address = servers.address_of(source, in_use) if needs_server else source
        return open_source(address, settings.overrides, loop=repeats, hwdec=settings.hwdec)

    with WarningCollector() as warnings, closing(servers):
        playlist = Playlist(sources, opener, settings.loop)
        named = list(playlist.items)
        # GLFW picks its window system as it is imported. The first source opens meanwhile.
        choose_window_system(settings.headset)
        import_glfw()
        from player.devices.window import NoDisplayError, Window

        if not settings.stay:
            _raise_if_hopeless(playlist, 0.0)
        try:
            window = Window(settings.size_pt)
        except NoDisplayError:
            _raise_if_hopeless(playlist, _WITHOUT_DISPLAY_S)
            raise
        with window:
            window.run(partial(_render, window, window.second_context(), playlist, settings, warnings))
    if failures := sum(item.failed for item in named):
        raise OrbplayError(f"{failures} of {len(sources)} could not be played", "See the messages above")


def _render(
    window: "Window",
    second_context: Callable[[bool], None] | None,
    playlist: Playlist,
    settings: WatchSettings,
    warnings: WarningCollector,
) -> None:
    """The whole life of the render thread. The headset is opened here, where its GL context is current."""
    from player.devices.desktop.device import Desktop
    from player.render.uploader import Uploader
    from player.viewer.render_loop import RenderLoop

    with ExitStack() as parts:
        headset = open_headset(settings.headset, window)
        device = parts.enter_context(closing(headset or Desktop(window, settings.fov_deg)))
        if headset and not settings.audio_device:
            settings = replace(settings, audio_device=headset.audio_device_id)
        screen_saver = parts.enter_context(closing(ScreenSaverInhibitor()))
        uploader = parts.enter_context(closing(Uploader(second_context))) if second_context else None
        loop = RenderLoop(
            device,
            playlist,
            settings,
            in_headset=headset is not None,
            uploader=uploader,
            take_warnings=warnings.take,
            keep_screen_on=screen_saver.inhibit,
            set_title=window.set_title,
            to_window=device.obey if isinstance(device, Desktop) else window.obey,
        )
        if isinstance(device, Desktop):
            device.is_control = loop.interface.is_control
        parts.callback(loop.close)
        # A full collection over all that has been imported would cost several refreshes, and slow the exit.
        gc.freeze()
        while loop.refresh():
            pass


def _raise_if_hopeless(playlist: Playlist, within_s: float) -> None:
    """Raise the error of an only source, if it comes soon: no window need flash up for a mistyped name."""
    if len(playlist.items) == 1 and playlist.opening and wait([playlist.opening[1]], within_s).done:
        playlist.opening[1].result()
