import json
import math

import numpy as np
import pytest

from adaptation import sphere
from player.traces.head_files import read_viewer, read_viewers

S, C = math.sin(math.radians(30)), math.cos(math.radians(30))
HALF = math.sqrt(0.5)


def last_pose(path):
    trace = read_viewer(path)
    return [trace.duration_s, *np.degrees(sphere.angles(trace.orientations[-1]))]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("0,7,0,0\n2,7,90,30\n", "--columns time,_,yaw,pitch", [2, 90, 30, 0]),
        ("a;b;c\n0;0;0\n30;2000;90\n", "--columns yaw=c,-pitch=a,time_ms=b", [2, 90, -30, 0]),
        ("t h p\n0 0 0\n2 1 -1\n", "--columns time,yaw,pitch --radians", [2, 57.2958, -57.2958, 0]),
        ("time,yaw,pitch\n0,0,0\n2,1,-1\n", "--radians", [2, 57.2958, -57.2958, 0]),
        ("anna,0,0.5,0.5\nanna,2,0.75,0.25\n", "--columns time=2,u=3,v=4", [2, 90, 45, 0]),
        ("0,0.5,0.5\n2,0.75,0.25\n", "--columns time,u,-v", [2, 90, -45, 0]),
        (f"0,0,0,1\n2,{C},{S},0\n", "--columns time,x,y,-z", [2, 90, 30, 0]),
        (f"1700000000,1,0,0,0\n1700000002,{HALF},0,{-HALF},0\n", "--columns time,w,x,y,z", [2, 90, 0, 0]),
        (
            json.dumps([{"t": 0, "a": 0, "b": 0}, {"t": 2, "a": 90, "b": 30}]),
            "--columns time=t,yaw=a,pitch=b",
            [2, 90, 30, 0],
        ),
    ],
)
def test_any_table_is_read_by_its_columns(orbplay, tmp_path, text, flags, expected):
    (tmp_path / "in").write_text(text)
    assert orbplay("trace", "convert", tmp_path / "in", tmp_path / "out.csv", *flags.split())[0] == 0
    assert last_pose(tmp_path / "out.csv") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "status", "named"),
    [
        ("--columns time,yaw", 2, "does not make a head trace"),
        ("--columns time=1,yaw=0,pitch=2", 2, "counted from 1"),
        ("--columns time=1,yaw=2,pitch=2", 2, "twice"),
        ("--columns time=t,yaw=yaw_deg,pitch=tilt", 1, "no column tilt"),
        ("--columns time,_,_,yaw,pitch", 1, "columns"),
        ("--columns time,u,v", 1, "line 3, column 2 (yaw_deg): '90' is not between 0 and 1"),
        ("--columns time,u,v --radians", 2, "is for yaw"),
        ("--radians", 2, "contradicts"),
    ],
)
def test_columns_that_do_not_fit_are_named(orbplay, tmp_path, flags, status, named):
    (tmp_path / "in").write_text("t,yaw_deg,pitch_deg\n0,0,0\n2,90,30\n")
    result = orbplay("trace", "convert", tmp_path / "in", tmp_path / "out.csv", *flags.split())
    assert (result[0], named in " ".join(result[2].split())) == (status, True)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("header", "row", "angles", "told"),
    [
        ("time,yaw,pitch", "1.5708,0.5236", [90, 30], True),
        ("time,yaw,pitch", "4.7124,5.7596", [-90, -30], True),
        ("time,yaw,pitch", "5,2", [5, 2], False),
        ("time,yaw,pitch", "7.5,0.5", [7.5, 0.5], False),
        ("time,yaw,pitch", "270,330", [-90, -30], False),
        ("time,yaw (°),pitch (°)", "1.5,0.5", [1.5, 0.5], False),
        ("time,yaw_deg,pitch_deg", "1.5,0.5", [1.5, 0.5], False),
    ],
)
def test_radians_under_a_header_with_no_unit_are_recognised_aloud(
    tmp_path, caplog, header, row, angles, told
):
    (tmp_path / "in").write_text(f"{header}\n0,0,0\n1,{row}\n", encoding="utf-8")
    assert last_pose(tmp_path / "in")[1:3] == pytest.approx(angles, abs=0.01)
    assert ("reading them as radians" in caplog.text) == told


def test_the_multiviewpoint_set_turns_as_far_in_angles_as_in_quaternions(orbplay, data, tmp_path, caplog):
    folder = data / "head/multiviewpoint2018"
    orbplay(
        "trace", "convert", folder / "user2_quaternion.txt", tmp_path / "q.csv", "--columns", "time,_,w,x,y,z"
    )
    turned = []
    for trace in (read_viewer(tmp_path / "q.csv"), read_viewer(folder / "user2_euler.txt")):
        poses = trace.at(np.arange(0, 290.0))
        turned.append(np.median(np.arccos(np.minimum(np.abs((poses[1:] * poses[:-1]).sum(axis=1)), 1))))
    assert turned[1] == pytest.approx(turned[0], rel=0.25)


def test_the_set_of_jin_et_al_is_read_as_downloaded(data):
    viewers = {each.name: each for each in read_viewers(data / "head/jin2022")}
    first = viewers["simple_10Hz_user8"]
    assert (len(viewers), len(first.times_s)) == (20, 600)
    # Its first row has u = 0.482473 and v = 0.558436.
    assert np.degrees(sphere.angles(first.orientations[0])) == pytest.approx([-6.3097, -10.5185, 0], abs=1e-3)
