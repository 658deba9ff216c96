import base64
import gzip
import logging
import os
import ssl
import traceback

import pytest
import trustme

from player.network.failures import PermanentError, ReadError
from player.network.location import Location
from player.network.reading import read
from player.network.urls import to_url
from tests.support import faulty_server as faults
from tests.support.faulty_server import FaultyServer

OK = b"HTTP/1.1 200 OK\r\n"


def get(*urls, span=None, limit_bytes=10**6):
    return read(Location(urls, span), limit_bytes=limit_bytes)


def logged_in(url):
    return url.replace("://", "://ann:top%2Fsecret@")


@pytest.fixture(params=["file", "http"])
def base(request, tmp_path, content):
    return to_url(tmp_path) + "/" if request.param == "file" else request.getfixturevalue("server").url


def test_a_file_is_read_whole_in_part_and_up_to_its_end(base, content):
    assert get(base + "a").data == content
    assert get(base + "a", span=range(10, 20)).data == content[10:20]
    assert get(base + "a", span=range(99_990, 10**12)).data == content[-10:]


@pytest.mark.parametrize(("name", "span"), [("missing", None), ("", None), ("a", range(100_000, 100_001))])
def test_what_is_not_there_is_a_lasting_failure(base, name, span):
    with pytest.raises(PermanentError):
        get(base + name, span=span)


def test_the_size_limit_is_exact(base, content):
    assert get(base + "a", limit_bytes=len(content)).data == content
    with pytest.raises(PermanentError, match="larger than the limit"):
        get(base + "a", limit_bytes=len(content) - 1)


@pytest.mark.parametrize("name", ["全景 clip", "%E5%85%A8%E6%99%AF%20clip"])
def test_names_with_spaces_and_other_scripts_work_escaped_or_not(base, tmp_path, name):
    (tmp_path / "全景 clip").write_bytes(b"found")
    assert get(base + name).data == b"found"


@pytest.mark.skipif(os.name == "nt", reason="needs a named pipe in the file system")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(PermanentError, match="not a file"):
        get(to_url(tmp_path / "pipe"))


@pytest.mark.parametrize("fault", [faults.gzipped, faults.chunked])
def test_encoded_replies_are_decoded(server, content, fault):
    server.always(fault)
    assert get(server.url + "a").data == content


@pytest.mark.parametrize("fault", [faults.ignoring_ranges, faults.chunked, faults.short_ranges(777)])
def test_a_range_that_is_ignored_or_answered_short_still_gives_the_right_bytes(server, content, fault):
    server.always(fault)
    assert get(server.url + "a", span=range(70_000, 75_000), limit_bytes=5000).data == content[70_000:75_000]


@pytest.mark.parametrize("said", ["bytes 20-27/100", "bytes 0-7/100", "nonsense"])
def test_the_wrong_range_is_never_taken_for_the_right_one(server, said):
    server.always(faults.status(206, {"Content-Range": said}))
    with pytest.raises(ReadError, match="other bytes"):
        get(server.url + "a", span=range(10, 18))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (faults.status(503), "503 Service Unavailable"),
        (faults.status(429), "429"),
        (faults.cut_short, "cut short"),
        (faults.dropped, "connection broke"),
        (faults.endless(b"", b"not HTTP\n"), "not HTTP"),
        (faults.with_headers({"Content-Encoding": "gzip"}), "damaged"),
    ],
)
def test_a_failure_that_may_pass_is_named_and_is_not_lasting(server, fault, words):
    server.always(fault)
    with pytest.raises(ReadError, match=words) as failure:
        get(server.url + "a")
    assert not isinstance(failure.value, PermanentError)
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    "fault",
    [faults.never_answered, faults.stuck_halfway, faults.slow, faults.endless(OK + b"X: ", b"x", 0.05)],
)
def test_a_silent_or_dripping_server_is_given_up(server, impatient, fault):
    server.always(fault)
    with pytest.raises(ReadError, match="next to nothing"):
        get(server.url + "a")


@pytest.mark.parametrize(
    "fault",
    [
        faults.endless(OK + b"\r\n", bytes(4096)),
        faults.endless(OK + b"Content-Length: 99999999999\r\n\r\n", b"", 0.05),
        faults.endless(OK + b"Content-Encoding: gzip\r\n\r\n", gzip.compress(bytes(10**7))),
        faults.endless(
            OK + b"Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n", b"X: " + b"x" * 60_000 + b"\r\n"
        ),
        faults.endless(b"", b"HTTP/1.1 100 Continue\r\nX: " + b"x" * 60_000 + b"\r\n\r\n"),
    ],
)
def test_a_reply_without_end_meets_the_limit(server, fault):
    server.always(fault)
    with pytest.raises(PermanentError, match="larger than the limit"):
        get(server.url + "a")


def test_redirects_are_followed_with_the_range_and_the_last_url_is_told(server, other, content):
    server.in_turn(faults.redirect("elsewhere"), faults.redirect(other.url + "a"))
    reply = get(server.url + "old", span=range(5, 9))
    assert (reply.data, reply.url) == (content[5:9], other.url + "a")
    assert {request.connection for request in server.requests} == {1}


def test_a_circle_of_redirects_ends(server):
    server.always(faults.redirect("a"))
    with pytest.raises(PermanentError, match="redirects more than"):
        get(server.url + "a")


def test_a_redirect_reaches_no_local_file_or_other_protocol(server, other, tmp_path):
    for target in (to_url(tmp_path / "a"), other.url.replace("http", "ftp") + "a"):
        server.always(faults.redirect(target))
        with pytest.raises(PermanentError, match="may not"):
            get(server.url + "a")
    assert not other.requests


def test_a_login_goes_to_its_own_server_and_to_no_other(server, other):
    server.in_turn(faults.redirect(server.url + "b"), faults.redirect(other.url + "a"))
    get(logged_in(server.url) + "a")
    login = "Basic " + base64.b64encode(b"ann:top/secret").decode()
    assert [request.headers["authorization"] for request in server.requests] == [login, login]
    assert set(other.requests[0].headers) == {"host", "user-agent", "accept-encoding"}


@pytest.mark.parametrize(
    "fault",
    [faults.status(401), faults.cut_short, faults.dropped, faults.redirect("a"), faults.redirect("x:a")],
)
def test_no_failure_shows_a_login_or_token(server, fault, caplog):
    caplog.set_level(logging.INFO)
    server.always(fault)
    url = logged_in(server.url) + "a?token=secret"
    with pytest.raises(ReadError) as failure:
        get(url)
    assert "secret" not in "".join(traceback.format_exception(failure.value)) + caplog.text


def test_the_second_url_stands_in_for_the_first(server, other, content):
    server.stop()
    assert get(server.url + "a", other.url + "a").data == content


def test_a_failure_is_lasting_only_if_it_is_so_at_every_url(server, other):
    other.always(faults.status(503))
    with pytest.raises(ReadError, match="503"):
        get(server.url + "missing", other.url + "missing")


@pytest.mark.parametrize(
    ("headers", "hit"),
    [
        ({}, None),
        ({"X-Cache": "HIT from edge"}, True),
        ({"X-Cache": "MISS from white-house"}, False),
        ({"X-Cache": "MISS from parent, HIT from edge"}, True),
        ({"X-Cache": "Miss from cloudfront"}, False),
        ({"Cache-Status": "edge;hit;detail=match"}, True),
        ({"Cache-Status": "hit;fwd=uri-miss"}, False),
    ],
)
def test_a_caches_word_is_read(server, headers, hit):
    server.always(faults.with_headers(headers))
    assert get(server.url + "a").cache_hit is hit


def test_a_proxy_is_used_with_its_own_login_unless_the_host_is_exempt(server, other, content, monkeypatch):
    monkeypatch.setenv("http_proxy", other.url.replace("://", "://bob:word@"))
    assert get(logged_in(server.url) + "a").data == content
    assert other.requests[0].target == server.url + "a"
    assert (
        other.requests[0].headers["proxy-authorization"] == "Basic " + base64.b64encode(b"bob:word").decode()
    )
    assert not server.requests
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    get(server.url + "a")
    assert (len(server.requests), len(other.requests)) == (1, 1)


def test_a_proxy_that_is_away_is_named_as_the_cause(server, other, monkeypatch):
    monkeypatch.setenv("http_proxy", logged_in(other.url))
    other.stop()
    with pytest.raises(ReadError, match="proxy") as failure:
        get(server.url + "a")
    assert "secret" not in str(failure.value)


@pytest.mark.parametrize(
    ("trusted", "name"), [(True, "127.0.0.1"), (False, "127.0.0.1"), (True, "other.test")]
)
def test_https_needs_a_trusted_certificate_for_that_very_host(
    tmp_path, content, other, monkeypatch, trusted, name
):
    authority = trustme.CA()
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name).configure_cert(tls)
    (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    with FaultyServer(tmp_path, tls=tls) as server:
        if trusted and name == "127.0.0.1":
            assert get(server.url + "a").data == content
            server.always(faults.redirect(other.url + "a"))
            with pytest.raises(PermanentError, match="from HTTPS to plain HTTP"):
                get(server.url + "a")
        else:
            with pytest.raises(PermanentError, match="certificate is not trusted"):
                get(server.url + "a")
            assert not server.requests
