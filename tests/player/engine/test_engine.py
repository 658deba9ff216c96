from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptation import BACKDROP, Chunk, Download, OrbplayError, Plan, Strategy, sphere
from adaptation.strategies import built_in
from adaptation.tiling import Tiling
from adaptation.timeline import AvailabilityWindow, Timeline
from player.engine.engine import Engine, EngineSettings, Observations
from player.engine.journal import Journal
from player.engine.position import PlaybackState
from player.lab.metrics.summary import measure
from player.media.track_kind import AUDIO, TrackKind
from player.network.transport import CONNECTIONS, Delivery
from player.traces.network import NetworkTrace
from tests.support.catalogs import FOV, make_catalog, make_head, play_virtually

TWO_TILES = Tiling.grid(2, 1)


class Everything(Strategy):
    """Wants and requires every tile at one level, in order."""

    @dataclass(frozen=True)
    class Parameters:
        level: int = 0
        start_buffer_s: float = 0.0

    def plan(self, situation):
        tiles, level = range(len(self.catalog.tiling)), self.parameters.level
        segments = self.catalog.timeline.segments(situation.playhead_s, situation.playhead_s + 4)
        required = {segment: [Chunk(segment, tile, level) for tile in tiles] for segment in segments}
        wanted = [chunk for chunks in required.values() for chunk in chunks]
        return Plan(wanted, required, max_transfers=2, start_buffer_s=self.parameters.start_buffer_s)


class Bench:
    """An engine whose every transfer takes 10 ms and ends as `answer(chunk, now_s)` says."""

    def __init__(self, catalog, strategy, answer=lambda chunk, now_s: "done", settings=None):
        self.journal = Journal()
        self.engine = Engine(catalog, strategy.plan, settings or EngineSettings(), self.journal)
        self.playhead = self.engine.playhead
        self.answer = answer
        self.now_s = self.yaw = 0.0
        self.held = set()

    def run(self, seconds):
        until_s = self.now_s + seconds
        while self.now_s < until_s and self.playhead.state is not PlaybackState.ENDED:
            if self.engine.plan_due:
                self.engine.replan(
                    Observations(FOV, np.array([self.now_s]), sphere.orientation([self.yaw])), {}
                )
            actions = self.engine.actions()
            assert len(actions.start) <= CONNECTIONS
            self.held -= set(actions.forget)
            began_s, self.now_s = (
                self.now_s,
                self.now_s + 0.01 if actions.start else min(self.engine.wake_s, until_s),
            )
            self.engine.advance(self.now_s, [self.deliver(chunk, began_s) for chunk in actions.start])
        return self

    def deliver(self, chunk, began_s):
        answer = self.answer(chunk, began_s)
        if answer == "done":
            self.held.add(chunk)
            return Delivery(Download(chunk, began_s, began_s, self.now_s, 1000))
        download = Download(chunk, began_s, None, self.now_s, 0, "failed")
        return Delivery(download, error=OrbplayError(f"status {answer}", "None"), permanent=answer == 404)

    def requests_of(self, chunk):
        return sum(request.chunk == chunk for request in self.journal.requests)

    def fetched(self, chunk):
        return any(each.chunk == chunk and each.outcome == "done" for each in self.journal.downloads)


def everything(seconds=5, level=1, loop=False, **options):
    catalog = make_catalog(TWO_TILES, seconds=seconds, loop=loop)
    return Bench(catalog, Everything(catalog, Everything.Parameters(level)), **options)


@pytest.mark.parametrize("strategy", ["petrangeli", "flare", "just-in-time"])
def test_the_short_cut_for_routine_deliveries_changes_nothing(strategy, monkeypatch):
    # Chunks of one size would all arrive at once, which is not routine.
    catalog = make_catalog()
    catalog.facts(0).size_bytes[:] += 7 * np.arange(len(catalog.tiling))[:, None]

    def history():
        head, link = make_head(lambda t: 70 * np.sin(t), seconds=6), NetworkTrace([1, 0.5, 2], [3e6, 0, 1e6])
        journal = play_virtually(catalog, strategy, head, link).journal
        return np.array([(*each.chunk, each.requested_s, each.finished_s) for each in journal.downloads])

    relay, results = Engine.relay, []
    monkeypatch.setattr(Engine, "relay", lambda *given: results.append(relay(*given)) or results[-1])
    quick = history()
    monkeypatch.setattr(Engine, "relay", lambda *_: None)
    assert quick == pytest.approx(history()) and any(each is not None for each in results)


def test_a_link_at_half_the_rate_stalls_one_second_before_each_later_segment():
    metrics = measure(play_virtually(make_catalog(TWO_TILES, seconds=4), Everything, link=16_000, rtt_s=0))
    assert (metrics.startup_s, metrics.stall_s, metrics.played_s) == pytest.approx((2, 3, 4))
    assert (metrics.stalls, metrics.bytes, metrics.frames_shown) == (3, 16_000, 120)


def test_playback_starts_only_on_the_buffer_that_the_strategy_asks_for():
    run = play_virtually(
        make_catalog(TWO_TILES, seconds=4), Everything, link=32_000, rtt_s=0, start_buffer_s=3.0
    )
    assert measure(run).startup_s == pytest.approx(3)


def test_no_segment_past_the_end_is_asked_for():
    run = play_virtually(make_catalog(seconds=2.5), "just-in-time")
    assert max(request.chunk.segment for request in run.journal.requests) == 2


@pytest.mark.parametrize("strategy", ["just-in-time", "roi", "equal"])
def test_replay_is_deterministic_and_blind_to_the_future(strategy):
    def requests(yaw_deg):
        link = NetworkTrace([1.0, 0.4, 2.0], [2e6, 0, 1e6])
        run = play_virtually(make_catalog(seconds=6), strategy, make_head(yaw_deg, seconds=6), link)
        return run.journal.requests, run.shown.clock_s[90]

    first, parting_s = requests(lambda t: 20 * t)
    other, _ = requests(lambda t: np.where(t < 3, 20 * t, -120))
    assert first == requests(lambda t: 20 * t)[0]
    assert [r for r in first if r.clock_s < parting_s] == [r for r in other if r.clock_s < parting_s]
    assert first != other


def test_a_missing_tile_is_asked_for_once_and_replaced_by_a_lower_level():
    lost = Chunk(2, 1, 1)
    bench = everything(answer=lambda chunk, _: 404 if chunk == lost else "done").run(6)
    assert (bench.playhead.state, bench.requests_of(lost)) == (PlaybackState.ENDED, 1)
    assert bench.fetched(Chunk(2, 1, 0))


def test_a_tile_that_fails_at_every_level_is_replaced_by_the_backdrop():
    bench = everything(answer=lambda chunk, _: 503 if chunk[:2] == (4, 1) else "done").run(6)
    assert bench.playhead.state is PlaybackState.ENDED
    assert bench.fetched(Chunk(4, BACKDROP, 1))
    assert bench.requests_of(Chunk(4, 1, 1)) <= 5  # Four attempts, and one more before it is due.


def test_an_outage_of_30_s_is_waited_out_and_costs_no_tile():
    bench = everything(10, answer=lambda _, now_s: 503 if 1 < now_s < 31 else "done").run(45)
    assert bench.playhead.state is PlaybackState.ENDED
    assert all(bench.fetched(Chunk(segment, tile, 1)) for segment in range(10) for tile in range(2))
    assert len(bench.journal.requests) < 250


def test_a_server_that_stays_away_ends_playback_with_its_error():
    bench = everything(10, answer=lambda _, now_s: 503 if now_s > 1 else "done")
    with pytest.raises(OrbplayError, match=r"Nothing has come from the server.*status 503"):
        bench.run(70)


def test_one_lost_segment_is_played_past_but_a_lost_rest_is_an_error():
    assert (
        everything(answer=lambda c, _: 404 if c.segment == 2 else "done").run(6).playhead.state
        is PlaybackState.ENDED
    )
    with pytest.raises(OrbplayError, match=r"missing or damaged from 2\.0 s on"):
        everything(answer=lambda chunk, _: 404 if chunk.segment >= 2 else "done").run(9)


def test_a_chunk_that_cannot_be_decoded_is_dropped_for_another_level():
    bench = everything().run(0.5)
    bench.engine.mark_corrupt(Chunk(0, 0, 1), OrbplayError("damaged", "None"))
    bench.run(0.1)
    assert {chunk.level for chunk in bench.held if chunk[:2] == (0, 0)} == {0}
    assert bench.playhead.state is PlaybackState.PLAYING


def test_a_pause_holds_the_playhead_and_a_seek_lands_on_the_start_of_a_frame():
    bench = everything(20).run(1)
    bench.playhead.pause(True)
    paused_at_s = bench.playhead.media_s
    assert bench.run(2).playhead.media_s == paused_at_s
    bench.engine.seek(12.51)
    assert bench.run(1).playhead.media_s == pytest.approx(12.5)
    assert {chunk.segment for chunk in bench.held} == {12, 13, 14, 15, 16}


def test_playback_waits_for_the_sound_whose_laps_begin_with_the_video():
    sound = Timeline.regular(Fraction(48000), 3 * 48000 + 500, 96000)
    late = Chunk(3, AUDIO, 0)
    bench = everything(3, loop=True, settings=EngineSettings(tracks={TrackKind.AUDIO: sound}))
    bench.answer = lambda chunk, now_s: 503 if now_s > 0.2 or chunk == late else "done"
    assert (bench.run(8).playhead.state, bench.playhead.media_s) == (PlaybackState.STALLED, pytest.approx(5))


@pytest.mark.parametrize(
    ("plan", "message"),
    [(Plan(), "the strategy asks for nothing"), (Plan([Chunk(0, 7, 0)]), "asked for tile 7 at level 0")],
)
def test_a_plan_that_cannot_work_is_reported(plan, message):
    class Fixed(Strategy):
        def plan(self, situation):
            return plan

    with pytest.raises(OrbplayError, match=message):
        play_virtually(make_catalog(TWO_TILES), Fixed)


@given(
    st.sampled_from(["just-in-time", "roi", "equal"]),
    st.booleans(),
    st.lists(
        st.tuples(st.sampled_from(["seek", "turn", "pause"]), st.floats(0, 6), st.floats(0, 0.7)), max_size=6
    ),
    st.integers(0, 1000),
)
def test_random_turns_seeks_and_faults_never_keep_playback_from_its_end(strategy, layered, script, seed):
    catalog, random = (
        make_catalog(Tiling.grid(4, 2), seconds=4.5, layered=layered),
        np.random.default_rng(seed),
    )
    answers = ["done"] * 16 + [503, 503, 404]
    bench = Bench(catalog, built_in(strategy)(catalog), lambda *_: answers[random.integers(len(answers))])
    for action, amount, wait_s in script:
        if action == "seek":
            bench.engine.seek(amount)
        bench.yaw += amount * (action == "turn")
        bench.playhead.pause(action == "pause")
        bench.run(wait_s)
        assert 0 <= bench.playhead.media_s <= bench.playhead.limit_s <= 4.5
    bench.playhead.pause(False)
    assert bench.run(20).playhead.state is PlaybackState.ENDED
    assert all(chunk.segment >= 3 for chunk in bench.held)


@pytest.mark.parametrize(("kind", "plays_to_s"), [(TrackKind.AUDIO, 2), (TrackKind.TEXT, 4)])
def test_playback_waits_for_audio_but_not_for_text(kind, plays_to_s):
    catalog = make_catalog(TWO_TILES, seconds=4)
    engine = Engine(catalog, Everything(catalog).plan, EngineSettings(tracks={kind: catalog.timeline}))
    requested = set()
    for step in range(60):
        now_s = step / 10
        engine.replan(Observations(FOV, np.array([now_s]), sphere.orientation([0.0])), {})
        started = engine.actions().start
        requested.update(started)
        answered = [chunk for chunk in started if chunk != kind.chunk(2)]
        engine.advance(now_s + 0.1, [Delivery(Download(c, now_s, now_s, now_s + 0.1, 9)) for c in answered])
    assert {kind.chunk(segment) for segment in range(4)} <= requested
    assert engine.playhead.media_s == plays_to_s


@pytest.mark.parametrize("rate", [0.5, 2.0])
def test_the_playhead_moves_at_its_rate_and_the_strategy_is_told(rate):
    catalog, told = make_catalog(TWO_TILES), set()

    class Listening(Everything):
        def plan(self, situation):
            told.add(situation.rate)
            return super().plan(situation)

    bench = Bench(catalog, Listening(catalog))
    bench.run(1)
    bench.engine.set_rate(rate)
    before = bench.playhead.position
    bench.run(2)
    assert bench.playhead.media_s == pytest.approx(before.media_s + rate * (bench.now_s - before.clock_s))
    assert before.at(before.clock_s + 0.5) == pytest.approx(before.media_s + 0.5 * rate)
    assert told == {1.0, rate}


def test_a_live_stream_plays_within_its_window_waits_at_the_edge_and_ends_when_told():
    window = AvailabilityWindow(range(3, 5))
    catalog = make_catalog(TWO_TILES, seconds=100)
    catalog = replace(catalog, timeline=replace(catalog.timeline, window=window))
    bench = Bench(catalog, Everything(catalog))
    assert bench.playhead.media_s == 3
    bench.run(4)
    assert (bench.playhead.state, bench.playhead.media_s) == (PlaybackState.STALLED, 5)
    assert {request.chunk.segment for request in bench.journal.requests} == {3, 4}

    window.segments = range(4, 7)
    bench.engine.window_moved()
    bench.engine.seek(0)
    assert bench.playhead.media_s == 4
    bench.run(4)
    assert (bench.playhead.state, bench.playhead.media_s) == (PlaybackState.STALLED, 7)

    window.ended = True
    bench.engine.window_moved()
    assert bench.playhead.state is PlaybackState.ENDED
