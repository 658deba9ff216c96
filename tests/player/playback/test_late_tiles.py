"""A late tile joins at exactly the running frame, and no picture mixes two frames."""

import shutil
import threading

import numpy as np
import pytest

from adaptation import BACKDROP, Chunk, Download, OrbplayError, sphere
from player.decode.picture import DecoderEvents
from player.decode.tiled.scheduler import DecodeScheduler, DecodeTarget
from player.decode.tiled.segment_decoder import ContextPool
from player.engine.segment_cache import SegmentCache
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.offscreen import screen
from player.lab.replaying.realtime import run_realtime
from player.lab.replaying.runner import ReplaySettings, draw_run, run_replay
from player.lab.simulation.driver import RecordedViewer
from player.media.layout import Overrides
from player.network.link import LinkShape
from player.network.reading import read
from player.network.transport import Delivery
from player.network.urls import local_path
from player.playback.frame_grabber import FrameGrabber, best_picture
from player.server.origin import serving
from player.source.source import open_source
from player.traces.network import NetworkTrace
from tests.support.catalogs import FOV, make_head
from tests.support.numbered import BITS, numbers_drawn, numbers_in

SLOW_LINK = LinkShape(NetworkTrace.constant(1.2e6), 0.04)
RESTLESS = make_head(lambda t: 170 * np.sin(2.2 * t), seconds=3.5)
SIZE_PX = (160, 160)


def checking_each_picture(source, pictures):
    """Draws, and fails on any tile or drawn pixel that is not of the picture's own frame."""

    def check_pixels(frame, pose, pixels):
        place = (np.arange(SIZE_PX[0]) + 0.5) / SIZE_PX[0]
        rays = FOV.rays(*np.meshgrid(place, place[::-1])) @ sphere.matrix(pose).T
        u = sphere.yaw_pitch(rays)[0] / (2 * np.pi) + 0.5
        assert numbers_drawn(pixels, u) == [{bool(frame >> bit & 1)} for bit in range(BITS)]
        pictures.append(frame)

    return screen(source, SIZE_PX, FOV, [check_pixels])


def test_in_virtual_time_each_picture_is_of_one_frame_and_is_what_the_metrics_count(numbered_package):
    source, drawn = open_source(str(numbered_package), Overrides()), []
    run = run_replay(source, RESTLESS, ReplaySettings(link=SLOW_LINK))
    with checking_each_picture(source, drawn) as draw:

        def check(picture, pose):
            assert numbers_in(picture) == {picture.frame}
            in_view = np.flatnonzero(source.catalog.tiling.visible(pose, FOV))
            counted = run.shown.levels[picture.frame]
            expected = {tile: counted[tile] for tile in in_view if counted[tile] >= 0}
            assert {tile: shown.level for tile, shown in picture.tiles.items()} == expected
            draw(picture, pose)

        draw_run(source, run, check)
    assert drawn == list(range(70))
    assert measure(run).late_tiles > 10


def test_in_real_time_over_http_each_picture_is_of_one_frame(numbered_package):
    drawn = []
    with serving(numbered_package, SLOW_LINK) as url:
        source = open_source(url + "manifest.mpd", Overrides())
        with checking_each_picture(source, drawn) as draw:

            def check(picture, pose):
                assert numbers_in(picture) == {picture.frame}
                draw(picture, pose)

            run = run_realtime(source, StrategyChoice(), RecordedViewer(RESTLESS, FOV, 3.5), check)
    assert drawn == sorted(set(drawn))
    assert len(drawn) + run.frames_dropped == 70
    assert measure(run).late_tiles > 0
    assert run.tile_prepare_s
    assert not [thread for thread in threading.enumerate() if thread.name in ("decoder", "adaptation")]


@pytest.mark.parametrize(("time_s", "frame"), [(1.5, 30), (0.0, 0), (0.999, 19), (3.49, 69), (99, 69)])
def test_a_still_is_of_the_frame_at_its_time_and_not_the_key_frame(numbered_package, time_s, frame):
    picture = best_picture(open_source(str(numbered_package), Overrides()), time_s, sphere.LOOKING_AHEAD, FOV)
    assert numbers_in(picture) == {frame}


def test_stepping_back_and_forth_gives_each_frame_asked_for(numbered_package):
    with FrameGrabber(open_source(str(numbered_package), Overrides())) as stills:
        stills.hold(Chunk(segment, BACKDROP, 0) for segment in (0, 1))
        for frame in (25, 24, 19, 20, 39, 3, 3, 4):
            assert numbers_in(stills.picture(frame, sphere.LOOKING_AHEAD, FOV)) == {frame}


def test_a_damaged_segment_is_named(numbered_package, tmp_path):
    source = open_source(str(shutil.copytree(numbered_package, tmp_path / "copy")), Overrides())
    path = local_path(source.manifest.location(Chunk(1, 12, 1)).urls[0])
    path.write_bytes(path.read_bytes()[:700].ljust(path.stat().st_size, b"\x55"))
    with pytest.raises(OrbplayError, match="segment 2 cannot be decoded"):
        best_picture(source, 1.9, sphere.LOOKING_AHEAD, FOV)


class ByHand:
    """A scheduler with no threads: the test decides which jobs get done."""

    def __init__(self, package):
        self.source = open_source(str(package), Overrides())
        self.buffer, self.joined = SegmentCache(), []
        self.scheduler = DecodeScheduler(
            self.source.catalog, self.buffer, DecoderEvents(joined=self.joined.append)
        )

    def arrive(self, *chunks):
        for chunk in chunks:
            init, data = (read(place, limit_bytes=10**6).data for place in self.source.locate(chunk)[:2])
            self.buffer.put(Delivery(Download(chunk, 0, 0, 0, len(data)), init, data))
            self.scheduler.arrived(chunk)

    def work(self):
        while job := self.scheduler.next_job():
            self.scheduler.done(job[0], *job[0].decode(job[1], ContextPool(1)))

    def show(self, frame, in_view=(11, 12)):
        self.scheduler.set_target(DecodeTarget(frame, in_view))
        return self.shown

    @property
    def shown(self):
        picture = self.scheduler.picture
        assert numbers_in(picture) == {picture.frame}
        return picture.frame, {tile: each.level for tile, each in picture.tiles.items()}


def test_the_lower_level_stands_in_until_a_late_tile_has_caught_up(numbered_package):
    hand = ByHand(numbered_package)
    hand.arrive(Chunk(0, BACKDROP, 0), Chunk(0, 11, 0))
    hand.scheduler.set_target(DecodeTarget(10, (11, 12)))
    hand.work()
    hand.arrive(Chunk(0, 11, 1), Chunk(0, 12, 1))
    assert hand.show(11) == (11, {11: 0})
    hand.work()
    assert hand.shown == (11, {11: 1, 12: 1})
    assert sorted(hand.joined) == [(0, 11, 1), (0, 12, 1)]


def test_decoders_that_fall_behind_drop_whole_frames_and_keep_their_tiles(numbered_package):
    hand = ByHand(numbered_package)
    hand.arrive(Chunk(0, BACKDROP, 0), Chunk(0, 11, 1), Chunk(0, 12, 1))
    hand.scheduler.set_target(DecodeTarget(0, (11, 12)))
    hand.work()
    assert {hand.show(frame)[0] for frame in range(1, 18)} < set(range(1, 12))
    hand.work()
    assert hand.shown == (17, {11: 1, 12: 1})


def test_tiles_out_of_view_are_not_decoded(numbered_package):
    hand = ByHand(numbered_package)
    hand.arrive(*(Chunk(0, tile, 1) for tile in range(32)))
    hand.scheduler.set_target(DecodeTarget(5, (11,)))
    jobs = set()
    while job := hand.scheduler.next_job():
        jobs.add(job[0].chunk)
        hand.scheduler.done(job[0], *job[0].decode(job[1], ContextPool(1)))
    assert jobs == {(0, 11, 1)}


def test_the_next_picture_is_made_in_advance_also_across_segments_but_only_when_whole(numbered_package):
    hand = ByHand(numbered_package)
    hand.arrive(*(Chunk(segment, tile, 0) for segment in (0, 1) for tile in (BACKDROP, 11)))
    hand.scheduler.set_target(DecodeTarget(19, (11,)))
    assert hand.scheduler.next_picture() is None
    hand.work()
    following = hand.scheduler.next_picture()
    assert (following.frame, numbers_in(following), set(following.tiles)) == (20, {20}, {11})
