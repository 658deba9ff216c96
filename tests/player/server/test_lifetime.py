import asyncio
import socket
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import requests

from player.clocks import new_event_loop
from player.server.clients import Clients
from player.server.origin import serving


@pytest.fixture
def dying(monkeypatch):
    async def sweep(self):
        raise ValueError("too many file descriptors in select()")

    monkeypatch.setattr(Clients, "sweep", sweep)


def test_more_connections_than_select_takes_on_windows_are_all_answered(tmp_path):
    (tmp_path / "a").write_text("a")
    with serving(tmp_path) as url, ExitStack() as opened:
        address = ("127.0.0.1", urlsplit(url).port)
        clients = [opened.enter_context(socket.create_connection(address, 30)) for _ in range(600)]
        for client in clients:
            client.sendall(b"GET /a HTTP/1.1\r\nHost: here\r\n\r\n")
        assert {client.recv(12) for client in clients} == {b"HTTP/1.1 200"}


def test_serve_ends_with_an_error_when_its_thread_dies(orbplay, tmp_path, dying, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    status, _, err = orbplay("serve", tmp_path, "--port", 0)
    assert status == 1 and "too many file descriptors" in err


def test_a_dead_server_refuses_its_clients_and_raises_at_the_end(tmp_path, dying):
    with pytest.raises(ValueError, match="descriptors"), serving(tmp_path) as url:  # noqa: SIM117
        with pytest.raises(requests.ConnectionError):
            requests.get(url, timeout=30)


def test_the_event_loop_runs_no_timer_early():
    async def shortest_sleep_s():
        slept_s = []
        for _ in range(20):
            began_s = time.perf_counter()
            # Whatever else wakes the loop must not release the sleeper.
            asyncio.get_running_loop().call_later(0.001, int)
            await asyncio.sleep(0.005)
            slept_s.append(time.perf_counter() - began_s)
        return min(slept_s)

    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        assert runner.run(shortest_sleep_s()) >= 0.0049
