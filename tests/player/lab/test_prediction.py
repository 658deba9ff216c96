import csv

import pytest

from adaptation.tiling import Tiling
from player.lab.prediction.scoring import predictors_named, score_predictors
from player.traces.head_files import write_trace
from tests.support.catalogs import FOV, make_catalog, make_head, play_virtually

MINE = """
import numpy as np
from adaptation import Predictor, sphere

class Behind(Predictor):
    def predict(self, situation, at_s):
        return sphere.orientation(np.full(len(at_s), sphere.angles(situation.pose)[0] + np.pi))

class Angles(Predictor):
    def predict(self, situation, at_s):
        return np.zeros((len(at_s), 2))
"""
STEADY = [make_head(lambda t, speed=speed: 10 + speed * t, seconds=6) for speed in (20, 40)]


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path / "mine.py"


def test_errors_and_intervals_on_steady_turns_count_a_repeated_viewer_once():
    scores = score_predictors(
        [*STEADY, STEADY[0]], predictors_named(["walk"]), [0.5, 2.0], Tiling.grid(8, 1), FOV
    )
    assert [(each.predictor, each.horizon_s) for each in scores[:3]] == [
        ("still", 0.5),
        ("still", 2),
        ("walk", 0.5),
    ]
    # No motion is off by 40° and 80°. Student's t for two samples is 12.706.
    assert scores[1].error_deg == pytest.approx((60, 12.706 * 20, 2), rel=1e-3)
    assert scores[3].error_deg.mean == pytest.approx(0, abs=1e-3)
    assert scores[3].error_against_still_deg.mean == pytest.approx(-60, abs=1e-3)
    assert scores[3].tile_overlap.mean == 1


def test_overlap_is_the_tiles_in_both_views_over_those_in_either():
    # Views of 100° in the middles of two neighbouring tiles of 45° share two tiles out of four.
    head = make_head(lambda t: 22.5 + 45 * t, seconds=5)
    assert (
        score_predictors([head], predictors_named([]), [1.0], Tiling.grid(8, 1), FOV)[0].tile_overlap.mean
        == 0.5
    )


def test_the_command_scores_a_users_predictor_beside_no_motion(orbplay, mine, tmp_path):
    write_trace(STEADY[0], tmp_path / "a.csv")
    status, out, _ = orbplay(
        *("trace", "predict", tmp_path / "a.csv", "--predictor", f"{mine}:Behind"),
        *("--horizons", "1", "--out", tmp_path / "out"),
    )
    rows = list(
        csv.DictReader((tmp_path / "out/prediction.csv").read_text(encoding="utf-8-sig").splitlines())
    )
    assert (status, "no motion" in out) == (0, True)
    assert [float(row["error_deg"]) for row in rows] == pytest.approx([20, 160], abs=0.01)
    assert "no motion" in (tmp_path / "out/prediction.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--predictor MINE:Angles", "unit quaternion"),
        ("--predictor nobody", "no predictor named"),
        ("--horizons 0,1", "out of range"),
        ("--horizons soon", "not a list of numbers"),
        ("--horizons 30", "long enough"),
    ],
)
def test_bad_input_is_named(orbplay, mine, tmp_path, flags, named):
    write_trace(STEADY[0], tmp_path / "a.csv")
    words = [word.replace("MINE", str(mine)) for word in flags.split()]
    status, _, message = orbplay("trace", "predict", tmp_path / "a.csv", "--out", tmp_path / "out", *words)
    assert (status > 0, named in message) == (True, True)


def test_the_default_strategy_fetches_where_a_users_predictor_points(mine):
    catalog = make_catalog(Tiling.grid(8, 1), seconds=4)
    own, misled = (
        play_virtually(catalog, "just-in-time", link=4e5, **settings).shown.levels[-1]
        for settings in ({}, {"predictor": f"{mine}:Behind"})
    )
    assert own[[3, 4]].sum() > own[[0, 7]].sum()
    assert misled[[3, 4]].sum() < misled[[0, 7]].sum()
