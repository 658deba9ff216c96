"""Whatever the viewer does, and however little is held, the picture is of the frame aimed at."""

from contextlib import closing
from queue import SimpleQueue

import numpy as np
import pytest

from adaptation import Chunk
from player.decode.picture import DecoderEvents
from player.engine.segment_cache import SegmentCache
from player.media.layout import Overrides
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.counting import COUNT, HEAD, number_in

KINDS = {
    "closed.mp4": "-c copy",
    "open.ts": "-c:v libx264 -x264-params keyint=16:open-gop=1:scenecut=0:b-adapt=0",
    "one-key-frame.mkv": "-c:v libx264 -g 999 -sc_threshold 0",
    "short.mpd": "-c:v libx264 -sc_threshold 0 -g 4 -seg_duration 0.2",
    "nominal.mpd": "-c:v libx264 -sc_threshold 0 -g 7 -seg_duration 0.5 -use_timeline 0",
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_walk_of_steps_and_seeks_shows_the_right_frames(remade, kind):
    source = open_source(str(remade(kind, KINDS[kind])), Overrides(), loop=True)
    timeline, random = source.catalog.timeline, np.random.default_rng(1)
    buffer, deliveries, held, frame = SegmentCache(), SimpleQueue(), set(), 0
    with (
        closing(source.transport(lambda: 0.0, deliveries.put)) as transport,
        closing(source.decoder(buffer, DecoderEvents(), realtime=False)) as decoder,
    ):
        for _ in range(250):
            frame = max(0, frame + int(random.choice([1, 1, 2, -1, -3, random.integers(-40, 45)])))
            segment = timeline.segment_of(frame)
            wanted = {Chunk(segment + more, 0, 0) for more in range(random.integers(1, 4))}
            for chunk in held - wanted:
                buffer.forget(chunk)
            for chunk in sorted(wanted - held):
                transport.start(chunk)
                buffer.put(deliveries.get())
                decoder.arrived(chunk)
            held = wanted
            decoder.set_target(frame, HEAD, FOV)
            picture = decoder.wait()
            assert (picture.frame, number_in(picture)) == (frame, frame % COUNT)
