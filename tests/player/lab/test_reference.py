import json
from contextlib import closing

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from adaptation import NOTHING, OrbplayError, SegmentStrategy
from player.lab import replay
from player.lab.metrics.pixels import PixelMeter, luma
from tests.support.media import make_package, moving_frames, write_video

SMALL = {"size_px": (64, 64), "strategy": "equal"}
# The noise drifts by half a grain a frame, so a reference one frame out of step scores under 20 dB.
IN_STEP_DB = 35


def original(package):
    return package.parent / f"{package.name}source.mp4"


def scores(pairs, size_px):
    with closing(PixelMeter(size_px)) as meter:
        for pair in pairs:
            meter.add(*pair)
        return meter.finish()


def test_luma_has_the_range_of_video():
    assert luma(np.array([[[0, 0, 0], [255, 255, 255], [0, 255, 0]]], np.uint8)).tolist() == [[16, 235, 173]]


def test_psnr_is_the_mean_over_pictures_and_tiny_pictures_have_no_other_score():
    grey = np.full((8, 8), 100, np.uint8)
    expected_db = (20 * np.log10(255 / 1) + 20 * np.log10(255 / 10)) / 2
    assert scores([(grey + 1, grey), (grey - 10, grey)], (8, 8)) == (approx(expected_db), None, None)


def test_ssim_and_vmaf_are_full_for_a_copy_and_fall_with_blur():
    sharp = np.random.default_rng(0).integers(16, 235, (129, 131), dtype=np.uint8)
    blurred = np.mean([np.roll(sharp, shift, axis=1) for shift in (-1, 0, 1)], axis=0).astype(np.uint8)
    same, worse = (scores([(picture, sharp)] * 2, (131, 129)) for picture in (sharp, blurred))
    assert (same.ssim, same.vmaf) == (1, approx(100, abs=5))
    assert worse.ssim < 0.8
    assert worse.vmaf < 80


def always(levels):
    class Fixed(SegmentStrategy):
        def choose(self, upcoming):
            return np.array(levels)

    return Fixed


def test_estimated_and_drawn_psnr_rank_runs_alike(package, traces):
    settings = {"reference": original(package), "size_px": (64, 64), "duration_s": 1}
    choices = ([NOTHING] * 4 + [1] * 4, [0] * 8, [0] * 4 + [1] * 4, [1] * 8)
    runs = [replay(package, traces / "turning.csv", strategy=always(each), **settings) for each in choices]
    for metric in ("viewport_psnr_db", "rendered_psnr_db", "rendered_ssim"):
        values = [getattr(run, metric) for run in runs]
        assert values == sorted(set(values)), metric


def test_the_reference_loops_with_the_source_frame_for_frame(orbplay, package, traces):
    _, out, _ = orbplay(
        *("replay", package, "--head", traces / "left.csv", "--strategy", "naive", "--size", "64x64"),
        *("--loop", "--duration", 3, "--reference", original(package), "--json"),
    )
    figures = json.loads(out)
    assert figures["frames_shown"] == 30
    assert figures["rendered_psnr_db"] > IN_STEP_DB


def test_in_real_time_the_pictures_shown_are_measured_afterwards(package, traces):
    settings = SMALL | {"strategy": "naive", "realtime": True}
    metrics = replay(package, traces / "left.csv", reference=original(package), **settings)
    assert metrics.rendered_psnr_db > IN_STEP_DB


def test_an_rgb_picture_serves_as_the_reference_of_a_still_scene(tmp_path, traces):
    picture = next(moving_frames())
    Image.fromarray(picture).save(tmp_path / "scene.png")
    package = make_package(tmp_path / "still", [picture] * 5, crf=(10,))
    assert (
        replay(package, traces / "left.csv", reference=tmp_path / "scene.png", **SMALL).rendered_psnr_db > 45
    )


def test_a_reference_that_ends_early_is_refused(package, traces, tmp_path):
    short = write_video(tmp_path / "short.mp4", moving_frames(5))
    with pytest.raises(OrbplayError, match=r"ends after 0\.5 s, and the source lasts 2\.0 s"):
        replay(package, traces / "left.csv", reference=short, **SMALL)
