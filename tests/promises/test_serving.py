"""A release's clients work with today's server, and today's client with a release's server."""

import asyncio
import base64
import json
import shutil
import struct
from pathlib import Path
from urllib.parse import urljoin

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as LoopbackServer

from tests.promises import scenarios
from tests.promises.scenarios import FPS, FRAMES
from tests.promises.surface import lost_keys

MANIFEST = "low-delay/manifest.mpd"


@pytest.fixture(scope="module")
def url(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    shutil.unpack_archive(release / "stored.zip", folder)
    with scenarios.serving(folder, Path(__file__).parents[2]) as address:
        yield address


def test_routes_give_the_same_answers(recorded, url, stored):
    for route in recorded("routes"):
        method, path, _ = route["request"]
        status, headers, body = scenarios.ask(url, *route["request"])
        assert status == route["status"], route
        for name, value in route["headers"].items():
            assert name in headers, route
            if name == "location":
                assert urljoin(path, headers[name]) == urljoin(path, value)
            elif value and name not in ("cache-control", "server"):
                assert set(value.split(", ")) <= set(headers[name].split(", ")), route
        if method == "GET" and status in (200, 206):
            whole = Path(path[1:]).read_bytes()
            assert body == (whole if status == 200 else whole[10:100])


def samples(headers, bodies):
    """Reads the protocol's version 1: the coded frames by frame, tile, level and frame within the segment."""
    found = {}
    for header, body in zip(headers, bodies, strict=True):
        if header["choice"]:
            chunks = header["choice"]["chunks"]
        while body:
            place, frame, size = struct.unpack_from(">HHI", body)
            tile, level, _ = chunks[place]
            found[header["frame"], tile, level, frame], body = body[8 : 8 + size], body[8 + size :]
    return found


def test_a_released_client_gets_every_frame_from_todays_server(recorded, url):
    conversation = recorded("conversation")

    async def report(socket):
        previous_s = 0
        for each in conversation:
            if "client" in each:
                await asyncio.sleep(each["at_s"] - previous_s)
                await socket.send_str(each["client"])
                previous_s = each["at_s"]

    async def converse():
        async with (
            asyncio.timeout(90),
            aiohttp.ClientSession() as http,
            http.ws_connect(url + MANIFEST) as socket,
        ):
            reporting = asyncio.create_task(report(socket))
            frames = [(await socket.receive_json(), await socket.receive_bytes()) for _ in range(FRAMES)]
            reporting.cancel()
            return zip(*frames, strict=True)

    headers, bodies = asyncio.run(converse())
    old_headers = [json.loads(each["server"]) for each in conversation if "server" in each]
    assert list(lost_keys(old_headers, list(headers))) == []
    assert [(each["version"], each["frame"]) for each in headers] == [(1, frame) for frame in range(FRAMES)]
    was = samples(
        old_headers, [base64.b64decode(each["binary"]) for each in conversation if "binary" in each]
    )
    now = samples(headers, bodies)
    # The server may choose other levels, but not for the first segment, when nothing is measured yet.
    assert {key for key in was if key[0] < FPS} <= now.keys()
    assert {key[:2] for key in now} == {key[:2] for key in was}
    assert all(now[key] == was[key] for key in now.keys() & was.keys())


def test_todays_client_plays_what_a_released_server_sent(recorded, stored):
    conversation, heard = recorded("conversation"), []

    async def answer(request):
        socket = web.WebSocketResponse()
        if not socket.can_prepare(request):
            return web.FileResponse(MANIFEST)
        await socket.prepare(request)
        heard.extend([await socket.receive_json(), await socket.receive_json()])
        for each in conversation:
            if "server" in each:
                await socket.send_str(each["server"])
            elif "binary" in each:
                await socket.send_bytes(base64.b64decode(each["binary"]))
        async for _ in socket:
            pass
        return socket

    async def play():
        app = web.Application()
        app.add_routes([web.get(f"/{MANIFEST}", answer), web.static("/", stored)])
        async with LoopbackServer(app, host="127.0.0.1") as server:
            line = f"replay {server.make_url('/' + MANIFEST)} {scenarios.PUSHED}"
            return json.loads(await asyncio.to_thread(scenarios.orbplay, line))

    metrics = asyncio.run(play())
    hello, report, *_ = (json.loads(each["client"]) for each in conversation if "client" in each)
    assert hello.items() <= heard[0].items()
    assert (heard[1]["version"], list(lost_keys(report, heard[1]))) == (1, [])
    assert metrics["played_s"] == pytest.approx(FRAMES / FPS, abs=0.11)
    assert metrics["frames_shown"] > 0
    assert metrics["blank_share"] < 0.01
