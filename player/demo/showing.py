"""Plays the demo in a headset or window, or records a scripted tour when there is no display."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from adaptation import sphere
from adaptation.errors import OrbplayError
from player.logs import NOTICE
from player.manifest import paths
from player.media.layout import Overrides
from player.network.link import LinkShape
from player.network.shapes import link_shape
from player.server.origin import serving
from player.traces.head import HeadTrace
from player.viewer.app import WatchSettings, watch

if TYPE_CHECKING:
    from player.lab.metrics.summary import Metrics

log = logging.getLogger(__name__)

_RATE, _RTT_MS = "8Mbit", 30
_RECORDING_PX = (640, 360)
_RECORDING_FOV_DEG = 90.0
# Time in seconds, then yaw and pitch in degrees: the sunset, a balloon, a quick turn, the stars, the compass.
_TOUR = ((0, 0, 3), (1.5, -25, 4), (3, 15, 10), (3.6, 17, 10), (4.4, 90, 5), (5.6, 130, 30), (8, 180, -30))
_POSES_A_SECOND = 60


def _link() -> LinkShape:
    return link_shape(_RATE, None, _RTT_MS)


def tour() -> HeadTrace:
    """A head trace that moves smoothly through the stops of the tour."""
    stop_times_s, yaws_deg, pitches_deg = np.array(_TOUR).T
    stops = np.arange(len(_TOUR))
    times_s = np.arange(stop_times_s[-1] * _POSES_A_SECOND + 1) / _POSES_A_SECOND
    leg, share = np.divmod(np.interp(times_s, stop_times_s, stops), 1)
    eased = leg + share * share * (3 - 2 * share)
    yaw, pitch = (np.radians(np.interp(eased, stops, angles)) for angles in (yaws_deg, pitches_deg))
    return HeadTrace(times_s, sphere.orientation(yaw, pitch), "tour")


def show(package: Path) -> bool:
    """Stream the package to a headset or a window until the user quits. False if there is no display."""
    with serving(package, _link()) as url:
        log.log(NOTICE, "Serving the demo at %s, over a link of %s/s.", url, _RATE)
        try:
            watch([url + paths.MANIFEST], WatchSettings(loop=True))
        except OrbplayError as error:
            # Not imported earlier: `watch` must choose the window system before GLFW is loaded.
            from player.devices.window import NoDisplayError

            if isinstance(error, NoDisplayError):
                return False
            raise
    return True


def record_tour(package: Path, video: Path) -> "Metrics":
    """Replays the tour offscreen, saves the view as a video and returns the metrics."""
    from player.lab.replaying.assessment import assess
    from player.lab.replaying.runner import ReplaySettings, opened

    settings = ReplaySettings(link=_link(), size_px=_RECORDING_PX, fov_deg=_RECORDING_FOV_DEG, record=video)
    with opened(str(package), Overrides(), settings, loop=False) as source:
        return assess(source, tour(), settings)
