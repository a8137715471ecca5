"""Waypoints and index files, however they were typed or saved."""

import logging
import math

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.operators import waypoints
from drivers.recordings.index_files import read_image_index, read_imu_table, read_times
from tests.test_fuzz import assert_robust, mutants

ROUTE = [[2.5, -0.75], [6, 1.25]]


@pytest.fixture
def written(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        "2.5,-0.75\n6,1.25",
        "2,5;-0,75\n6;1,25",
        "2,5 -0,75\n6\t1,25",
        "2.5, -0.75  # dock\n# halfway\n6, 1.25",
        '"2,5","-0,75"\n6,"1,25"',
        '"2.5,-0.75"\n"6,1.25"',
        ",2.5,-0.75,,\n,,\n,6,1.25,,",
        "Route through the hall\n\n2.5 -0.75\n6 1.25",
        "# x and y are in metres\n2.5 -0.75\n6 1.25",
        "Survey 3 of 12\nlabel,x,y\nA1 dock,2.5,-0.75\nB 2 3 4,6,1.25",
        'label,x,y,remark\n"Bay 3, 4",2.5,-0.75,slow; 1 2\n#2,6,1.25,"two\nlines"',
        "label,x,y\n#1,2.5,-0.75\n# old,9,9\n#2,6,1.25",
        "label\tx pos\ty pos\nBay 1 2 3\t2.5\t-0.75\nBay 4\t6\t1.25",
        "#,x,y\n1,2.5,-0.75\n2,6,1.25",
        ",y,x\n0,-0.75,2.5\n1,1.25,6",
        "# y, x\n-0.75 2.5\n1.25 6",
        "# s_m; x_m; y_m; w_left_m; vx_mps\n0;2.5;-0.75;1;1\n4;6;1.25;1;1",
        "# x_m, y_m, left_m\n2.5, -0.75, 1\n6, 1.25, 1",
        "x [cm] y [cm]\n250 -75\n600 125",
        "goal_y_mm\tgoal_x_mm\n-750\t2500\n1250\t6000",
        "x (mm);y (mm)\n2\u00a0500;-750\n6\u202f000,0;1\u00a0250",
        "x_cm\u00a0y_cm\n250\u00a0-75\n600\u00a0125",
        "x,y\nmm,mm\n2500,-750\n6000,1250",
        "x,y,unit\n250,-75,cm\n600,125,cm",
        "%time,field.pose.position.x,field.pose.position.y,field.pose.orientation.x\n1,2.5,-0.75,0\n2,6,1.25,0",
        "| x | y |\n|---|---|\n| 2.5 | -0.75 |\n| 6 | 1.25 |",
        "- [2.5, -0.75]\n- [6, 1.25]",
        "units: cm\nwaypoints:\n  - {y: -75, x: 250}\n  - {x: 600, y: 125, yaw: 1}",
        "poses:\n- pose:\n    position: {x: 2.5, y: -0.75}\n    orientation: {x: 0, y: 0}\n- position: [6, 1.25, 0]",
        '{"dock": {"x": 2.5, "y": -0.75}, "hall": [6, 1.25]}',
        '{"north door": [2.5, -0.75], "east door": [6, 1.25]}',
        '{"ys": [-0.75, 1.25], "xs": [2.5, 6]}',
        "name: night\npatrol_mm:\n- [2500, -750]\n- {x: 6000, y: 1250}",
        "# in cm\nunits: cm\nroute:\n- [250, -75]\n- [600, 125]",
        "# y is left and x ahead\n# to the nearest cm\n2.5 -0.75 # dock\n6 1.25 # hall",
    ],
)
def test_every_waypoint_is_read(written, text):
    assert waypoints.read_waypoints(written(text, encoding="utf-16")) == pytest.approx(np.array(ROUTE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lon;lat;alt\n4,35;50,84;20", "line 1: latitude"),
        ("# lat lon\n50.84 4.35", "line 1: latitude"),
        ("50.8466,4.3528\n50.8467,4.3529", "look like latitude"),
        ("across,along\n1,2", "header 'across,along' is not understood"),
        ("# b,a\n1,2", "line 1: the header"),
        ("x (ft),y (ft)\n1,2", "'ft' is not supported"),
        ("x (mm),y\n1,2", "only one"),
        ("Units: mm\nx,y\n1,2", "line 1: this line mentions mm"),
        ("map_x,goal_x,y\n1,2,3", "could each be the x"),
        ("x,y\n1,5,0,25", "line 2: .* has 4 cells"),
        ("name,x,y\nBay 3, 4,1,2", "line 2: .* has 4 cells"),
        ('x (mm),y (mm)\n"1,500",250', "decimals or thousands"),
        ("id,x,y\n#1,1,2\n2,3,4", "line 2: .* data or a comment"),
        ("#1,1,2\n3,4", "line 1: .* data or a comment"),
        ('x,y,remark\n1,2,"dock\n3,4,hall', "line 2: a quotation mark"),
        ("1,2\nx,y\n3,4", "line 1: .* above the header"),
        ("x,y\n1,2\n3;4", "line 3"),
        ("name,x,y\nA,1,2\nTotal,1,2", "line 3: .* summary"),
        ("# all values mm\n1000,0", "line 1: this line mentions mm"),
        ("# cm\n100,0", "line 1: this line mentions cm"),
        ("# columns are y then x\n0 1", "line 1: this line names y before x"),
        ("# stamp tx ty tz\n0 1 2 3", "line 1: the header"),
        ("# in mm\n- [1000, 0]", "a comment mentions mm"),
        ("scale: 0.001\nroute:\n- [1000, 0]", "a scale is not supported"),
        ("{latitude: [50.1, 50.2], longitude: [4.5, 4.6]}", "latitude"),
        ("gps_route:\n- [50.1, 4.5]", "latitude"),
        ("x: [1, 2, 3]\ny: [0, 1]", "differ in length"),
        ("{tour_x: [1, 2], tour_y: [0, 1]}", "points or axes"),
        ('<?xml version="1.0"?>\n<gpx><wpt lat="50.1" lon="4.5"/></gpx>', "is XML"),
        ("PK\x03\x04\x14\x00", "a workbook"),
        ("x,y\n1,2\n3,4\0\0\0\0\0\0", "line 3 holds a zero byte"),
        ("x (mm),y (mm)", "holds no waypoint"),
        ("x (mm),y (mm)\n1500\n3000", "line 2: expected numbers for x and y"),
        ("goal: [3, 4]\nobstacles:\n- [1, 2]", "both goal and obstacles"),
        ("tbd,2\n3,4", "line 1"),
        ("- {x: 1, y: 2}\n- {x: 3}", "waypoint 2"),
        ("- {latitude: 50.8, longitude: 4.3}", "latitude"),
        ("waypoints:\n  - x: 1\n    y: 2\n    x: 3\n    y: 4", "line 4: .* repeated"),
    ],
)
def test_doubtful_waypoints_are_refused_by_their_cause(written, text, words):
    with pytest.raises(InputError, match=words):
        waypoints.read_waypoints(written(text))


def test_a_first_row_that_may_number_the_columns_is_kept_with_a_warning(written, caplog):
    assert waypoints.read_waypoints(written("0,1\n2.5,-0.75")).tolist() == [[0, 1], [2.5, -0.75]]
    assert "line 1 is taken as a waypoint" in caplog.text


def test_waypoints_are_announced_and_limited(written, caplog, monkeypatch):
    path = written("3,0\n3,4")
    with caplog.at_level(logging.INFO, "gazeway"):
        waypoints.read_waypoints(path)
    assert f"2 waypoints from {path}: 7.0 m of route, reaching 5.0 m" in caplog.text
    monkeypatch.setattr(waypoints, "MAX_WAYPOINTS", 1)
    with pytest.raises(InputError, match="at most 1"):
        waypoints.read_waypoints(path)


@pytest.mark.parametrize(
    "text",
    [
        "# colour images\n# timestamp filename\n1.5 a.png\n2.25 b 2.png",
        "a.png,1.5\nb 2.png,2.25",
        "1,5;a.png;30\n2,25;b 2.png;30",
        "Take 2\nframe,file,exposure,time [ms]\n0,a.png,8,1500\n1,b 2.png,8,2250",
        "# filename\ttimestamp_ns\na.png\t1500000000\nb 2.png\t2250000000",
    ],
)
def test_an_index_may_have_other_columns_in_any_order(written, tmp_path, text):
    files = [written("", name) for name in ("a.png", "b 2.png")]
    assert read_image_index(written(text), tmp_path) == [(1.5, files[0]), (2.25, files[1])]


def test_an_index_with_two_unnamed_numbers_is_refused(written, tmp_path):
    with pytest.raises(InputError, match="several columns could be the time stamp"):
        read_image_index(written("1.5,7.5,a.png\n2,9,b.png"), tmp_path)


@pytest.mark.parametrize("text", ["0.0\n1.5e-01", "0\n0,15", 'Times\n"0,0"\n"0,15"', "frame,time_ms\n0,0\n1,150"])
def test_times(written, text):
    assert read_times(written(text)) == pytest.approx([0, 0.15])


def test_imu_columns_go_by_their_names_and_units(written):
    header = "acc_x [g],acc_y [g],acc_z [g],temperature,gyro_x [deg/s],gyro_y [deg/s],gyro_z [deg/s],time [ms]"
    (sample,) = read_imu_table(written(f"{header}\n0,0,1,31,180,0,-90,250"), 1e-9)
    assert sample == pytest.approx([0.25, math.pi, 0, -math.pi / 2, 0, 0, 9.80665])


@pytest.mark.parametrize(
    "seed", [b'Hall\nname,x (mm),y (mm)\n"A, 1",1500,250\n#2,30,-1\n', b"- {x: 1, y: 2}\n- [3, 4]"]
)
def test_damaged_waypoints_are_refused_without_a_traceback(tmp_path, seed):
    def read(data):
        (tmp_path / "route").write_bytes(data)
        assert np.isfinite(waypoints.read_waypoints(tmp_path / "route")).all()

    assert_robust(read, mutants(seed), InputError)
