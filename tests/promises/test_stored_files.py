"""What a release stored opens whole. Simulated figures may change between releases; pictures may not."""

import csv
import io
import json
from importlib.metadata import version
from pathlib import Path

import av
import numpy as np
import pytest

from player.manifest.loader import load_manifest
from player.network.reading import read
from tests.promises import scenarios
from tests.promises.scenarios import COMPARE, FRAMES, SOURCES, json_lines, orbplay, pictures
from tests.promises.surface import lost_keys

pytestmark = pytest.mark.usefixtures("stored")

FACTS = (
    *(
        "kind",
        "package_version",
        "width",
        "height",
        "stereo",
        "frame_rate",
        "duration_s",
        "segments",
        "tiles",
    ),
    *("layered", "has_index", "has_popularity", "viewers"),
)


@pytest.mark.parametrize("source", [*SOURCES, "silent.mp4"])
def test_a_source_plays_whole_and_json_keeps_its_keys(recorded, source):
    was, now = recorded("played")[source], scenarios.play_whole(source, ".")
    assert list(lost_keys(was, now)) == []
    assert {name: now["info"][name] for name in FACTS} == {name: was["info"][name] for name in FACTS}
    assert (was["info"]["audio"] or {}).items() <= (now["info"]["audio"] or {}).items()
    assert now["replay"]["frames_shown"] == FRAMES
    assert (now["replay"]["viewport_psnr_db"] is None) == (was["replay"]["viewport_psnr_db"] is None)
    # Red rises by 10 a frame, so a frame that is out of place is noticed.
    np.testing.assert_allclose(now["colours"], was["colours"], atol=7)


@pytest.mark.parametrize("source", SOURCES)
def test_a_package_shows_the_same_picture_at_its_best_level(source):
    scenarios.snapshot(source, "now.png")
    assert np.abs(pictures("now.png") - pictures(f"snapshots/{source.replace('/', '-')}.png")).mean() < 3


@pytest.mark.parametrize("source", ["sound", "single-file"])
def test_a_package_gives_all_its_sound(source):
    """No command plays sound without a sound card, so this goes through the manifest."""
    stream = load_manifest(source).audio.stream
    data = b"".join(read(each, limit_bytes=2**20).data for each in (stream.init, *stream.segments))
    with av.open(io.BytesIO(data)) as container:
        first_channel = np.concatenate([frame.to_ndarray()[0] for frame in container.decode(audio=0)])
    assert len(first_channel) / 48000 == pytest.approx(FRAMES / scenarios.FPS, abs=0.06)
    assert np.abs(np.fft.rfft(first_channel[-48000:])).argmax() in scenarios.TONES_HZ


def test_stored_popularity_knows_its_viewers_and_takes_more():
    Path("traces/3.csv").write_text("time_s,yaw_deg,pitch_deg,roll_deg\n0,170,-60,0\n3,170,-60,0\n")
    orbplay("popularity sound traces")
    assert json.loads(orbplay("info sound --json"))["viewers"] == 3


def test_a_head_trace_keeps_its_poses():
    orbplay(f"trace convert {scenarios.HEAD} again.csv")
    was, now = (np.genfromtxt(path, delimiter=",", names=True) for path in (scenarios.HEAD, "again.csv"))
    for column in was.dtype.names:
        np.testing.assert_allclose(now[column], was[column], atol=1e-3)


def test_the_event_log_keeps_its_events_and_their_fields():
    scenarios.log_events("now.jsonl")
    was, now = json_lines("events.jsonl"), json_lines("now.jsonl")
    assert was[0].items() <= now[0].items()
    assert list(lost_keys(was[-1], now[-1])) == []
    # Which of the other events occur depends on the simulation.
    assert {"request", "arrived", "play"} <= {event["event"] for event in now}
    for event in now:
        if alike := [set(each) for each in was if each["event"] == event["event"]]:
            assert set.intersection(*alike) <= set(event), event


def results():
    with Path("comparison/results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def mark_as_made_by(release):
    """`compare` mixes no runs of two releases, whose figures may differ. All else must allow a resumption."""
    path = Path("comparison/settings.json")
    record = json.loads(path.read_text())
    record["versions"]["orbplay"] = release
    path.write_text(json.dumps(record))


@pytest.mark.parametrize("missing", [0, 1])
def test_a_comparison_resumes_with_its_runs_and_columns(missing):
    mark_as_made_by(version("orbplay"))
    was, runs = results(), json_lines("comparison/runs.jsonl")
    kept = runs[: len(runs) - missing]
    # No simulation gives this figure, so it shows that the run was read and not made again.
    kept[0]["metrics"]["bytes"] = 123456789
    Path("comparison/runs.jsonl").write_text("".join(json.dumps(run) + "\n" for run in kept))
    for name in ("results.csv", "report.html"):
        Path("comparison", name).unlink()

    orbplay(f"{COMPARE} comparison")

    now, runs_now = results(), json_lines("comparison/runs.jsonl")
    assert (runs_now[: len(kept)], len(runs_now), len(now)) == (kept, len(runs), len(was))
    assert list(lost_keys(runs[-1], runs_now[-1])) == []
    assert [column for column in now[0] if column in was[0]] == list(was[0])
    assert [row["bytes"] for row in now].count("123456789") == 1
    unchanged = [old.items() <= new.items() for old, new in zip(was, now, strict=True)]
    assert sum(unchanged) >= len(kept) - 1
    assert Path("comparison/report.html").stat().st_size


def test_a_comparison_of_another_release_is_named_and_left_whole(orbplay):
    mark_as_made_by("0.9.0")
    before = {path: path.read_bytes() for path in Path("comparison").glob("*.*")}
    status, _, message = orbplay(*COMPARE.split(), "comparison")
    assert (status, "0.9.0" in message) == (1, True)
    assert {path: path.read_bytes() for path in before} == before
