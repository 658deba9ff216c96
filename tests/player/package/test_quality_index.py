import pickle
import threading
import weakref
import zlib

import numpy as np
import pytest

from player.backoff import Backoff
from player.manifest import paths
from player.manifest.loader import load_manifest
from player.package import quality_index
from player.package.catalog import load_catalog
from tests.support import faulty_server
from tests.support.faulty_server import FaultyServer
from tests.support.manifests import hollow_package, numbered_facts


def catalog_of(source, **keywords):
    return load_catalog(load_manifest(str(source)), **keywords)


def test_facts_come_back_from_every_page_also_in_a_loop_and_in_another_process(tmp_path):
    hollow_package(tmp_path, 100)
    catalog = pickle.loads(pickle.dumps(catalog_of(tmp_path, loop=True)))
    for segment in (0, 99, 31, 32, 64, 133):
        for name, expected in vars(numbered_facts(segment % 100)).items():
            assert getattr(catalog.facts(segment), name) == (
                None if expected is None else pytest.approx(expected, rel=5e-4)
            )
    assert catalog.facts(33) is catalog.facts(133)


def test_pages_far_behind_are_let_go(tmp_path):
    hollow_package(tmp_path, 640)
    catalog = catalog_of(tmp_path)
    seen = [weakref.ref(catalog.facts(segment)) for segment in range(640)]
    assert sum(each() is not None for each in seen) <= 9 * 32


def test_the_next_page_is_fetched_before_it_is_needed_and_only_once(tmp_path):
    hollow_package(tmp_path, 100)
    asked = threading.Event()
    with FaultyServer(
        tmp_path, lambda request: asked.set() if request.path == "/index/1.bin" else None
    ) as server:
        catalog = catalog_of(server.url)
        catalog.facts(0)
        assert asked.wait(60)
        catalog.facts(32)
        assert [request.path for request in server.requests].count("/index/1.bin") == 1


@pytest.mark.parametrize("fault", [faulty_server.status(404), faulty_server.corrupt])
def test_a_page_that_cannot_be_had_gives_way_to_estimates_with_the_same_columns(tmp_path, fault):
    hollow_package(tmp_path, 100)
    with FaultyServer(tmp_path, lambda request: fault if request.path == "/index/2.bin" else None) as server:
        facts = catalog_of(server.url).facts(70)
    assert facts.size_bytes[0].tolist() == [1000, 2000]  # A thirtieth of a second of each bandwidth.
    assert facts.mse.shape == (8, 2)


@pytest.mark.parametrize("copied", [lambda each: each, lambda each: pickle.loads(pickle.dumps(each))])
def test_in_real_time_estimates_stand_in_while_a_page_loads_and_the_lab_waits_for_it(tmp_path, copied):
    hollow_package(tmp_path, 100)
    released = threading.Event()

    def hold_back(request):
        if request.path == "/index/2.bin":
            released.wait(30)

    with FaultyServer(tmp_path, hold_back) as server:
        exact = catalog_of(server.url)
        realtime = copied(quality_index.without_waiting(exact))
        assert realtime.facts(70).size_bytes[0, 0] == 1000
        loading = [thread for thread in threading.enumerate() if thread.name == "index"]
        released.set()
        assert exact.facts(70).size_bytes[0, 0] == 71_000
        for thread in loading:
            thread.join(30)
        assert realtime.facts(70).size_bytes[0, 0] == 71_000


def test_a_page_that_comes_back_is_used_and_its_loss_was_told_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(quality_index, "_BACKOFF", Backoff(first_wait_s=-1))
    hollow_package(tmp_path, 100)
    catalog = catalog_of(tmp_path)
    away = (tmp_path / "index/1.bin").rename(tmp_path / "away")
    assert catalog.facts(40).size_bytes[0, 0] == catalog.facts(41).size_bytes[0, 0] == 1000
    away.rename(tmp_path / "index/1.bin")
    assert catalog.facts(40).size_bytes[0, 0] == 41_000
    assert caplog.text.count("Going on with estimates") == 1


@pytest.mark.parametrize(
    ("path", "damage"),
    [
        (paths.INDEX, lambda data: data[:-9]),
        (paths.INDEX, lambda data: b"[" * 100_000),
        (paths.INDEX, lambda data: data.replace(b'"tiles": 8', b'"tiles": 9')),
        (paths.INDEX, lambda data: data.replace(b'"viewers": []', b'"viewers": ["../../x"]')),
        ("index/0.bin", lambda data: data[:-1]),
        ("index/0.bin", lambda data: zlib.compress(bytes(10**7))),
        ("index/0.bin", lambda data: zlib.compress(zlib.decompress(data)[:-2] + np.float16("nan").tobytes())),
    ],
)
def test_a_damaged_index_costs_only_the_quality_figures_and_says_so(tmp_path, caplog, path, damage):
    hollow_package(tmp_path, 10)
    (tmp_path / path).write_bytes(damage((tmp_path / path).read_bytes()))
    assert catalog_of(tmp_path).facts(0).mse is None
    assert "damaged" in caplog.text
