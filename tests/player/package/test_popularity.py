import contextlib
import itertools
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from adaptation.errors import OrbplayError
from player.manifest.loader import load_manifest
from player.package.catalog import load_catalog
from player.package.popularity import add_viewers, viewers_of, without_viewers
from tests.support.faulty_server import FaultyServer
from tests.support.manifests import hollow_package, mpd, read, video


def viewer(letter, tile, segments=40):
    shares = np.zeros((40, 2))
    shares[:segments, tile] = 1
    return letter * 8, shares


@pytest.fixture
def manifest(tmp_path):
    return hollow_package(tmp_path, 40, grid=(2, 1))


def test_popularity_is_the_mean_of_those_who_watched_and_even_where_none_did(manifest):
    assert load_catalog(manifest).facts(0).popularity is None
    assert add_viewers(manifest, [viewer("a", 0, 35), viewer("b", 1, 10)]) == 2
    assert add_viewers(manifest, [viewer("a", 0, 35), viewer("c", 1, 10), viewer("c", 1, 10)]) == 3
    catalog = load_catalog(manifest)
    assert viewers_of(catalog) == ("aaaaaaaa", "bbbbbbbb", "cccccccc")
    popularity = np.array([catalog.facts(segment).popularity for segment in (9, 34, 35)])
    assert popularity == pytest.approx(np.array([[1 / 3, 2 / 3], [1, 0], [0.5, 0.5]]))


def test_leaving_a_viewer_out_is_exactly_as_if_they_were_never_added(manifest):
    random = np.random.default_rng(1)
    viewers = [(letter * 8, random.dirichlet([1, 1], 40)) for letter in "abc"]
    add_viewers(manifest, viewers[:2])
    before = [load_catalog(manifest).facts(segment).popularity.tolist() for segment in (0, 39)]
    add_viewers(manifest, viewers[2:])
    catalog = pickle.loads(pickle.dumps(without_viewers(load_catalog(manifest), ["cccccccc", "ffffffff"])))
    assert [catalog.facts(segment).popularity.tolist() for segment in (0, 39)] == before
    assert without_viewers(catalog, ["aaaaaaaa", "bbbbbbbb"]).facts(0).popularity is None


def test_a_run_stopped_at_any_write_changes_nothing_and_an_open_catalog_is_undisturbed(manifest, monkeypatch):
    add_viewers(manifest, [viewer("a", 0)])
    playing = load_catalog(manifest)
    real_replace = Path.replace
    for allowed in itertools.count():
        writes = itertools.count()

        def failing(draft, target, writes=writes, allowed=allowed):
            if next(writes) == allowed:
                raise OSError("No space left on device")
            return real_replace(draft, target)

        monkeypatch.setattr(Path, "replace", failing)
        with contextlib.suppress(OSError):
            add_viewers(manifest, [viewer("b", 1)])
            break
        assert load_catalog(manifest).facts(39).popularity.tolist() == [1, 0]
    assert allowed == 5  # Two pages of the viewer, two of the sum, and the header.
    assert load_catalog(manifest).facts(39).popularity.tolist() == [0.5, 0.5]
    assert playing.facts(39).popularity.tolist() == [1, 0]


def test_runs_at_the_same_time_all_count(manifest):
    together = threading.Barrier(4)

    def then_wait(letter):
        yield viewer(letter, int(letter == "d"))
        together.wait()

    with ThreadPoolExecutor(4) as runs:
        totals = list(runs.map(lambda letter: add_viewers(manifest, then_wait(letter)), "abcd"))
    assert sorted(totals) == [1, 2, 3, 4]
    assert load_catalog(manifest).facts(39).popularity.tolist() == [0.75, 0.25]


def test_a_header_that_is_open_for_a_moment_is_replaced_afterwards_as_windows_needs(manifest, monkeypatch):
    real_replace, refusals = Path.replace, [PermissionError(), PermissionError()]

    def refusing(draft, target):
        if target.name == "index.json" and refusals:
            raise refusals.pop()
        return real_replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr("player.files._is_open_elsewhere", lambda error: isinstance(error, PermissionError))
    add_viewers(manifest, [viewer("a", 0)])
    assert (viewers_of(load_catalog(manifest)), refusals) == (("aaaaaaaa",), [])


def test_a_foreign_or_remote_source_is_refused(manifest, tmp_path):
    with pytest.raises(OrbplayError, match="no index"):
        add_viewers(read(mpd(video())), [])
    with FaultyServer(tmp_path) as server, pytest.raises(OrbplayError, match="local copy"):
        add_viewers(load_manifest(server.url), [viewer("a", 0)])


def test_a_plain_video_in_place_of_a_package_is_named_as_such(tmp_path, orbplay):
    (tmp_path / "a.mp4").write_bytes(b"\0\0\0\x18ftyp\xff")
    status, _, told = orbplay("popularity", tmp_path / "a.mp4", "gaussian")
    assert status == 1 and "plain video" in told and "orbplay prepare" in told
