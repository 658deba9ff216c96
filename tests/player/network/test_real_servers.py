"""Habits of real servers and CDNs."""

import pytest

from player.network import server_state
from player.network.failures import PermanentError, ReadError
from player.network.location import OPEN_END, Location
from player.network.reading import open_stream, read
from tests.support.faulty_server import honest, status, with_headers


@pytest.fixture(autouse=True)
def no_memory():
    yield
    server_state._cookies.clear()
    server_state._busy_until_s.clear()


def get(url, span=None):
    return read(Location((url,), span), limit_bytes=2**20).data


def test_a_cookie_goes_back_to_its_own_host_and_path_only(server):
    server.in_turn(with_headers({"Set-Cookie": "token=1; Path=/a"}))
    for url in (server.url + "a", server.url + "a", server.url.replace("127.0.0.1", "localhost") + "a"):
        get(url)
    with pytest.raises(PermanentError):
        get(server.url + "b")
    assert [each.headers.get("cookie") for each in server.requests] == [None, "token=1", None, None]


def test_early_hints_are_skipped_and_203_is_success(server, content):
    def hinted(exchange):
        exchange.send_head(103, {"Link": "</b>; rel=preload"}, None)
        honest(exchange)

    server.in_turn(hinted, lambda exchange: exchange.send(203, {}, content))
    assert [get(server.url + "a") for _ in range(2)] == [content] * 2


@pytest.mark.parametrize(
    "headers",
    [
        {"Retry-After": "7"},
        {"Retry-After": "Sun, 04 Jan 2026 10:00:07 GMT", "Date": "Sun, 04 Jan 2026 10:00:00 GMT"},
    ],
)
def test_no_request_is_sent_before_retry_after_has_passed(server, content, monkeypatch, headers):
    slept_s = []
    monkeypatch.setattr("time.monotonic", lambda: sum(slept_s))
    monkeypatch.setattr("time.sleep", slept_s.append)
    server.in_turn(status(503, headers))
    with pytest.raises(ReadError):
        get(server.url + "a")
    assert (get(server.url + "a"), sum(slept_s)) == (content, pytest.approx(7))


def test_a_range_may_be_open_ended(server, content):
    assert get(server.url + "a", range(10, OPEN_END)) == content[10:]
    assert server.requests[0].headers["range"] == "bytes=10-"


def test_a_file_that_was_replaced_before_it_is_opened_again_is_noticed(server):
    server.in_turn(*(with_headers({"ETag": f'"{version}"'}) for version in (1, 2)))
    versions = {}
    open_stream(server.url + "a", versions).close()
    with pytest.raises(PermanentError, match="changed"):
        open_stream(server.url + "a", versions)


@pytest.mark.parametrize("header", ["ETag", "Last-Modified"])
def test_a_file_replaced_by_one_of_the_same_size_is_not_spliced(server, content, header):
    server.in_turn(*(with_headers({header: f'"{version}"'}) for version in (1, 1, 2)))
    with pytest.raises(PermanentError, match="changed"), open_stream(server.url + "a") as file:
        for _ in range(3):
            file.seek(0)
            assert file.read(99) == content[:99]
    assert [each.headers.get("if-range") for each in server.requests] == [None, '"1"', '"1"']
