"""Watch sources in a headset, or else in a window."""

import gc
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import ExitStack, closing

from adaptation.errors import OrbplayError
from player.devices.headset.choice import choose_window_system, open_headset
from player.source.source import Source, open_source
from player.viewer.playlist import Playlist
from player.viewer.settings import WatchSettings

__all__ = ["WatchSettings", "watch"]

# With no display, what is wrong with the source is still told first, if it is known this soon.
_WITHOUT_DISPLAY_S = 2.0


def watch(sources: Sequence[str], settings: WatchSettings, locate: Callable[[str], str] = str) -> None:
    """Returns when the last source ends or the viewer quits. Call it on the main thread.

    `locate` says where a source is to be read from, when its turn comes.
    """
    settings.strategy.parameters()

    def opener(source: str, repeats: bool) -> Source:
        return open_source(locate(source), settings.overrides, loop=repeats, hwdec=settings.hwdec)

    playlist = Playlist(sources, opener, settings.loop)
    # GLFW picks its window system as it is imported. The first source opens meanwhile.
    choose_window_system(settings.headset)
    from player.devices.desktop.device import Desktop
    from player.devices.window import NoDisplayError, Window
    from player.viewer.render_loop import RenderLoop

    _raise_if_hopeless(playlist, 0.0)
    with ExitStack() as parts:
        try:
            window = parts.enter_context(Window(settings.size_pt))
        except NoDisplayError:
            _raise_if_hopeless(playlist, _WITHOUT_DISPLAY_S)
            raise
        headset = open_headset(settings.headset, window)
        device = parts.enter_context(closing(headset or Desktop(window, settings.fov_deg)))
        viewer = RenderLoop(
            device, playlist, settings, in_headset=headset is not None, set_title=window.set_title
        )
        parts.callback(viewer.close)
        # A full collection over all that has been imported would cost several refreshes, and slow the exit.
        gc.freeze()
        while viewer.refresh():
            pass
    if failures := sum(item.failed and not item.dropped for item in playlist.items):
        raise OrbplayError(f"{failures} of {len(sources)} could not be played", "See the messages above")


def _raise_if_hopeless(playlist: Playlist, within_s: float) -> None:
    """Raise the error of an only source, if it comes soon: no window need flash up for a mistyped name."""
    if len(playlist.items) == 1 and playlist.opening and wait([playlist.opening[1]], within_s).done:
        playlist.opening[1].result()
