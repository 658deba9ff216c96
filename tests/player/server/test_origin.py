import gzip
import http.client
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from urllib.parse import urlsplit

import pytest

from player.network.link import LinkShape
from player.server.clients import Clients
from player.server.folder import Folder
from player.server.origin import serving
from player.traces.network import NetworkTrace

SEGMENT = random.Random(1).randbytes(600_000)
MANIFEST = b"<MPD>" + b"<Period/>" * 500 + b"</MPD>"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "package" / "全景 1").mkdir(parents=True)
    (tmp_path / "package" / "全景 1" / "manifest.mpd").write_bytes(MANIFEST)
    (tmp_path / "package" / "1.m4s").write_bytes(SEGMENT)
    return tmp_path / "package"


def connect(url):
    return http.client.HTTPConnection(urlsplit(url).netloc)


def ask(connection, path, method="GET", **headers):
    connection.request(method, path, headers={name.replace("_", "-"): v for name, v in headers.items()})
    response = connection.getresponse()
    return response.status, response.headers, response.read()


@pytest.fixture
def client(folder):
    with serving(folder) as url:
        connection = connect(url)
        yield connection
        connection.close()


def test_segments_come_on_one_connection_fresh_for_caches_and_open_to_any_page(client):
    status, headers, body = ask(client, "/1.m4s?any=query")
    first_socket = client.sock
    assert (status, body) == (200, SEGMENT)
    assert headers["Cache-Control"] == "public, max-age=86400"
    assert headers["Access-Control-Allow-Origin"] == "*"
    status, headers, body = ask(client, "/1.m4s", "HEAD")
    assert (status, headers["Content-Length"], body) == (200, str(len(SEGMENT)), b"")
    assert ask(client, "/1.m4s", "OPTIONS")[1]["Access-Control-Allow-Headers"] == "*"
    assert ask(client, "/1.m4s", "DELETE")[0] == 405
    assert client.sock is first_socket


def test_a_folder_leads_to_its_manifest_which_is_compressed_and_never_stale(client):
    name = "%E5%85%A8%E6%99%AF%201"
    assert ask(client, f"/{name}")[1]["Location"] == f"./{name}/manifest.mpd"
    assert ask(client, f"/{name}/")[1]["Location"] == "./manifest.mpd"
    _, headers, body = ask(client, f"/{name}/manifest.mpd", Accept_Encoding="br, gzip")
    assert gzip.decompress(body) == MANIFEST
    assert (headers["Content-Type"], headers["Cache-Control"]) == ("application/dash+xml", "no-cache")
    assert ask(client, f"/{name}/manifest.mpd", Accept_Encoding="gzip;q=0")[2] == MANIFEST


@pytest.mark.parametrize(
    ("asked", "status", "said", "part"),
    [
        ("bytes=0-0", 206, "bytes 0-0/600000", slice(1)),
        ("bytes=599990-", 206, "bytes 599990-599999/600000", slice(-10, None)),
        ("bytes=-10", 206, "bytes 599990-599999/600000", slice(-10, None)),
        ("bytes=5-9999999", 206, "bytes 5-599999/600000", slice(5, None)),
        ("bytes=600000-", 416, "bytes */600000", None),
        ("bytes=-0", 416, "bytes */600000", None),
        ("bytes=9-5", 200, None, slice(None)),
        ("bytes=0-1,5-6", 200, None, slice(None)),
    ],
)
def test_ranges_follow_the_standard(client, asked, status, said, part):
    got_status, headers, body = ask(client, "/1.m4s", Range=asked)
    assert (got_status, headers["Content-Range"]) == (status, said)
    assert part is None or body == SEGMENT[part]


def test_conditions_hold_until_the_file_changes(client, folder):
    headers = ask(client, "/1.m4s")[1]
    status, unchanged, _ = ask(client, "/1.m4s", If_None_Match=headers["ETag"])
    assert (status, unchanged["Content-Length"]) == (304, None)
    assert ask(client, "/1.m4s", If_Modified_Since=headers["Last-Modified"])[0] == 304
    assert ask(client, "/1.m4s", Range="bytes=0-1", If_Range=headers["ETag"])[0] == 206
    (folder / "1.m4s").write_bytes(b"new")
    assert ask(client, "/1.m4s", If_None_Match=headers["ETag"])[::2] == (200, b"new")
    assert ask(client, "/1.m4s", Range="bytes=0-1", If_Range=headers["ETag"])[::2] == (200, b"new")


def test_nothing_outside_the_folder_or_hidden_in_it_is_given_out(client, folder, tmp_path):
    (tmp_path / "package-private").mkdir()
    for path in (tmp_path / "private", tmp_path / "package-private" / "a", folder / ".hidden"):
        path.write_text("private words")
    links = {"out": tmp_path / "private", "up": tmp_path, "beside": tmp_path / "package-private" / "a"}
    for name, target in (links | {"loop": "loop", "shown": ".hidden", "in": "1.m4s"}).items():
        (folder / name).symlink_to(target)
    for path in (
        *("/../private", "/%2e%2e/private", "/..%2fprivate", "/%252e%252e/private", "/..%5cprivate"),
        *("/x/../../private", "/%c0%ae%c0%ae/private", "/1.m4s%00", "/" + "a" * 5000, "/"),
        *(
            "/" + (tmp_path / "private").as_posix(),
            "/" + (tmp_path / "private").as_posix().replace("/", "%2f"),
        ),
        *("/out", "/up/private", "/beside", "/loop", "/.hidden", "/shown"),
    ):
        assert ask(client, path)[0] == 404, path
    assert ask(client, "/in")[2] == SEGMENT


def test_malformed_and_vanishing_clients_leave_it_serving_and_quiet(client, caplog):
    for sent in (
        *(b"\x16\x03\x01 not http\r\n\r\n", b"GET / HTTP/9.9\r\n\r\n", b"GET /" + b"a" * 20_000),
        b"GET /1.m4s HTTP/1.1\r\nHost: a\r\nContent-Length: -1\r\n\r\n",
        b"GET /1.m4s HTTP/1.1\r\nHost: a\r\nIf-Modified-Since: Mon, 99 Jan 99999 00:00:00 GMT\r\n\r\n",
        b"GET /\xff\xfe HTTP/1.1\r\nHost: \xff\r\n\r\n",
        b"GET http://[ HTTP/1.1\r\nHost: a\r\n\r\n",
        b"GET /1.m4s HTTP/1.1\r\nHost: a\r\n\r\n" * 20,
    ):
        with socket.create_connection((client.host, client.port)) as raw:
            raw.sendall(sent)
            assert b" 500 " not in raw.recv(20)
    assert ask(client, "/1.m4s")[2] == SEGMENT
    assert not caplog.records


def is_hung_up_on(raw):
    try:
        return raw.recv(1) == b""
    except ConnectionResetError:
        return True


def test_clients_that_never_finish_a_request_are_dropped(folder, monkeypatch):
    monkeypatch.setattr("player.server.clients.IDLE_S", 0.2)
    with serving(folder) as url, socket.create_connection(("127.0.0.1", urlsplit(url).port)) as raw:
        raw.sendall(b"GET /1.m4s HTTP/1.1\r\n")
        assert is_hung_up_on(raw)


def test_idle_clients_make_way_for_a_viewer(folder, monkeypatch):
    monkeypatch.setattr("player.server.clients.MOST_CONNECTIONS", 10)
    monkeypatch.setattr("player.server.clients.IDLE_S", 1000)
    with serving(folder) as url:
        idle = [socket.create_connection(("127.0.0.1", urlsplit(url).port)) for _ in range(30)]
        assert ask(connect(url), "/1.m4s")[2] == SEGMENT
        assert is_hung_up_on(idle[0])
    for raw in idle:
        raw.close()


@pytest.mark.posix
def test_a_crowd_that_arrived_while_it_was_busy_is_let_in_together(folder, monkeypatch):
    busy, crowd_waits, admitted, admitted_by_each_answer = threading.Event(), threading.Event(), [], []
    admit = Clients.admit
    monkeypatch.setattr(Clients, "admit", lambda *both: admitted.append(both) or admit(*both))

    def hold_the_server_up(path):
        admitted_by_each_answer.append(len(admitted))
        busy.set()
        return crowd_waits.wait(20)

    with serving(Folder(folder, only=hold_the_server_up)) as url:
        connections = [connect(url) for _ in range(41)]
        for connection in connections:
            connection.request("HEAD", "/1.m4s")
            assert busy.wait(20)
        crowd_waits.set()
        assert [connection.getresponse().status for connection in connections] == [200] * 41
    assert admitted_by_each_answer == [1] + [41] * 40


def test_connections_together_are_no_faster_than_the_link(folder):
    with serving(folder, LinkShape(NetworkTrace.constant(48e6), 0.05)) as url:
        began_s = time.monotonic()
        connections = [connect(url) for _ in range(3)]
        for connection in connections:
            connection.request("GET", "/1.m4s")
        assert [connection.getresponse().read() for connection in connections] == [SEGMENT] * 3
        assert time.monotonic() - began_s >= 2 * 0.05 + 3 * len(SEGMENT) * 8 / 48e6 - 0.02


def test_stopping_does_not_wait_for_a_slow_reply(folder):
    with serving(folder, LinkShape(NetworkTrace.constant(800))) as url:
        connection = connect(url)
        connection.request("GET", "/1.m4s")
        response = connection.getresponse()
    with pytest.raises((http.client.IncompleteRead, ConnectionResetError)):
        response.read()


def test_the_command_names_a_taken_port_or_a_missing_folder(orbplay, client, folder):
    status, _, error = orbplay("serve", folder, "--port", client.port)
    assert (status, "is taken" in error) == (1, True)
    status, _, error = orbplay("serve", folder / "missing")
    assert (status, "is not a folder" in error) == (1, True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_the_command_prints_its_address_serves_and_ends_on_ctrl_c(folder):
    with subprocess.Popen(
        [sys.executable, "-m", "player", "serve", folder, "--port", "0", "--network", "1kbit"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:
        try:
            connection = connect(server.stdout.readline().strip())
            connection.request("GET", "/1.m4s")
            assert connection.getresponse().read(4) == SEGMENT[:4]
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.stderr.read()
    assert server.returncode == 130
