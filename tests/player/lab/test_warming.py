import csv
import json
from types import SimpleNamespace

import pytest

from adaptation.errors import UsageError
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.lab.simulation.cache_warmup import CacheSettings
from player.lab.simulation.driver import RecordedViewer
from player.network.link import LinkShape
from player.traces.head_files import write_trace
from player.traces.network import NetworkTrace
from tests.support.catalogs import FOV, make_catalog, make_head
from tests.support.media import make_package


def looking(yaw_deg):
    return make_head(lambda t: 0 * t + yaw_deg)


def replayed(cache, catalog=None):
    settings = ReplaySettings(
        StrategyChoice("prediction"), LinkShape(NetworkTrace.constant(5e5)), cache=cache
    )
    return measure(run_replay(SimpleNamespace(catalog=catalog or make_catalog()), looking(0), settings))


def test_viewers_who_looked_the_same_way_spare_the_link_more_than_those_who_looked_away():
    alike, away = (replayed(CacheSettings("100%", viewers=[looking(yaw)])) for yaw in (5, 180))
    assert alike.cache_byte_hit_rate > 0.8 > away.cache_byte_hit_rate > 0
    assert alike.stall_s == 0 < away.stall_s < replayed(None).stall_s


@pytest.mark.parametrize("viewers", [[], [looking(0), looking(0.5)]])
def test_a_viewer_never_profits_from_their_own_viewing_even_on_a_later_lap(viewers):
    assert (
        replayed(CacheSettings("1GB", viewers=viewers), make_catalog(seconds=2, loop=True)).cache_hit_rate
        == 0
    )


@pytest.mark.parametrize(("size", "capacity_bytes"), [("1.5 kB", 1500), ("2mb", 2_000_000), ("10%", 672_000)])
def test_a_size_is_in_bytes_or_a_share_of_all_levels(size, capacity_bytes):
    cache = CacheSettings(size).warmed(make_catalog(), RecordedViewer(looking(0), FOV, 10))
    for size_bytes in (capacity_bytes, capacity_bytes + 1):
        cache.store(size_bytes, size_bytes)
    assert (cache.hit(capacity_bytes), cache.hit(capacity_bytes + 1)) == (True, False)


@pytest.mark.parametrize("size", ["40", "-1MB", "big", "40Mbit"])
def test_a_size_without_a_known_unit_is_refused(size):
    with pytest.raises(UsageError, match="not a size"):
        CacheSettings(size)


def test_the_command_warms_the_cache_with_the_other_viewers_of_its_trace(orbplay, tmp_path):
    (tmp_path / "heads").mkdir()
    for yaw in (0, 10):
        write_trace(looking(yaw), tmp_path / "heads" / f"{yaw}.csv")
    replay = (
        "replay",
        make_package(tmp_path / "p"),
        "--head",
        tmp_path / "heads",
        "--strategy",
        "prediction",
    )
    assert json.loads(orbplay(*replay, "--cache", "100%", "--json")[1])["cache_hit_rate"] > 0.5
    assert orbplay(*replay, "--cache-policy", "lru")[0] == 2
    assert orbplay(*replay, "--cache", "1MB", "--realtime")[0] == 2


def test_a_comparison_uses_the_cache_or_the_server_and_never_resumes_with_another(orbplay, tmp_path):
    (tmp_path / "heads").mkdir()
    for yaw in (0, 10):
        write_trace(looking(yaw), tmp_path / "heads" / f"{yaw}.csv")
    compare = ("compare", make_package(tmp_path / "p"), "--head", tmp_path / "heads", "--jobs", 1)

    def results(out, *flags):
        assert orbplay(*compare, "--strategy", "prediction", "--out", tmp_path / out, *flags)[0] == 0
        with (tmp_path / out / "results.csv").open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    assert [float(row["cache_hit_rate"]) > 0.5 for row in results("a", "--cache", "100%")] == [True, True]
    assert orbplay(*compare, "--strategy", "prediction", "--out", tmp_path / "a", "--cache", "50%")[0] != 0
    rows = results("b", "--server-driven", "--buffer-frames", 3)
    assert [float(row["startup_s"]) for row in rows] == pytest.approx([0.2, 0.2])
