import json
from itertools import product

import numpy as np
import pytest

from player.lab import compare, replay
from player.package.table_files import HEADER, read_size_table

# Two half-second segments of 4x2 tiles. A size spells its own place, and the MSE halves with the level.
ROWS = [
    f"{segment},0.5,{column},{row},{level},1{level}{segment}{row}{column},{20 // (level + 1)}"
    for column, level, segment, row in product(range(4), range(2), range(2), range(2))
]
TABLE = "\n".join(["# orbplay table version 1", f"{HEADER},mse", *ROWS])


@pytest.fixture
def table(tmp_path):
    (tmp_path / "sizes.csv").write_text(TABLE)
    return tmp_path / "sizes.csv"


def test_rows_in_any_order_land_on_their_tiles(table):
    catalog = read_size_table(table)
    assert (catalog.timeline.duration_s, catalog.levels) == (1.0, 2)
    assert catalog.facts(1).size_bytes[6].tolist() == [10112, 11112]
    assert catalog.tiling.rects[6] == (0.5, 0.5, 0.75, 1.0)


@pytest.mark.parametrize(("column", "psnr_db"), [("mse", 10 * np.log10(255**2 / 10)), ("psnr_db", 10.0)])
def test_replay_scores_the_tables_distortions(table, traces, column, psnr_db):
    table.write_text(TABLE.replace(",mse", f",{column}"))
    metrics = replay(table, traces, strategy="naive")
    assert (metrics.viewport_psnr_db, metrics.mean_level_in_view) == pytest.approx((psnr_db, 1))


def test_a_blank_tile_counts_as_black_and_is_not_left_out(table, tmp_path):
    (tmp_path / "head.csv").write_text("time_s,yaw_deg,pitch_deg\n0,0,0\n0.7,0,0\n0.71,180,0\n1,180,0\n")
    metrics = replay(table, tmp_path / "head.csv", strategy="pd")
    assert metrics.viewport_psnr_p5_db == pytest.approx(20 * np.log10(255 / 112))


@pytest.mark.usefixtures("no_figures")
def test_compare_and_info_take_a_table(orbplay, table, traces, tmp_path):
    comparison = compare(table, traces, tmp_path / "out", strategies="roi,chakareski", jobs=1)
    described = json.loads(orbplay("info", table, "--json")[1])
    assert (len(comparison.results), comparison.ranked_by) == (6, "viewport_psnr_db")
    assert [described[key] for key in ("kind", "grid", "segment_s", "has_index")] == [
        "table",
        "4x2",
        0.5,
        True,
    ]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("version 1", "version 2", "Upgrade Orbplay"),
        (f"{ROWS[-1]}", "", "no size for segment 1, row 1, column 3, level 1"),
        (ROWS[1], ROWS[0], "line 4, column 1 (segment): '0' begins a row that repeats"),
        (",10000,", ",-5,", "line 3, column 6 (size_bytes): '-5' is not a whole number"),
        ("1,0.5,3,1,1", "1,2,3,1,1", "one segment length"),
        (",mse", ",psnr", "mse or psnr_db"),
        ("duration_s", "seconds", "no column duration_s"),
    ],
)
def test_a_fault_in_a_table_is_named(orbplay, table, old, new, named):
    table.write_text(TABLE.replace(old, new, 1))
    status, _, message = orbplay("info", table)
    assert (status, named in " ".join(message.split())) == (1, True)


@pytest.mark.parametrize("flags", ["--realtime", "--render", "--server-driven", "--reference x.mp4"])
def test_what_needs_pictures_is_refused(orbplay, table, traces, flags):
    status, _, message = orbplay("replay", table, "--head", traces, *flags.split())
    assert (status, "holds no video" in message) == (2, True)


@pytest.mark.parametrize(
    "damage", [{"Chunk_Time": "1"}, {"Chunks": {"1": {"size": [[1]]}}}, {"Chunks": {"0": {"size": [[1, 2]]}}}]
)
def test_a_damaged_table_of_mansy_is_refused(orbplay, tmp_path, damage):
    (tmp_path / "t.json").write_text(json.dumps({"Chunk_Time": 1, "Chunks": {"0": {"size": [[1]]}}} | damage))
    status, _, message = orbplay("info", tmp_path / "t.json")
    assert (status, "not a valid table of MANSY" in message) == (1, True)


def test_the_public_tables_replay_with_their_own_viewers(data):
    mansy = data / "tables/mansy/video1.json"
    catalog = read_size_table(mansy)
    assert (len(catalog.tiling), catalog.levels, catalog.timeline.duration_s) == (64, 5, 60)
    assert catalog.facts(0).size_bytes[:2, 0].tolist() == [24762, 28483]
    for source, head in ((mansy, "jin2022"), (data / "tables/sabre360/movie360.json", "sabre360")):
        assert replay(source, data / "head" / head, strategy="naive", duration_s=2).mean_level_in_view == 4
