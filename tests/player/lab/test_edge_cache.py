import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptation.catalog import Chunk
from player.lab.simulation.driver import ModelledTransport
from player.lab.simulation.edge_cache import HIT_S, CachedTransport, EdgeCache, EvictionPolicy
from player.network.link import LinkShape
from player.traces.network import NetworkTrace
from tests.support.catalogs import make_catalog


def kept_after(policy, capacity_bytes, requests, **sizes_bytes):
    """Each letter is a request for an object of one byte, unless its size is given."""
    cache = EdgeCache(capacity_bytes, policy)
    for key in requests:
        if not cache.hit(key):
            cache.store(key, sizes_bytes.get(key, 1))
    return "".join(filter(cache.hit, sorted(set(requests))))


def test_lru_evicts_what_was_used_longest_ago_however_often():
    assert kept_after(EvictionPolicy.LRU, 2, "aaabc") == "bc"
    assert kept_after(EvictionPolicy.LRU, 2, "abac") == "ac"


def test_lfuda_keeps_a_favourite_until_the_age_has_caught_up_with_it():
    # a is worth 3. Each newcomer is worth one more than the last victim: b 1, c 2, d 3; then a is the older.
    assert kept_after(EvictionPolicy.LFUDA, 2, "aaabcd") == "ad"
    assert kept_after(EvictionPolicy.LFUDA, 2, "aaabcde") == "de"


def test_gdsf_prefers_small_objects_where_lfuda_prefers_frequent_ones():
    # By GDSF a is worth 3/4 and b 1.
    assert kept_after(EvictionPolicy.GDSF, 5, "aaabc", a=4) == "bc"
    assert kept_after(EvictionPolicy.LFUDA, 5, "aaabc", a=4) == "ac"


def test_an_object_larger_than_the_cache_evicts_nothing():
    assert kept_after(EvictionPolicy.LRU, 2, "abc", c=3) == "ab"


@given(st.sampled_from(EvictionPolicy), st.text("abcdef", min_size=1), st.integers(6, 15))
def test_the_capacity_is_kept_and_the_last_object_is_there(policy, requests, capacity_bytes):
    sizes_bytes = dict(zip("abcdef", range(1, 7), strict=True))
    kept = kept_after(policy, capacity_bytes, requests, **sizes_bytes)
    assert sum(map(sizes_bytes.get, kept)) <= capacity_bytes
    assert requests[-1] in kept


def test_only_misses_cross_the_link_and_only_whole_ones_are_kept():
    catalog, cache = make_catalog(), EdgeCache(1e6, EvictionPolicy.LRU)
    hit, miss, broken_off = (Chunk(0, tile, 0) for tile in range(3))
    cache.store(hit, 2000)
    origin = ModelledTransport(catalog, LinkShape(NetworkTrace.constant(16000), 0.1), bare=True)
    transport = CachedTransport(origin, cache, catalog)
    for chunk in (miss, hit, broken_off):
        transport.start(chunk)
    assert set(transport.progress()) == {hit, miss, broken_off}
    transport.cancel(broken_off)
    downloads = [delivery.download for _ in range(3) for delivery in transport.wait(10)]
    assert [(each.chunk, each.cache_hit) for each in downloads] == [
        (broken_off, None),
        (hit, True),
        (miss, False),
    ]
    assert [each.finished_s for each in downloads] == pytest.approx([0, HIT_S, 1.2])
    assert (cache.hit(miss), cache.hit(broken_off)) == (True, False)
