"""A small untiled video that shows its frame number, and ways to watch it."""

import time
from queue import SimpleQueue

import av
import numpy as np

from adaptation import Chunk, sphere
from player.engine.position import PlaybackState
from player.engine.segment_cache import SegmentCache
from player.playback.frame_grabber import FrameGrabber, best_picture
from tests.support.catalogs import FOV
from tests.support.media import write_video

RATE, COUNT, BITS = 20, 60, 8
HEAD = sphere.LOOKING_AHEAD


class FakeDevice:
    """Decodes to NV12, as a graphics card does, and fails for good after so many packets."""

    is_hwaccel = True

    def __init__(self, parameters, packets):
        self._software, self.packets_left = parameters.context(), packets
        self.name, self.flush_buffers = self._software.name, self._software.flush_buffers

    def decode(self, packet):
        self.packets_left -= 1
        if self.packets_left < 0:
            raise av.ExternalError(1, "device lost")
        return [frame.reformat(format="nv12") for frame in self._software.decode(packet)]


def write_counting(path, count=COUNT, keyint=RATE, **settings):
    frames = (np.tile(np.repeat((n >> np.arange(BITS) & 1) * 255, 16), (64, 1)) for n in range(count))
    options = {"preset": "veryfast", "x264-params": f"keyint={keyint}:scenecut=0:bframes=3:b-adapt=0"}
    return write_video(path, frames, **{"rate": RATE, "options": options, **settings})


def number_in(picture):
    grey = picture.tiles[0].layers[0].to_ndarray(format="gray", threads=1).mean(axis=0)
    return sum(int(bar.mean() > 128) << bit for bit, bar in enumerate(np.split(grey, BITS)))


def number_at(source, frame):
    """Sought afresh."""
    picture = best_picture(source, frame / source.catalog.timeline.fps, HEAD, FOV)
    assert picture.frame == frame
    return number_in(picture)


def pictures(source, frames, level_of=lambda segment: 0, ahead=1):
    timeline = source.catalog.timeline
    with FrameGrabber(source) as stills:
        for frame in frames:
            segment = timeline.segment_of(frame)
            segments = filter(timeline.has, range(segment, segment + ahead + 1))
            stills.hold(Chunk(each, 0, level_of(each)) for each in segments)
            yield stills.picture(frame, HEAD, FOV)


def numbers(source, frames, **settings):
    return [number_in(picture) for picture in pictures(source, frames, **settings)]


def look_until(session, reached):
    """Refresh as a viewer does, until `reached(picture)`."""
    while not ((picture := session.look(HEAD, FOV)) and reached(picture)):
        time.sleep(0.003)
    return picture


def watch_to_the_end(session):
    last = session.source.catalog.timeline.frame_count - 1
    return look_until(
        session, lambda picture: session.position.state is PlaybackState.ENDED and picture.frame == last
    )


def held_whole(source):
    buffer, deliveries = SegmentCache(), SimpleQueue()
    transport = source.transport(lambda: 0.0, deliveries.put)
    for segment in range(source.catalog.timeline.segment_count):
        transport.start(Chunk(segment, 0, 0))
        buffer.put(deliveries.get())
    transport.close()
    return buffer
