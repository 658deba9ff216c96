import pytest

from adaptation import Chunk, Download, OrbplayError
from adaptation.strategy import Traffic
from adaptation.throughput import new_estimator
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_situation, play_virtually

CATALOG = make_catalog()


def estimate(estimator, **fields):
    estimator.observe(make_situation(CATALOG, **fields))
    return estimator.estimate_bps()


def download(from_s, to_s, size_bytes, hit):
    return Download(Chunk(0, 0, 0), from_s, from_s, to_s, size_bytes, cache_hit=hit)


@pytest.mark.parametrize(("name", "rate_bps"), [("last", 24_000), ("mean", 16_000), ("harmonic", 12_000)])
def test_samples_of_8_and_24_kbit_are_averaged(name, rate_bps):
    estimator = new_estimator(name)
    assert estimate(estimator) == 0
    assert estimate(estimator, traffic=Traffic(1000, 1.0)) == 8000
    assert estimate(estimator, traffic=Traffic(2500, 1.5)) == pytest.approx(rate_bps)
    assert estimate(estimator, traffic=Traffic(2500, 1.5), clock_s=99.0) == pytest.approx(rate_bps)


@pytest.mark.parametrize("name", ["last", "harmonic"])
def test_outage_brings_the_estimate_to_zero(name):
    estimator = new_estimator(name)
    estimate(estimator, traffic=Traffic(1000, 1.0))
    assert estimate(estimator, traffic=Traffic(1000, 2.0)) == 0


def test_cache_hits_are_left_out_and_overlapping_misses_share_their_time():
    estimator = new_estimator("cache-misses")
    downloads = [download(0, 2, 1000, False), download(1, 1.5, 1000, None), download(3, 4, 1000, False)]
    assert estimate(estimator, downloads=[*downloads, download(4, 5, 10**6, True)]) == 8000
    assert estimate(estimator, downloads=[download(6, 7, 500, False)]) == 4000


def test_estimate_rises_while_every_reply_is_a_hit_so_that_it_cannot_stick():
    estimator, hit = new_estimator("cache-misses"), download(5, 6, 10**6, True)
    assert estimate(estimator, downloads=[hit]) == 16e6
    assert estimate(estimator, downloads=[download(0, 1, 1000, False)]) == 8000
    assert estimate(estimator) == 8000
    assert [estimate(estimator, downloads=[hit]) for _ in range(2)] == [10_000, 12_500]


def test_unknown_estimator_is_refused_with_the_known_ones():
    with pytest.raises(OrbplayError, match="last, mean"):
        new_estimator("guess")


def test_an_estimator_of_the_users_own_sets_the_budget(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "from adaptation import Estimator\n"
        "class Tenth(Estimator):\n"
        "    def estimate_bps(self):\n"
        "        return super().estimate_bps() / 10\n"
        "class Other: ...\n"
    )
    catalog = make_catalog(Tiling.grid(2, 1), seconds=3)
    assert play_virtually(catalog, "equal", link=4e5, rtt_s=0).shown.levels.max() == 2
    assert play_virtually(catalog, "equal", link=4e5, estimator=f"{file}:Tenth").shown.levels.max() == 0
    with pytest.raises(OrbplayError, match=r"Derive it from adaptation\.Estimator"):
        play_virtually(catalog, "equal", estimator=f"{file}:Other")
