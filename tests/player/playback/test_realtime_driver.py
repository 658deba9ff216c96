"""A whole session, stepped by hand with a fake clock, transport and decoder. Nothing sleeps."""

import logging
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from adaptation import BACKDROP, Chunk, Download, OrbplayError, Plan, Strategy, sphere
from adaptation.strategy import Transfer
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.decode.picture import Picture
from player.engine.position import PlaybackState
from player.engine.strategy_loader import StrategyChoice
from player.media.track_kind import is_video
from player.network.failures import refused
from player.network.transport import Delivery
from player.playback.session import Session, SessionSettings
from tests.support.catalogs import FOV, make_catalog

STEP_S = 0.1
OK, HANGS = 200, None


class FakeTransport:
    """Ends each transfer at the next step, with the status that `status_of(chunk, now_s)` gives."""

    def __init__(self, clock, deliver):
        self._clock, self._deliver = clock, deliver
        self.active, self.cancelled, self.served = {}, [], []

    def start(self, chunk):
        assert chunk not in self.active
        self.active[chunk] = self._clock()

    def cancel(self, chunk):
        self.cancelled.append(chunk)
        self._deliver(Delivery(self._end(chunk, 0, "cancelled")))

    def progress(self):
        return {chunk: Transfer(requested_s, None, 0) for chunk, requested_s in self.active.items()}

    def close(self):
        self.active.clear()

    def answer(self, status_of):
        for chunk in list(self.active):
            status = status_of(chunk, self._clock())
            if status == OK:
                self.served.append(chunk)
                self._deliver(Delivery(self._end(chunk, 100_000, "done"), data=b"coded"))
            elif status is not HANGS:
                error = refused("http://host/segment", status)
                self._deliver(Delivery(self._end(chunk, 0, "failed"), error=error, permanent=status == 404))

    def _end(self, chunk, size_bytes, outcome):
        requested_s = self.active.pop(chunk)
        return Download(chunk, requested_s, requested_s, self._clock(), size_bytes, outcome)


class FakeDecoder:
    """Has every frame ready at once."""

    decodable_share = 1.0

    def __init__(self):
        self.frames = []

    def set_target(self, frame, orientation, fov):
        self.frames.append(frame)

    def picture(self):
        return Picture(self.frames[-1], {}) if self.frames else None

    def arrived(self, chunk):
        pass

    def close(self):
        pass


class Player:
    """A session and its render loop. By default the strategy buffers `ahead_s` of every tile at level 1."""

    def __init__(self, catalog=None, strategy=None, ahead_s=2, audio=None, **settings):
        catalog = catalog or make_catalog(Tiling.grid(2, 1), seconds=20)
        self.now_s, self.pose, self.decoder = 1000.0, sphere.LOOKING_AHEAD, FakeDecoder()
        self.status_of = lambda chunk, now_s: OK
        situations = self.situations = []

        class Buffering(Strategy):
            def plan(self, situation):
                situations.append(situation)
                segments = catalog.timeline.segments(situation.playhead_s, situation.playhead_s + ahead_s)
                required = {k: [Chunk(k, tile, 1) for tile in range(len(catalog.tiling))] for k in segments}
                return Plan([c for each in required.values() for c in each], required, review_in_s=STEP_S / 2)

        def transport(clock, deliver):
            self.transport = FakeTransport(clock, deliver)
            return self.transport

        source = SimpleNamespace(name="fake", layout="sphere", catalog=catalog, audio=audio)
        source.transport, source.decoder = transport, lambda *_, **__: self.decoder
        settings = SessionSettings(StrategyChoice(strategy or Buffering), sound=True, **settings)
        self.session = Session(source, settings, self.pose, FOV, clock=lambda: self.now_s, threaded=False)

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.session.look(self.pose, FOV)
            self.session.poll()
            self.now_s += STEP_S
            self.transport.answer(self.status_of)
        return self.session.position

    def cached_segments(self):
        return {chunk.segment for chunk in self.transport.served if self.session.buffer.get(chunk)}


def untiled(seconds):
    return make_catalog(Tiling.grid(1, 1), seconds=seconds, backdrop_levels=0)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def test_chunks_are_freed_behind_the_playhead_and_on_closing():
    player = Player()
    segment = int(player.run(10).media_s)
    assert player.cached_segments() == set(range(segment - 1, segment + 3))
    player.session.close()
    assert player.cached_segments() == set()


@pytest.mark.parametrize(("from_s", "to_s"), [(0, 15), (15, 0)], ids=["forward", "back"])
def test_a_seek_cancels_the_transfers_that_it_makes_useless(from_s, to_s):
    player = Player()
    player.status_of = lambda *_: HANGS
    player.session.seek_to(from_s)
    player.run(0.3)
    under_way = set(player.transport.active)
    player.session.seek_to(to_s)
    player.run(0.3)
    assert under_way and under_way == set(player.transport.cancelled)
    assert {chunk.segment for chunk in player.transport.active} == {to_s, to_s + 1, to_s + 2}


def test_the_strategy_is_told_the_decoding_speed():
    player = Player()
    player.decoder.decodable_share = 0.3
    player.run(0.2)
    assert player.situations[-1].decodable_share == 0.3


def test_the_strategy_is_told_the_pose():
    player = Player()
    player.run(0.5)
    player.pose = sphere.orientation(np.radians(120))
    player.run(0.2)
    assert player.situations[-1].pose == pytest.approx(player.pose)


@pytest.mark.parametrize(("yaw_deg", "plans"), [(20, 0), (90, 1)])
def test_a_jump_of_the_view_does_not_wait_for_the_next_review(yaw_deg, plans):
    player = Player()
    player.run(0.5)
    player.session.poll()
    player.situations.clear()
    player.session.look(sphere.orientation(np.radians(yaw_deg)), FOV)
    player.session.poll()
    assert len(player.situations) == plans


def test_a_session_that_starts_paused_shows_its_first_frame_and_waits():
    player = Player(start_paused=True)
    assert player.session.position.state is PlaybackState.PAUSED
    player.session.set_paused(True)
    assert (player.run(2).media_s, set(player.decoder.frames)) == (0, {0})
    player.session.set_paused(False)
    assert player.run(1.1).media_s == pytest.approx(1)


def test_a_process_that_is_suspended_skips_no_video():
    player = Player(ahead_s=15)
    player.run(3)
    player.now_s += 8
    player.run(1)
    assert max(np.diff(player.decoder.frames)) <= 4
    assert player.session.position.media_s == pytest.approx(3.5, abs=0.3)


@pytest.mark.parametrize("strategy", [None, "just-in-time"])
def test_segments_that_were_refused_for_three_seconds_are_fetched_before_they_are_due(strategy, caplog):
    player = Player(untiled(50), strategy, ahead_s=30)
    player.status_of = lambda _, now_s: 404 if 5 < now_s < 8 else OK
    assert player.run(55).state is PlaybackState.ENDED
    assert {chunk.segment for chunk in player.transport.served} == set(range(50))
    assert warnings(caplog) == []


def test_refusals_that_outlast_the_buffer_stall_playback_and_do_not_end_it():
    player = Player(untiled(10), ahead_s=1)
    player.status_of = lambda _, now_s: 404 if 2 < now_s < 6 else OK
    assert player.run(5.5).state is PlaybackState.STALLED
    assert player.run(10).state is PlaybackState.ENDED
    assert {chunk.segment for chunk in player.transport.served} == set(range(10))


def test_segments_that_stay_missing_end_playback():
    player = Player(untiled(10))
    player.status_of = lambda chunk, _: 404 if chunk.segment >= 2 else OK
    with pytest.raises(OrbplayError, match=r"missing or damaged from 2\.0 s"):
        player.run(9)


@pytest.mark.parametrize(
    ("status_of", "words"),
    [
        (lambda chunk, _: 404 if chunk.tile > BACKDROP else OK, "Tiles are missing"),
        (lambda chunk, _: 404 if chunk.level == 1 else OK, "A quality level is missing"),
        (lambda chunk, _: 404 if is_video(chunk) and chunk.segment == 4 else OK, "video is missing"),
        (lambda chunk, _: OK if is_video(chunk) else 404, "audio track is missing"),
        (lambda _, now_s: 503 if now_s > 1 else OK, "not answering"),
        (lambda _, now_s: HANGS if now_s > 1 else OK, "waited 10 s"),
        (lambda _, now_s: 503 if 1 < now_s < 2 else OK, None),
    ],
)
def test_lasting_trouble_gets_one_warning(caplog, status_of, words):
    player = Player(audio=SimpleNamespace(timeline=Timeline.regular(Fraction(48000), 20 * 48000, 96000)))
    player.status_of = status_of
    player.run(20)
    assert [words in line for line in warnings(caplog)] == ([True] if words else [])


def test_the_default_strategy_does_not_play_the_backdrop_without_a_word(caplog):
    player = Player(make_catalog(Tiling.grid(4, 2), seconds=3), "just-in-time")
    player.status_of = lambda chunk, _: OK if chunk.tile == BACKDROP else 404
    assert player.run(5).state is PlaybackState.ENDED
    assert ["Tiles are missing" in line for line in warnings(caplog)] == [True]


def test_the_log_names_the_source_and_each_failure_retry_stall_and_seek(caplog):
    caplog.set_level(logging.INFO)
    player = Player(ahead_s=1)
    player.status_of = lambda _, now_s: 503 if 0.5 < now_s < 3 else OK
    player.run(6)
    player.session.seek_to(12)
    player.run(1)
    for words in (
        "Source fake",
        "Layout",
        "503",
        "Retrying with segment 2",
        "Stalled at 2.00",
        "Seek to 12.00",
    ):
        assert words in caplog.text
    assert caplog.text.count("Playing from") == 3
