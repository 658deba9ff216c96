"""Writes the fixtures of one release into releases/VERSION. Run it once, on the commit that is released:

    PYTHONPATH=CHECKOUT python tests/promises/write_fixtures.py VERSION

The tests then hold every later commit to them. Fixtures are never edited or written again.
"""

import base64
import contextlib
import dataclasses
import json
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import aiohttp
import av
import numpy as np
import scenarios
import surface
from scenarios import FPS, FRAMES, orbplay

import player
from adaptation import predictors, strategies, throughput, tilings

CODE = Path(player.__file__).parents[1]
PACKAGES = {
    "plain": "silent.mp4",
    "single-file": "sound.mp4 --single-file",
    "layered": "silent.mp4 --tlga",
    "low-delay": "silent.mp4 --low-delay",
    "stereo": "stereo.mp4 --stereo tb",
    "sound": "sound.mp4 --ambisonic",
}


def write_video(path, height=64, sound=False):
    """Red tells the frame, green the longitude and blue the row. Only the top level keeps the pattern."""
    rows, columns = np.mgrid[:height, :128]
    pattern = np.random.default_rng(1).integers(-25, 26, (height // 2, 64)).repeat(2, 0).repeat(2, 1)
    with av.open(path, "w") as container:
        video = container.add_stream("libx264", FPS, {"crf": "10"}, width=128, height=height)
        audio = container.add_stream("aac", 48000, layout="4.0") if sound else None
        for number in range(FRAMES):
            planes = (0 * rows + 30 + number * 10, 40 + columns * 1.3, 40 + rows * 170 / height)
            pixels = (np.stack(planes, axis=-1) + pattern[..., None]).astype(np.uint8)
            container.mux(video.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(video.encode())
        if audio:
            times_s = np.arange(48000 * FRAMES // FPS) / 48000
            tones = (0.2 * np.sin(2 * np.pi * np.outer(scenarios.TONES_HZ, times_s))).astype(np.float32)
            frame = av.AudioFrame.from_ndarray(tones, format="fltp", layout="4.0")
            frame.sample_rate, frame.pts = 48000, 0
            container.mux([*audio.encode(frame), *audio.encode()])


def without_this_folder(text):
    """Makes the absolute paths that Orbplay prints relative. It is the only edit made to its output."""
    return text.replace(f"{Path.cwd()}/", "")


def write_stored_files():
    write_video("silent.mp4")
    write_video("sound.mp4", sound=True)
    write_video("stereo.mp4", height=128)
    Path("traces").mkdir()
    for name, rows in {
        "1": "0,-40,0,0\n3,50,10,5",
        "2": "0,90,0,0\n1.2,90,0,0\n1.3,-90,0,0\n3,-90,0,0",
    }.items():
        Path("typed.csv").write_text(f"time_s,yaw_deg,pitch_deg,roll_deg\n{rows}\n")
        orbplay(f"trace convert typed.csv traces/{name}.csv")
    for name, arguments in PACKAGES.items():
        video, _, flags = arguments.partition(" ")
        orbplay(f"prepare {video} {name} --tiling 2x2 --crf 48,18 --segment 1 {flags}")
    for name in ("sound", "layered"):
        orbplay(f"popularity {name} traces")
    for name in ("typed.csv", "sound.mp4", "stereo.mp4"):
        Path(name).unlink()
    orbplay(f"{scenarios.COMPARE} comparison")
    for path in (Path("comparison/settings.json"), Path("comparison/report.html")):
        path.write_text(without_this_folder(path.read_text("utf-8")), "utf-8")
    scenarios.log_events("events.jsonl")
    examples = re.findall(r"```python\n(.*?)```", (CODE / "docs/lab.md").read_text("utf-8"), re.DOTALL)
    Path("my_idea.py").write_text(examples[0], "utf-8")
    Path("from_python.py").write_text(next(each for each in examples if "import MyIdea" in each), "utf-8")


def built_in_names():
    parameters = {
        name: dataclasses.asdict(strategies.built_in(name).Parameters()) for name in strategies.NAMES
    }
    return {
        "strategies": parameters,
        "predictors": list(predictors.PREDICTORS),
        "estimators": list(throughput.ESTIMATORS),
        "tilings": list(tilings.NAMES),
    }


def record_conversation(url):
    """Every WebSocket message of one server-driven playback, as the client sent or received it."""
    messages, socket = [], aiohttp.ClientWebSocketResponse
    send_str, receive = socket.send_str, socket.receive

    async def sending(self, text):
        messages.append({"at_s": time.monotonic(), "client": text})
        await send_str(self, text)

    async def receiving(self, *arguments):
        message = await receive(self, *arguments)
        if message.type is aiohttp.WSMsgType.TEXT:
            messages.append({"at_s": time.monotonic(), "server": message.data})
        elif message.type is aiohttp.WSMsgType.BINARY:
            messages.append({"at_s": time.monotonic(), "binary": base64.b64encode(message.data).decode()})
        return message

    with mock.patch.multiple(socket, send_str=sending, receive=receiving):
        orbplay(f"replay {url}low-delay/manifest.mpd {scenarios.PUSHED}")
    return [each | {"at_s": round(each["at_s"] - messages[0]["at_s"], 3)} for each in messages]


def write_release(out):
    def save(name, value):
        (out / f"{name}.json").write_text(without_this_folder(json.dumps(value, indent=1)) + "\n")

    write_stored_files()
    out.mkdir(parents=True)
    save("commands", surface.describe_commands())
    save("python", surface.describe_python())
    save("built_in", built_in_names())
    Path("snapshots").mkdir()
    for source in scenarios.SOURCES:
        scenarios.snapshot(source, f"snapshots/{source.replace('/', '-')}.png")
    shutil.make_archive(str(out / "stored"), "zip")
    save(
        "played", {source: scenarios.play_whole(source, ".") for source in (*scenarios.SOURCES, "silent.mp4")}
    )
    with scenarios.serving(".", CODE) as url:
        routes = []
        for request in scenarios.REQUESTS:
            status, headers, _ = scenarios.ask(url, *request)
            varying = dict.fromkeys(headers.keys() & {"date", "etag", "last-modified", "content-length"})
            routes.append({"request": request, "status": status, "headers": headers | varying})
        save("routes", routes)
        save("conversation", record_conversation(url))


if __name__ == "__main__":
    release = Path(__file__).resolve().with_name("releases") / sys.argv[1]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_release(release)
