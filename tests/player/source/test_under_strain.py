"""Too slow a machine, a very long viewing, and quitting at a bad moment."""

import gc
import threading
from collections import Counter
from queue import SimpleQueue

import numpy as np
import psutil
import pytest

from adaptation import BACKDROP, Chunk
from player.decode.untiled.sample_queue import SampleQueue
from player.decode.untiled.sample_reader import SampleReader
from player.decode.video_codec import VideoCodec
from player.media.layout import Overrides
from player.network.link import LinkShape
from player.playback.frame_grabber import FrameGrabber
from player.server.origin import serving
from player.source.source import open_source
from player.traces.network import NetworkTrace
from tests.support.catalogs import FOV
from tests.support.counting import HEAD, RATE, held_whole, write_counting
from tests.support.display import eventually
from tests.support.media import make_package, write_video


class CountingCodec(VideoCodec):
    decoded = 0

    def decode(self, packet, *, shown=True):
        frames = super().decode(packet, shown=shown)
        self.decoded += len(frames)
        return frames


@pytest.mark.parametrize(("speed", "longest_gap", "latest_s"), [(0.6, 4, 0.5), (0.25, RATE, 1.5)])
def test_a_slow_decoder_drops_frames_evenly_and_never_falls_far_behind(
    tmp_path, speed, longest_gap, latest_s
):
    source = open_source(str(write_counting(tmp_path / "clip.mp4", 240)), Overrides())
    codec, lateness = CountingCodec(hwdec=False), {}
    queue = SampleQueue(source.catalog.timeline, held_whole(source), None, lambda _: 0.0, None)
    reader = SampleReader(queue, codec, realtime=True)
    while (goal := int(codec.decoded / speed)) < 220:
        lateness |= {each.number: goal - each.number for each in reader.step(goal)}
    assert np.diff(list(lateness)).max() <= longest_gap
    assert max(lateness.values()) <= latest_s * RATE
    per_second = Counter(number // RATE for number in lateness if RATE <= number < 200)
    assert max(per_second.values()) - min(per_second.values()) <= RATE // 4


def our_threads():
    return {thread for thread in threading.enumerate() if thread.name in ("decoder", "fetch")}


@pytest.mark.parametrize("kind", ["plain", "untiled stream", "tiled"])
def test_memory_and_threads_stay_flat_over_1000_segments_and_end_in_mid_decode(remade, tmp_path, kind):
    if kind == "tiled":
        path = make_package(tmp_path / "package", tiling="2x1", segment_s=0.2)
    elif kind == "plain":
        path = remade("slow.mp4", "-r 4 -vf setpts=5*PTS")
    else:
        path = remade("stream.mpd", "-c:v libx264 -g 2 -seg_duration 0.1")
    source, process, before = open_source(str(path), Overrides(), loop=True), psutil.Process(), our_threads()
    catalog, samples = source.catalog, []
    with FrameGrabber(source) as stills:
        for segment in range(1000):
            tiles = [*range(len(catalog.tiling)), *[BACKDROP][: catalog.backdrop_levels]]
            stills.hold(Chunk(each, tile, 0) for each in (segment, segment + 1) for tile in tiles)
            assert stills.picture(catalog.timeline.first_frame(segment), HEAD, FOV).tiles
            if segment in (200, 999):
                gc.collect()
                samples.append((process.memory_info().rss, process.num_threads(), len(gc.get_objects())))
        stills._decoder.set_target(catalog.timeline.first_frame(1000) + 1, HEAD, FOV)
        started = our_threads() - before
    grown_bytes, more_threads, more_objects = np.diff(samples, axis=0)[0]
    assert grown_bytes < 4e6
    assert more_threads <= 4
    assert more_objects < 400
    assert not any(thread.is_alive() for thread in started if thread.name == "decoder")


def test_closing_ends_a_read_that_waits_for_the_server(tmp_path):
    noise = np.random.default_rng(1).integers(0, 256, (30, 128, 256), np.uint8)
    path = write_video(tmp_path / "noise.mkv", noise)
    with serving(tmp_path) as url:
        source = open_source(url + path.name, Overrides())
    # The same address now takes many minutes over the first segment.
    port = int(url.rstrip("/").rpartition(":")[2])
    with serving(tmp_path, LinkShape(NetworkTrace.constant(8e3)), port=port):
        deliveries, before = SimpleQueue(), our_threads()
        transport = source.transport(lambda: 0.0, deliveries.put)
        (worker,) = our_threads() - before
        transport.start(Chunk(0, 0, 0))
        eventually(lambda: transport._main._reader._remote)
        transport.close()
        assert deliveries.get().download.outcome == "cancelled"
        worker.join()
