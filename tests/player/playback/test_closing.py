"""A playlist opens one session after another, and cannot leave memory to the garbage collector."""

import gc
import threading
import time

import av
import pytest

from adaptation import sphere
from player.media.layout import Overrides
from player.network.transport import Delivery
from player.playback.session import Session, SessionSettings
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.counting import write_counting


def heavy_objects():
    kinds = (av.VideoFrame, av.Packet, av.CodecContext)
    return sum(
        issubclass(type(each), kinds) or (type(each) is Delivery and bool(each.data))
        for each in gc.get_objects()
    )


@pytest.mark.parametrize("kind", ["tiled", "plain"])
def test_no_frame_codec_or_chunk_outlives_a_source_with_the_collector_off(kind, request, tmp_path):
    path = (
        request.getfixturevalue("numbered_package") if kind == "tiled" else write_counting(tmp_path / "a.mp4")
    )
    gc.collect()
    gc.disable()
    try:
        before, threads, deadline = heavy_objects(), set(threading.enumerate()), time.monotonic() + 60
        source = open_source(str(path), Overrides())
        with Session(source, SessionSettings(start_paused=True), sphere.LOOKING_AHEAD, FOV) as session:
            while session.look(sphere.LOOKING_AHEAD, FOV) is None:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            assert heavy_objects() > before
        for thread in set(threading.enumerate()) - threads:
            thread.join(30)
        assert heavy_objects() <= before
    finally:
        gc.enable()
