"""Corrects durations that the packager rounded.

MP4Box declares 1 s for segments of 30 frames at 29.97 fps, which last 1.001 s. Taken at its word, the video
runs 0.1% fast, and its declared length implies a last segment that was never written.
"""

import logging
import math
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from adaptation.errors import OrbplayError
from player.manifest.dash import media_probe
from player.manifest.dash.segment_info import Addresses
from player.manifest.dash.segment_timeline import SegmentTimeline, TimelineEntry
from player.network.reading import Reader

log = logging.getLogger(__name__)

# A declared duration this near a whole number of frames may be that number, rounded.
_NEAR_FRAMES = Fraction(1, 4)
# A last segment that is declared no longer than this may be only a rounding of the whole length.
_SLIVER_S = Fraction(1, 4)


def corrected(addresses: Addresses, frame_rate: Fraction) -> Addresses:
    """The addresses with the true segment times, if timestamps prove that the declared ones drift.

    Nothing is fetched unless the drift would reach half a frame.
    """
    times = addresses.times
    declared = Fraction(times.runs[0].duration, times.timescale) * frame_rate
    frames = round(declared)
    if (
        not times.nominal
        or not frames
        or not Fraction(1, 2 * len(times)) <= abs(declared - frames) <= _NEAR_FRAMES
    ):
        return addresses
    total = round(Fraction(times.end - times[0], times.timescale) * frame_rate)
    last = min(math.ceil(total / frames), len(times)) - 1
    try:
        first_s, last_s = (
            media_probe.read_start(addresses.init, addresses.segments[k]).video_s for k in (0, last)
        )
    except OrbplayError as error:
        log.info("Cannot check the segments' true duration: %s.", error.cause)
        return addresses
    if first_s is None or last_s is None or round((last_s - first_s) * frame_rate) != last * frames:
        return addresses
    scale = frame_rate.numerator
    run = TimelineEntry(times[0] * scale, frames * frame_rate.denominator * times.timescale, last + 1)
    return replace(addresses, times=SegmentTimeline([run], times.timescale * scale, times.end * scale))


def without_absent_end(addresses: Addresses) -> Addresses:
    """The addresses without a sliver of a last segment that does not exist. Only a sliver costs a request."""
    times = addresses.times
    last = len(times) - 1
    if not (times.nominal and last and times.end - times[last] <= _SLIVER_S * times.timescale):
        return addresses
    try:
        with closing(Reader()) as reader:
            absent = not reader.exists(addresses.segments[last]) and reader.exists(
                addresses.segments[last - 1]
            )
    except OrbplayError as error:
        log.info("Cannot check whether the last segment exists: %s.", error.cause)
        return addresses
    shorter = SegmentTimeline(times.runs, times.timescale, Fraction(times[last]), times.begin)
    return replace(addresses, times=shorter) if absent else addresses
