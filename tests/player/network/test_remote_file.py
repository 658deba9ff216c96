import io
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from player.backoff import Backoff
from player.network.failures import PermanentError, ReadError
from player.network.reading import open_stream
from tests.support import faulty_server as faults


@pytest.mark.parametrize("fault", [faults.honest, faults.ignoring_ranges, faults.short_ranges(3000)])
def test_reads_and_seeks_give_what_a_local_file_gives(server, content, fault):
    server.always(fault)
    local, chance = io.BytesIO(content), random.Random(2)
    with open_stream(server.url + "a") as remote:
        assert remote.seek(0, io.SEEK_END) == len(content)
        for _ in range(20):
            position, size = chance.randrange(110_000), chance.randrange(20_000)
            assert remote.seek(position) == local.seek(position)
            assert remote.read(size) == local.read(size)
            assert remote.tell() == local.tell()


def test_reading_straight_on_takes_one_request(server, content):
    with open_stream(server.url + "a") as remote:
        assert b"".join(iter(lambda: remote.read(4096), b"")) == content
    assert len(server.requests) == 1


def test_a_file_of_untold_size_is_read_but_has_no_end_to_seek_to(server, content):
    server.always(faults.chunked)
    with open_stream(server.url + "a") as remote:
        assert remote.seek(0, io.SEEK_END) == -1
        assert remote.read() == content


def test_reading_resumes_where_it_broke_off(server, content):
    server.in_turn(faults.cut_short, faults.status(503), faults.cut_short)
    with open_stream(server.url + "a") as remote:
        assert remote.read() == content


def test_a_server_that_stays_away_is_an_error(server, monkeypatch):
    monkeypatch.setattr("player.network.remote_file.BACKOFF", Backoff(patience_s=0.2))
    server.always(faults.stuck_halfway)
    with pytest.raises(ReadError, match="cannot connect"), open_stream(server.url + "a") as remote:
        server.stop()
        remote.read()


def test_a_file_that_is_replaced_is_not_spliced(server, tmp_path):
    with pytest.raises(PermanentError, match="changed"), open_stream(server.url + "a") as remote:
        remote.read(10)
        (tmp_path / "a").write_bytes(b"another")
        remote.seek(0)
        remote.read(10)


def test_a_failure_that_the_reader_swallows_is_raised_again_as_the_file_is_closed(server):
    server.in_turn(faults.cut_short, faults.status(404))
    with pytest.raises(PermanentError), open_stream(server.url + "a") as remote, suppress(ReadError):
        remote.read()


def test_closing_ends_a_read_that_is_waiting(server, monkeypatch):
    monkeypatch.setattr("player.network.connection.PATIENCE_S", 1000)
    server.in_turn(faults.cut_short, faults.never_answered)
    remote = open_stream(server.url + "a")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(remote.read)
        assert server.arrivals.acquire(timeout=30) and server.arrivals.acquire(timeout=30)
        remote.close()
        with pytest.raises(PermanentError, match="closed"):
            reading.result(timeout=30)
