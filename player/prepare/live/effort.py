"""Settles the tiles, levels, preset and size of a live stream, to fit what this machine can encode."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace

from player.logs import NOTICE
from player.prepare import defaults
from player.prepare.defaults import on_scale
from player.prepare.equirect import Converter, equirect_size
from player.prepare.live.feed import FeedSegment
from player.prepare.live.tile_encoder import LiveTileEncoder, can_stay_open
from player.prepare.pipeline import FinishedSegment, SegmentEncoder
from player.prepare.plan import EncodingPlan, plan_package
from player.prepare.segmenter import cut_segment
from player.prepare.settings import Codec, Settings
from player.prepare.workers import Workers

log = logging.getLogger(__name__)

# Fewer tiles and levels than on demand: segments are short, and each tile of each is a file and a request.
_TILINGS = ((3000, "5x3"), (1000, "3x3"), (0, "3x1"))
# Constant quantisers spare the encoder its analysis for CRF, which is a fifth of its time at these presets.
_QUANTISERS = (34, 26)
_BACKDROP = ((1 / 4, 30),)
# Load is encoding time over playing time. The rest is for decoding the feed, serving and harder scenes.
_LOAD_FOR_BETTER_PRESET, _LOAD_FOR_ALL_LEVELS, _MOST_LOAD = 0.15, 0.5, 0.7
_NARROWEST_PX = 640
_TRIALS = 3


class LiveEncoder:
    """Encodes the segments of a feed, one at a time."""

    def __init__(self, plan: EncodingPlan, workers: Workers) -> None:
        tiles = range(len(plan.tiles)) if can_stay_open(plan) else ()
        self._plan, self._converter = plan, Converter(plan)
        self._encoder = SegmentEncoder(plan, workers, [LiveTileEncoder(plan, tile).run for tile in tiles])

    def encode(self, number: int, segment: FeedSegment) -> FinishedSegment:
        self._encoder.add(cut_segment(self._plan, number, self._converter, segment.frames))
        return self._encoder.take(number)


def live_plan(first: FeedSegment, settings: Settings, scale: float = 1.0, levels: int = 2) -> EncodingPlan:
    """`levels` counts only if the settings have no ladder of their own."""
    source, av1 = first.source, settings.codec == Codec.AV1
    if scale < 1:
        width, height = (16 * max(1, round(side * scale / 16)) for side in (source.width, source.height))
        source = replace(source, width=width, height=height)
    width = equirect_size(source)[0]
    if not (settings.crf or settings.qp or settings.layered):
        settings = replace(settings, qp=tuple(on_scale(each, av1) for each in _QUANTISERS[-levels:]))
    backdrop = tuple(
        (max(defaults.NARROWEST_BACKDROP_PX, round(width * share)), on_scale(crf, av1))
        for share, crf in _BACKDROP
    )
    tiling = settings.tiling or next(name for least_width, name in _TILINGS if width >= least_width)
    return plan_package(
        source, replace(settings, tiling=tiling, backdrop=backdrop, group_s=0, low_delay=True)
    )


def trial_load(plan: EncodingPlan, first: FeedSegment, workers: Workers) -> float:
    """The best of a few runs: the first opens the encoders, beside the feed's opening burst."""
    encoder, load = LiveEncoder(plan, workers), math.inf
    for _ in range(_TRIALS):
        began_s = time.perf_counter()
        encoder.encode(0, first)
        load = min(load, (time.perf_counter() - began_s) * float(plan.source.frame_rate) / len(first.frames))
        if load < _LOAD_FOR_BETTER_PRESET:
            break
    log.info("With %d levels, encoding takes %.0f%% of the playing time.", len(plan.tiles[0]), 100 * load)
    return load


def sustainable_plan(
    first: FeedSegment, settings: Settings, load_of: Callable[[EncodingPlan], float]
) -> EncodingPlan:
    """It gives up a level before it gives up size. A stream cannot change its headers later."""
    settings = replace(settings, preset="ultrafast")
    plan = full = live_plan(first, settings)
    load = load_of(plan)
    if load < _LOAD_FOR_BETTER_PRESET:
        return live_plan(first, replace(settings, preset="veryfast"))
    if load > _LOAD_FOR_ALL_LEVELS and (plan := live_plan(first, settings, levels=1)) != full:
        log.log(
            NOTICE, "This machine has time for one level of tiles. On a slow link the backdrop will show."
        )
        load = load_of(plan)
    if load <= _MOST_LOAD or plan.width <= _NARROWEST_PX:
        return plan
    smaller = live_plan(
        first, settings, max(math.sqrt(_MOST_LOAD / load), _NARROWEST_PX / plan.width), levels=1
    )
    log.warning(
        "This machine cannot encode %dx%d as fast as it comes, so the stream is %dx%d. "
        "To keep the size, give --preset ultrafast.",
        *(plan.width, plan.height, smaller.width, smaller.height),
    )
    return smaller
