"""The whole player, in real time, against a server that goes wrong."""

import random
import threading
from collections import Counter

import pytest

from adaptation.catalog import BACKDROP, Chunk
from adaptation.errors import OrbplayError
from player.engine.position import PlaybackState
from player.engine.strategy_loader import StrategyChoice
from player.manifest import paths
from tests.support import faulty_server as faults
from tests.support.faulty_server import FaultyServer
from tests.support.media import make_package
from tests.support.numbered import COLUMNS, ROWS, numbered_frames
from tests.support.watching import Watching

DEFAULT, WAITS_FOR_TILES = StrategyChoice(), StrategyChoice("naive")
FAULTY_TILE, SOUND_TILE, LAST_SEGMENT = 11, 12, 2


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """Three segments of 0.4 s."""
    return make_package(
        tmp_path_factory.mktemp("faults") / "package",
        numbered_frames(24),
        rate=20,
        tiling=f"{COLUMNS}x{ROWS}",
        segment_s=0.4,
        crf=(32, 24),
        backdrop=((256, 30),),
    )


@pytest.fixture
def server(package, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with FaultyServer(package) as server:
        yield server


def path_of(*chunk):
    return "/" + paths.segment_path(Chunk(*chunk))


@pytest.mark.parametrize(
    "fault",
    [
        faults.status(404),
        faults.status(503),
        faults.cut_short,
        faults.corrupt,
        faults.slow,
        faults.never_answered,
        faults.stuck_halfway,
    ],
    ids=["missing", "5xx", "cut short", "corrupt", "slow", "never answered", "stuck halfway"],
)
def test_a_faulty_tile_costs_only_its_own_quality(server, fault, monkeypatch):
    # A reply that never comes, or never ends, must be found out without any timeout.
    monkeypatch.setattr("player.network.connection.PATIENCE_S", 1.0 if fault is faults.slow else 1000)
    faulty = path_of(LAST_SEGMENT, FAULTY_TILE, 1)
    server.script = lambda request: fault if request.path == faulty else None
    with Watching(server.url, WAITS_FOR_TILES, within_s=0.5, silent_s=0.5) as watching:
        watching.to_the_end()
        watching.until(lambda: FAULTY_TILE in watching.pictures[23].tiles)
    tiles = watching.pictures[23].tiles
    assert (tiles[FAULTY_TILE].level, tiles[SOUND_TILE].level) == (0, 1)
    assert Counter(request.path for request in server.requests)[faulty] <= 5


@pytest.mark.parametrize(
    "fault", [faults.status(404), faults.never_answered], ids=["missing", "never answered"]
)
def test_by_default_the_backdrop_stands_in_for_a_tile_that_never_comes(server, fault):
    lost = {path_of(segment, FAULTY_TILE, level) for segment in range(3) for level in range(2)}
    server.script = lambda request: fault if request.path in lost else None
    with Watching(server.url, DEFAULT) as watching:
        assert watching.to_the_end().backdrop is not None
    assert not any(FAULTY_TILE in picture.tiles for picture in watching.pictures.values())
    assert any(SOUND_TILE in picture.tiles for picture in watching.pictures.values())


def test_by_default_a_lost_segment_of_the_backdrop_is_played_past(server):
    server.script = lambda request: faults.status(500) if request.path == path_of(1, BACKDROP, 0) else None
    with Watching(server.url, DEFAULT) as watching:
        assert watching.to_the_end().backdrop is not None


@pytest.mark.parametrize("choice", [DEFAULT, WAITS_FOR_TILES], ids=["default", "naive"])
def test_with_one_request_in_ten_failing_playback_ends_normally(server, choice):
    chance = random.Random(5)
    kinds = [faults.status(500), faults.cut_short, faults.dropped]
    server.script = lambda request: (
        chance.choice(kinds) if request.path.endswith(("m4s", "mp4")) and chance.random() < 0.1 else None
    )
    with Watching(server.url, choice) as watching:
        watching.to_the_end()
    assert "failed" in {download.outcome for download in watching.journal.downloads}
    assert sum(
        each.to_media_s - each.from_media_s for each in watching.journal.played_spans
    ) == pytest.approx(1.2)


def stall_and_stop(server, watching):
    watching.until_state(PlaybackState.STALLED)
    server.stop()
    server.script = lambda request: None


def holding_back_the_last_segment(request):
    last = {
        path_of(LAST_SEGMENT, tile, level) for tile in range(BACKDROP, COLUMNS * ROWS) for level in (0, 1)
    }
    return faults.never_answered if request.path in last else None


@pytest.mark.parametrize("choice", [DEFAULT, WAITS_FOR_TILES], ids=["default", "naive"])
def test_playback_shows_buffering_while_the_server_restarts_and_then_resumes(server, choice):
    server.script = holding_back_the_last_segment
    with Watching(server.url, choice) as watching:
        stall_and_stop(server, watching)
        watching.until(lambda: sum(each.outcome == "failed" for each in watching.journal.downloads) > 20)
        assert watching.status().state is PlaybackState.STALLED
        server.start()
        last = watching.to_the_end()
    assert last.backdrop is not None or {tile.level for tile in last.tiles.values()} == {1}


def test_a_server_that_stays_away_ends_playback_with_the_cause_and_no_password(server):
    server.script = holding_back_the_last_segment
    url = server.url.replace("://", "://ann:secret@")
    with (
        Watching(url, DEFAULT, patience_s=0.5) as watching,
        pytest.raises(OrbplayError, match="Nothing has come from the server") as failure,
    ):
        stall_and_stop(server, watching)
        watching.to_the_end()
    assert "127.0.0.1" in str(failure.value)
    assert "secret" not in str(failure.value)


def test_closing_amid_unanswered_requests_leaves_no_thread_behind(server, monkeypatch):
    monkeypatch.setattr("player.network.connection.PATIENCE_S", 1000)
    before = set(threading.enumerate())
    server.script = holding_back_the_last_segment
    with Watching(server.url, WAITS_FOR_TILES) as watching:
        watching.until_state(PlaybackState.STALLED)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
    assert watching.journal.downloads[-1].outcome == "cancelled"
