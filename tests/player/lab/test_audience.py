import shutil
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from adaptation import SegmentStrategy
from adaptation.tiling import Tiling
from player.lab import compare
from player.lab.comparing.fingerprints import fingerprint, same_viewing
from player.lab.comparing.leave_one_out import audience_of
from player.manifest.loader import load_manifest
from player.package.catalog import load_catalog
from player.traces.head_files import read_viewer, read_viewers, write_trace
from tests.support.catalogs import FOV, make_catalog, make_head

# Of 4x2 tiles, the column that the viewer "left" looks at. "turning" just touches it at the end.
LEFTMOST = [0, 4]


def still(yaw_deg, seconds=2):
    return make_head(lambda t: yaw_deg + 0 * t, seconds=seconds)


def popularity_seen(package, heads, out):
    seen = []

    class Spy(SegmentStrategy):
        def choose(self, upcoming):
            seen.append(upcoming.popularity)
            return np.zeros(8, int)

    compare(package, heads, out, strategies=Spy)
    return np.array(seen)


@pytest.fixture
def own_package(package, tmp_path):
    return shutil.copytree(package, tmp_path / "package")


def test_popularity_is_the_mean_share_of_the_views_and_a_trace_counts_once(orbplay, own_package, traces):
    left, ahead = traces / "left.csv", traces / "ahead.csv"
    assert orbplay("popularity", own_package, left)[1] == "Added 1 viewer; the package now holds 1.\n"
    assert "now holds 2. 1 had been added before" in orbplay("popularity", own_package, left, ahead)[1]
    catalog = load_catalog(load_manifest(str(own_package)))
    views = [catalog.tiling.shares(read_viewer(path).at(0.0), FOV) for path in (left, ahead)]
    assert catalog.facts(3).popularity == approx(np.mean(views, axis=0), abs=1e-3)


@pytest.mark.usefixtures("no_figures")
def test_a_stored_viewer_is_left_out_even_when_renamed_and_resampled(orbplay, own_package, traces, tmp_path):
    orbplay("popularity", own_package, traces)
    head = read_viewer(traces / "left.csv")
    write_trace(
        replace(head, times_s=head.times_s[::7], orientations=head.orientations[::7]), tmp_path / "x.csv"
    )
    assert popularity_seen(own_package, tmp_path / "x.csv", tmp_path / "a")[:, LEFTMOST].max() < 0.01
    assert popularity_seen(own_package, traces / "ahead.csv", tmp_path / "b")[:, LEFTMOST].min() > 0.1


def test_a_viewer_who_is_the_only_one_stored_gets_no_popularity(orbplay, own_package, traces, tmp_path):
    orbplay("popularity", own_package, traces / "left.csv")
    status, _, error = orbplay(
        "compare",
        own_package,
        "--head",
        traces / "left.csv",
        "--strategy",
        "popularity",
        "--out",
        tmp_path / "o",
    )
    assert status == 1
    assert "orbplay popularity" in error


def test_without_stored_viewers_each_gets_the_others_and_never_a_twin():
    catalog = make_catalog(Tiling.grid(2, 1), seconds=2)
    heads = [still(-90), still(90), still(-90.5)]
    audience = audience_of(heads, catalog, FOV, 2)
    seen = [audience.catalog_for(viewer, catalog).facts(1).popularity.tolist() for viewer in range(3)]
    assert seen == [[0, 1], [1, 0], [0, 1]]
    assert audience.people == [0, 1, 0]


def test_popularity_of_unknown_origin_is_not_passed_on():
    catalog = make_catalog()
    assert catalog.facts(0).popularity is not None
    assert audience_of([still(0)], catalog, FOV, 2).catalog_for(0, catalog).facts(0).popularity is None


def test_on_a_looping_video_popularity_follows_the_viewers_through_the_laps():
    catalog = make_catalog(Tiling.grid(2, 1), seconds=1, loop=True)
    heads = [still(0, 3), make_head(lambda t: np.where(t < 1, -90, 90), seconds=2)]
    own = audience_of(heads, catalog, FOV, 3).catalog_for(0, catalog)
    assert [own.facts(k).popularity.tolist() for k in range(3)] == [[1, 0], [0, 1], [0.5, 0.5]]


def test_real_viewers_are_known_across_formats_and_told_apart(data):
    folder = data / "head"
    sampled = [fingerprint(head) for head in read_viewers(folder / "aggregated/60.txt")]
    raw = sorted(path for path in (folder / "nasrabadi2019").rglob("*.csv"))[:3]
    assert [same_viewing(fingerprint(head), sampled).sum() for head in read_viewers(raw)] == [1, 1, 1]
    assert {same_viewing(each, sampled).sum() for each in sampled} == {1}
