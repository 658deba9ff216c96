import av
import numpy as np
import pytest

from player.demo import package, scene, showing
from player.manifest.loader import load_manifest


@pytest.fixture
def small_demo(tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "WIDTH", 512)
    monkeypatch.setattr(scene, "DURATION_S", 1)
    monkeypatch.setattr(showing, "_RECORDING_PX", (160, 90))
    monkeypatch.setattr(package, "user_cache_path", lambda *_names, **_options: tmp_path)
    return package.cache_folder()


def test_the_scene_moves_loops_and_has_no_seam():
    frames = np.array([frame[..., :3].astype(int) for frame in scene.scene_frames(512, 24)])
    changes = np.abs(frames - np.roll(frames, 1, axis=0)).mean(axis=(1, 2, 3))
    assert changes.min() > 0.05
    assert changes[0] < 1.2 * changes[1:].max()
    steps = np.abs(frames[0] - np.roll(frames[0], 1, axis=1))[:128].mean(axis=(0, 2))
    assert steps[0] < 2 * np.median(steps)


def test_with_no_display_it_records_a_tour_and_then_reuses_its_package(small_demo, orbplay, monkeypatch):
    # On Windows and macOS there is always a display.
    monkeypatch.setattr(showing, "watch", no_display)
    status, printed, told = orbplay("demo")
    assert status == 0 and "Painting" in told
    assert "Viewport PSNR" in printed and str(small_demo / "tour.mp4") in printed
    with av.open(small_demo / "tour.mp4") as recording:
        pictures = [frame.to_ndarray(format="rgb24") for frame in recording.decode(video=0)]
    assert len(pictures) == scene.FRAME_RATE
    red, _, blue = pictures[0][:8, 100:].mean(axis=(0, 1))
    assert blue > red > 40
    status, _, told = orbplay("demo")
    assert status == 0 and "Painting" not in told and "Preparing" not in told


def no_display(_sources, _settings):
    from player.devices.window import NoDisplayError

    raise NoDisplayError("There is no display", "Find one")


def test_with_a_display_it_loops_the_package_over_http(small_demo, orbplay, monkeypatch):
    watched = []
    monkeypatch.setattr(
        showing, "watch", lambda urls, settings: watched.append((load_manifest(*urls), settings))
    )
    assert orbplay("demo")[:2] == (0, "")
    ((manifest, settings),) = watched
    assert manifest.url.startswith("http://127.0.0.1:") and manifest.width == 512 and settings.loop
