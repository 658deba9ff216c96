import gzip
import queue
import random
import threading
import time
from collections import Counter

import pytest

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from player.network.fetcher import Fetcher
from player.network.location import Location
from player.network.transport import CONNECTIONS
from player.network.urls import to_url
from tests.support import faulty_server as faults

FIRST, SECOND = Chunk(0, 0, 0), Chunk(1, 0, 0)


@pytest.fixture
def fetching(tmp_path, monkeypatch):
    """Makes a fetcher, and the queue of its deliveries. Every chunk is the file `a`."""
    # So that only a cancellation, and no timeout, can end a transfer that hangs.
    monkeypatch.setattr("player.network.connection.PATIENCE_S", 1000)
    (tmp_path / "init").write_bytes(b"i" * 700)
    made = []

    def make(*bases, init=False, locate=None):
        def at(name):
            return Location(tuple(base + name for base in bases))

        deliveries = queue.Queue()
        locate = locate or (lambda chunk: (at("init") if init else None, at("a")))
        made.append(Fetcher(locate, time.monotonic, deliveries.put))
        return made[-1], deliveries

    yield make
    for fetcher in made:
        fetcher.close()


def until(condition):
    while not condition():
        time.sleep(0.005)


def test_a_local_chunk_comes_with_its_init(fetching, tmp_path, content):
    fetcher, deliveries = fetching(to_url(tmp_path) + "/", init=True)
    fetcher.start(FIRST)
    download, init, data, error, *_ = deliveries.get()
    assert (download.chunk, download.outcome, init, data, error) == (FIRST, "done", b"i" * 700, content, None)
    assert download.requested_s <= download.first_byte_s <= download.finished_s
    assert not fetcher.progress()


def test_chunks_in_turn_share_one_connection_also_after_a_404(fetching, server):
    server.in_turn(None, faults.status(404), faults.status(503))
    fetcher, deliveries = fetching(server.url)
    ends = []
    for segment in range(4):
        fetcher.start(Chunk(segment, 0, 0))
        delivery = deliveries.get()
        ends.append((delivery.download.outcome, delivery.permanent))
    assert ends == [("done", False), ("failed", True), ("failed", False), ("done", False)]
    assert [request.connection for request in server.requests] == [1, 1, 1, 1]


def test_more_chunks_than_connections_wait_their_turn(fetching, server):
    go = threading.Event()
    server.always(faults.halfway_until(go))
    fetcher, deliveries = fetching(server.url)
    for segment in range(30):
        fetcher.start(Chunk(segment, 0, 0))
    until(lambda: len(server.requests) == CONNECTIONS)
    fetcher.cancel(Chunk(29, 0, 0))
    go.set()
    assert Counter(deliveries.get().download.outcome for _ in range(30)) == {"done": 29, "cancelled": 1}
    assert len({request.connection for request in server.requests}) == CONNECTIONS


def test_an_init_is_fetched_and_counted_once_for_chunks_under_way_together(fetching, server, content):
    go = threading.Event()
    server.script = lambda request: faults.halfway_until(go) if request.path == "/init" else None
    fetcher, deliveries = fetching(server.url, init=True)
    for segment in range(5):
        fetcher.start(Chunk(segment, 0, 0))
    until(lambda: len(server.requests) == 5)
    go.set()
    got = [deliveries.get() for _ in range(5)]
    assert sorted(each.download.size_bytes - len(content) for each in got) == [0, 0, 0, 0, 700]
    assert all(each.init is got[0].init for each in got)
    assert Counter(request.path for request in server.requests) == {"/init": 1, "/a": 5}


def test_when_the_chunk_that_fetches_an_init_is_cancelled_another_takes_over(fetching, server):
    server.in_turn(faults.never_answered)
    fetcher, deliveries = fetching(server.url, init=True)
    for chunk in (FIRST, SECOND):
        fetcher.start(chunk)
        server.arrivals.acquire()
    fetcher.cancel(FIRST)
    got = {each.download.chunk: each for each in (deliveries.get(), deliveries.get())}
    assert (got[FIRST].download.outcome, got[SECOND].init) == ("cancelled", b"i" * 700)


def test_a_transfer_shows_its_progress_and_cancelling_it_hangs_up_at_once(fetching, server, content):
    server.in_turn(faults.stuck_halfway)
    fetcher, deliveries = fetching(server.url)
    fetcher.start(FIRST)
    until(lambda: fetcher.progress()[FIRST].received_bytes == 50_000)
    fetcher.cancel(FIRST)
    download = deliveries.get_nowait().download
    assert (download.outcome, download.size_bytes) == ("cancelled", 50_000)
    server.hang_ups.acquire()
    fetcher.start(FIRST)
    assert deliveries.get().data == content


def test_closing_ends_blocked_transfers_and_their_threads(fetching, server):
    before = set(threading.enumerate())
    server.in_turn(faults.never_answered, faults.stuck_halfway)
    fetcher, deliveries = fetching(server.url)
    for segment in range(3):
        fetcher.start(Chunk(segment, 0, 0))
        server.arrivals.acquire()
    assert deliveries.get().download.outcome == "done"
    fetcher.close()
    assert [deliveries.get_nowait().download.outcome for _ in range(2)] == ["cancelled"] * 2
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert deliveries.empty()


def test_a_kept_connection_that_the_server_drops_costs_no_failure(fetching, server, content):
    server.in_turn(None, faults.dropped)
    fetcher, deliveries = fetching(server.url)
    for chunk in (FIRST, SECOND):
        fetcher.start(chunk)
        assert deliveries.get().data == content


def test_after_a_server_fails_the_second_is_asked_first(fetching, server, other, content):
    server.always(faults.status(503))
    fetcher, deliveries = fetching(server.url, other.url)
    for chunk in (FIRST, SECOND):
        fetcher.start(chunk)
        assert deliveries.get().data == content
    assert (len(server.requests), len(other.requests)) == (1, 2)


def test_the_bytes_counted_are_those_on_the_link(fetching, server, tmp_path):
    (tmp_path / "a").write_bytes(bytes(10**6))
    server.in_turn(faults.gzipped, faults.with_headers({"X-Cache": "HIT from edge"}))
    fetcher, deliveries = fetching(server.url)
    fetcher.start(FIRST)
    assert deliveries.get().download.size_bytes == len(gzip.compress(bytes(10**6)))
    fetcher.start(SECOND)
    download = deliveries.get().download
    assert (download.size_bytes, download.cache_hit) == (10**6, True)


@pytest.mark.parametrize("error", [OrbplayError("No index", "Add one"), KeyError("a fault of ours")])
def test_a_chunk_that_cannot_be_located_still_ends(fetching, error):
    def locate(chunk):
        raise error

    fetcher, deliveries = fetching(locate=locate)
    fetcher.start(FIRST)
    delivery = deliveries.get()
    assert delivery.download.outcome == "failed"
    assert isinstance(delivery.error, OrbplayError)


def test_every_start_ends_exactly_once_amid_faults_and_cancellations(fetching, server, content):
    chance = random.Random(3)
    choices = [None] * 5 + [faults.cut_short, faults.dropped, faults.status(500)]
    server.script = lambda request: chance.choice(choices)
    fetcher, deliveries = fetching(server.url, init=True)
    got = []
    for segment in range(150):
        fetcher.start(Chunk(segment, 0, 0))
        if segment % 3 == 0:
            fetcher.cancel(Chunk(segment - chance.randrange(4), 0, 0))
        if segment >= 8:
            got.append(deliveries.get())
    got += [deliveries.get() for _ in range(8)]
    assert sorted(each.download.chunk.segment for each in got) == list(range(150))
    assert {each.download.outcome for each in got} == {"done", "failed", "cancelled"}
    assert all(each.data == content for each in got if each.download.outcome == "done")
    assert deliveries.empty()
