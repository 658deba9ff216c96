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


def stored_runs():
    return [Path("comparison", name).read_bytes() for name in ("settings.json", "runs.jsonl")]


def test_a_comparison_opens_whole_and_is_ranked_anew():
    was, runs = results(), json_lines("comparison/runs.jsonl")
    # No simulation gives this figure, so it shows that the run was read and not made again.
    runs[0]["metrics"]["bytes"] = 123456789
    Path("comparison/runs.jsonl").write_text("".join(json.dumps(run) + "\n" for run in runs))
    for name in ("results.csv", "report.html"):
        Path("comparison", name).unlink()
    before = stored_runs()

    orbplay(f"{COMPARE} comparison --rank-by linear_qoe")

    now = results()
    assert stored_runs() == before
    assert [column for column in now[0] if column in was[0]] == list(was[0])
    assert [row["bytes"] for row in now].count("123456789") == 1
    assert sum(old.items() <= new.items() for old, new in zip(was, now, strict=True)) == len(runs) - 1
    assert all(row["linear_qoe"] and row["overhead_bytes"] == "" for row in now)
    assert "made by Orbplay 1.0.0" in Path("comparison/report.html").read_text(encoding="utf-8")


def test_a_new_comparison_keeps_the_keys_of_its_files():
    orbplay(f"{COMPARE} fresh --jobs 1")
    assert list(lost_keys(json_lines("comparison/runs.jsonl")[-1], json_lines("fresh/runs.jsonl")[-1])) == []


@pytest.mark.parametrize("same_version", [False, True])
def test_no_run_is_added_to_those_of_another_link_model_but_what_is_there_is_reported(orbplay, same_version):
    settings, runs = Path("comparison/settings.json"), Path("comparison/runs.jsonl")
    if same_version:
        record = json.loads(settings.read_text())
        record["versions"]["orbplay"] = version("orbplay")
        settings.write_text(json.dumps(record))
    runs.write_text("".join(runs.read_text().splitlines(keepends=True)[:-1]))
    before, count = stored_runs(), len(results())
    status, _, message = orbplay(*COMPARE.split(), "comparison")
    assert (status, "another model of the link" in message) == (1, True)
    assert stored_runs() == before
    assert 0 < len(results()) < count
