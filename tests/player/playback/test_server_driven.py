"""Server-driven delivery: the parts, then virtual time, then the real server and session."""

import asyncio
import json
import math
import shutil
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptation import sphere, strategies
from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.segment_strategy import SegmentStrategy
from player.engine.delivery_mode import ServerDriven
from player.engine.journal import Run
from player.engine.position import PlaybackState
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.simulation.driver import RecordedViewer
from player.lab.simulation.push import run_pushed
from player.manifest import paths
from player.manifest.loader import load_manifest
from player.media.segments import open_segment
from player.network.link import LinkShape
from player.network.reading import read
from player.push import protocol
from player.push.frame_splitter import SplitSegment, fragment_samples
from player.push.protocol import FrameHeader, FramePart, Hello, Report, SegmentChoice
from player.push.receiver import Receiver
from player.push.sender import Sender
from player.server.origin import serving
from player.traces.head_files import write_trace
from player.traces.network import NetworkTrace
from tests.support.catalogs import FOV, make_catalog, make_head
from tests.support.faulty_server import FaultyServer
from tests.support.media import make_package
from tests.support.numbered import COLUMNS, ROWS, numbered_frames
from tests.support.watching import Watching

HELLO = Hello("roi", {}, 4, False)
CHOICE = StrategyChoice("roi", server_driven=ServerDriven(2))


@pytest.fixture(scope="module")
def low_delay_package(tmp_path_factory):
    """0.9 s in segments of four frames, with no B-frames, in single files."""
    return make_package(
        tmp_path_factory.mktemp("low-delay") / "package",
        numbered_frames(18),
        rate=20,
        tiling=f"{COLUMNS}x{ROWS}",
        segment_s=0.2,
        crf=(32, 24),
        low_delay=True,
        single_file=True,
    )


def report(playhead_s=0.0, seeks=0, paused=False):
    return Report(seeks, 0.0, playhead_s, False, paused, 0.0, sphere.LOOKING_AHEAD.tolist(), (-1, 1, -1, 1))


def evenly(catalog):
    """Cuts each chunk into frames of one size, their headers included."""

    def cut(chunks, frame_count, sent_inits):
        sizes = [catalog.size_bytes(chunk) // frame_count - protocol.PART_HEADER_BYTES for chunk in chunks]
        frames = [
            [FramePart(place, n, bytes(size)) for place, size in enumerate(sizes)] for n in range(frame_count)
        ]
        return SplitSegment([0] * len(chunks), frames)

    return cut


def pushed(hello=HELLO, head=None, trace=None, rtt_s=0.05, catalog=None):
    catalog = catalog or make_catalog(seconds=4)
    viewer = RecordedViewer(head or make_head(), FOV, 4)
    shape = LinkShape(trace or NetworkTrace.constant(3e6), rtt_s)
    return Run(hello.strategy, catalog, FOV, *run_pushed(catalog, hello, viewer, shape, evenly(catalog)))


def test_samples_are_those_that_ffmpeg_finds(numbered_package):
    data = (numbered_package / paths.segment_path(Chunk(1, 11, 1))).read_bytes()
    init = read(load_manifest(str(numbered_package)).tiles[11][1].init, limit_bytes=10**4).data
    with open_segment(init, data) as container:
        packets = [(packet.pts, bytes(packet)) for packet in container.demux() if packet.size]
    times = sorted(pts for pts, _ in packets)
    assert fragment_samples(data, 20) == [(times.index(pts), sample) for pts, sample in packets]
    assert times != [pts for pts, _ in packets]
    assert fragment_samples(data[:-1], 20) == fragment_samples(data, 19) == []


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_segment_gives_samples_or_none_but_no_crash(numbered_package, changes):
    data = bytearray((numbered_package / paths.segment_path(Chunk(1, 11, 1))).read_bytes())
    for place, value in changes:
        data[place] = value
    assert len(fragment_samples(bytes(data), 20)) <= 20


@given(
    st.sampled_from([*Report._fields, "version"]),
    st.sampled_from([None, "x", -1, math.nan, math.inf, [], [0] * 4, [[1]] * 4, {}, 10**400]),
)
def test_a_report_is_refused_or_can_be_decided_on(field, value):
    catalog = make_catalog()
    sender = Sender(catalog, HELLO, evenly(catalog))
    try:
        heard = protocol.report_from(json.dumps(json.loads(protocol.encode(report())) | {field: value}))
    except OrbplayError:
        return
    sender.hear(heard, 0)
    assert field in ("playing", "paused")
    assert len(sender.take()[1]) == 48


@pytest.mark.parametrize(
    ("head", "body"),
    [
        (FrameHeader(0, 0, None), b""),
        (FrameHeader(0, 0, SegmentChoice([(48, 0, 0)], "", 0)), b""),
        (FrameHeader(0, 300, SegmentChoice([(0, 0, 0)], "", 0)), b""),
        (FrameHeader(0, 0, SegmentChoice([(0, 0, 0)], "", 0)), protocol.pack([FramePart(1, 0, b"a")])),
        (FrameHeader(0, 0, SegmentChoice([(0, 0, 0)], "", 0)), protocol.pack([FramePart(0, 30, b"a")])),
        (FrameHeader(0, 0, SegmentChoice([(0, 0, 0)], "", 0)), protocol.pack([FramePart(0, 0, b"ab")])[:-1]),
    ],
)
def test_the_client_refuses_a_frame_that_does_not_fit_the_package(head, body):
    with pytest.raises(OrbplayError, match="malformed"):
        Receiver(make_catalog(), HELLO, print, bool).take(head, protocol.unpack(body), 0, 1)


def sent_by(sender, time_s):
    frames = []
    while sender.due_s <= time_s:
        frames.append(sender.take()[0].frame)
    return frames


def test_frames_leave_at_the_videos_pace_from_the_key_frame_and_wait_for_a_paused_or_silent_client():
    catalog = make_catalog()
    sender = Sender(catalog, HELLO, evenly(catalog))
    sender.hear(report(), 5)
    assert sent_by(sender, 5.09) == [0, 1, 2]
    assert sent_by(sender, 99) == list(range(3, 4 + 45))
    sender.hear(report(2.5, seeks=1, paused=True), 100)
    assert sent_by(sender, 100) == list(range(60, 76))
    assert sent_by(sender, 199) == [76, 77, 78]
    sender.hear(report(2.5, seeks=1), 200)
    assert sent_by(sender, 200.05) == [79, 80]


@pytest.mark.parametrize("buffer_frames", [1, 8])
def test_playback_starts_when_so_many_frames_have_come(buffer_frames):
    # Three round trips, the pace of the frames, and 48 tiles of 66 bytes at 3 Mbit/s.
    startup_s = 3 * 0.05 + (buffer_frames - 1) / 30 + 48 * 66 * 8 / 3e6
    metrics = measure(pushed(HELLO._replace(buffer_frames=buffer_frames)))
    assert metrics.startup_s == pytest.approx(startup_s)
    assert (metrics.frames_shown, metrics.late_tiles, metrics.blank_share) == (120, 0, 0)


def test_the_server_follows_the_reported_pose_and_throughput():
    run = pushed(head=make_head(lambda t: 180 * (t > 1.5)))
    ahead, behind = (run.catalog.tiling.visible(sphere.orientation(yaw), FOV) for yaw in (0, np.pi))
    assert (run.shown.levels[0] == 0).all()
    assert (run.shown.levels[30] == 2 * ahead).all()
    assert (run.shown.levels[90] == 2 * behind).all()
    assert measure(run).bytes == 30 * (4 * 48 * 66 + 3 * ahead.sum() * (266 - 66))
    assert pushed(trace=NetworkTrace.constant(1e6)).shown.levels.max() == 0


def test_a_longer_buffer_makes_the_choice_on_an_older_pose():
    head = make_head(lambda t: 180 * (t > 1.5))
    quick, slow = (measure(pushed(HELLO._replace(buffer_frames=n), head)) for n in (4, 32))
    assert quick.viewport_psnr_db > slow.viewport_psnr_db + 1


def test_an_outage_stalls_and_playback_resumes():
    metrics = measure(pushed(trace=NetworkTrace([2, 30, 10], [3e6, 0, 3e6])))
    assert (metrics.played_s, metrics.stall_s) == pytest.approx((4, 30), abs=0.2)


@pytest.mark.parametrize(
    "name", [name for name in strategies.NAMES if issubclass(strategies.built_in(name), SegmentStrategy)]
)
def test_each_strategy_that_chooses_once_a_segment_runs_on_the_server(name):
    run = pushed(Hello(name, {}, 4, True), catalog=make_catalog(seconds=2, loop=True))
    assert (len(run.shown.frames), len(run.journal.decisions) in (4, 5)) == (120, True)


def test_real_frames_are_shown_exactly_through_a_pause_seeks_and_a_restart_of_the_server(numbered_package):
    with serving(numbered_package) as url:
        watching = Watching(url, CHOICE)
        watching.until(lambda: len(watching.pictures) > 2)
        watching.toggle_pause()
        for frame in (27, 33, 22, 58):
            watching.seek_to(frame / 20)
            assert {11, 12, 19, 20} <= set(watching.until_frame(frame).tiles)
        # The frame sought shows before the buffer is full, and only playback that has begun can stall.
        watching.until(lambda: not watching._driver.engine.playhead.waiting)
    with watching:
        watching.toggle_pause()
        watching.until_state(PlaybackState.STALLED)
        with serving(numbered_package, port=urlsplit(url).port):
            assert {11, 12, 19, 20} <= set(watching.to_the_end().tiles)


def test_segments_of_four_frames_play_on_a_buffer_of_one(low_delay_package):
    choice = StrategyChoice("opt2", server_driven=ServerDriven(1))
    with serving(low_delay_package) as url, Watching(url, choice) as watching:
        assert watching.to_the_end().tiles
    assert [each.chunk.segment for each in watching.journal.downloads[::32]] == [0, 1, 2, 3, 4]


def test_the_command_gives_the_same_bytes_in_virtual_and_in_real_time(orbplay, low_delay_package, tmp_path):
    write_trace(make_head(), tmp_path / "head.csv")
    replay = ("replay", low_delay_package, "--head", tmp_path / "head.csv", "--server-driven", "--json")
    virtual, real = (
        json.loads(orbplay(*replay, "--strategy", "naive", *more)[1])
        for more in ([], ["--realtime", "--no-render"])
    )
    assert virtual["bytes"] == real["bytes"] > 0
    assert json.loads(orbplay(*replay)[1])["strategy"] == "opt2"
    assert orbplay(*replay, "--strategy", "tlga")[0] == orbplay(*replay, "--buffer-frames", 0)[0] == 2
    assert "cannot run on the server" in orbplay(*replay, "--strategy", "just-in-time")[2]


def test_another_server_or_one_that_stays_away_is_a_clear_error(low_delay_package, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with (
        FaultyServer(low_delay_package) as server,
        Watching(server.url, CHOICE) as watching,
        pytest.raises(OrbplayError, match="does not offer server-driven"),
    ):
        watching.to_the_end()
    with serving(low_delay_package, LinkShape(NetworkTrace.constant(1e6))) as url:
        watching = Watching(url, CHOICE, patience_s=0.3)
    with watching, pytest.raises(OrbplayError, match="No frame has come"):
        watching.to_the_end()


def first_answers(url, *greetings):
    """Of clients that are connected at the same time."""

    async def converse():
        answers, sockets = [], []
        async with aiohttp.ClientSession() as http:
            for greeting in greetings:
                sockets.append(await http.ws_connect(url + "manifest.mpd"))
                await sockets[-1].send_str(
                    greeting if isinstance(greeting, str) else protocol.encode(greeting)
                )
                await sockets[-1].send_str(protocol.encode(report()))
                answers.append((await sockets[-1].receive_json()).get("error"))
        return answers

    return asyncio.run(converse())


def test_the_server_runs_no_code_that_a_client_names_and_bounds_its_work(low_delay_package, tmp_path):
    code = tmp_path / "mine.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nclass Mine: pass")
    refusals = {
        "only built-in strategies": HELLO._replace(strategy=f"{code}:Mine"),
        "only built-in predictors": HELLO._replace(settings={"predictor": f"{code}:Mine"}),
        "too much": HELLO._replace(strategy="coarse-to-fine", settings={"candidates": "5000"}),
        "malformed": HELLO._replace(buffer_frames=10**6),
        "Version 2": '{"version": 2}',
    }
    with serving(low_delay_package) as url:
        for words, answer in zip(refusals, first_answers(url, *refusals.values()), strict=True):
            assert words in answer
    assert not (tmp_path / "ran").exists()


def test_sessions_are_bounded(low_delay_package, monkeypatch):
    monkeypatch.setattr("player.server.pushing.MOST_SESSIONS", 2)
    with serving(low_delay_package) as url:
        assert first_answers(url, HELLO, HELLO, HELLO) == [
            None,
            None,
            "All 2 server-driven sessions are taken",
        ]


def test_the_server_sends_no_file_from_outside_its_folder(numbered_package, tmp_path):
    package = shutil.copytree(numbered_package, tmp_path / "package")
    segment = package / paths.segment_path(Chunk(0, 5, 0))
    segment.symlink_to(segment.rename(tmp_path / "outside.m4s"))
    with serving(package) as url:
        assert "outside the served folder" in first_answers(url, HELLO)[0]
