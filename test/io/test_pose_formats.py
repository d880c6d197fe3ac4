"""Each layout of a pose table gives the same path, or a message that names what is unclear."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.files import EPOCH, assert_same, read, samples, table_text, written

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.source import read_poses

T = 5000 + np.arange(40) / 20
XYZ = np.c_[np.linspace(0.3, 2, 40), np.full(40, -0.4), np.linspace(0, 0.5, 40)]
ANGLES = np.c_[np.linspace(0.1, 0.4, 40), np.full(40, -0.3), np.linspace(-2, 2.5, 40)]
TURNS = Rotation.from_euler("ZYX", ANGLES[:, ::-1])
XYZW = TURNS.as_quat()
WXYZ = XYZW[:, [3, 0, 1, 2]]
MATRICES = np.concatenate([TURNS.as_matrix(), XYZ[:, :, None]], axis=2).reshape(-1, 12)
ZEROS = np.zeros((40, 3))


def text_of(header, *columns, delimiter=","):
    rows = (delimiter.join(f"{value:.7f}".removesuffix(".0000000") for value in row) for row in np.c_[columns])
    return "\n".join([*filter(None, [header]), *rows, ""])


def aria(first, world):
    pose = [f"{name}_{world}_device" for name in ("tx", "ty", "tz", "qx", "qy", "qz", "qw")]
    rest = [f"device_linear_velocity_{x}_{world}" for x in "xyz"] + [name.replace(world, "ecef") for name in pose]
    columns = {"tracking_timestamp_us": T * 1e6, "utc_timestamp_ns": np.full(40, -1), "uid": np.full(40, 77777)}
    text = text_of(",".join([*first, *pose, *rest]), *map(columns.get, first), XYZ, XYZW, ZEROS, ZEROS, ZEROS, T * 0)
    return text.replace(",77777,", ",ea72-b6a0,").replace("\n77777,", "\nea72-b6a0,")


def motive(*bodies, unit="Millimeters", axes="XYZW"):
    """A marker follows each body, and a row of numbers is among those of the header."""
    kinds = ["Rigid Body"] * (len(axes) + 4) + ["Rigid Body Marker"] * 3
    measures = ["Rotation"] * len(axes) + ["Position"] * 3 + ["Mean Marker Error"] + ["Position"] * 3
    rows = [
        ["", "Type", *kinds * len(bodies)],
        ["", "Name", *["accel box"] * len(kinds) * len(bodies)],
        ["", "", *["1"] * len(kinds) * len(bodies)],
        ["", "", *measures * len(bodies)],
        ["Frame", "Time (Seconds)", *[*axes, *"XYZ", "", *"XYZ"] * len(bodies)],
    ]
    title = f"Format Version,1.23,Take Name,a,Export Frame Rate,20.000000,Length Units,{unit},Coordinate Space,Global\n"
    columns = (np.c_[XYZW[:, : len(axes)], xyz, T * 0, xyz + 9] for xyz in bodies)
    return text_of("\n".join([title, *map(",".join, rows)]), np.arange(40), T, *columns)


OPENVINS = "# timestamp(s) q p v bg ba cam_imu_dt num_cam cam0_k cam0_d cam0_rot cam0_trans .... etc"
FORMATS = {
    "arcore": text_of("# Created at Mon Sep 09 23:13:04 PDT 2019", T * 1e9, XYZW, XYZ, delimiter=" "),
    "arkit": text_of("# Created at 2019-07-22 22:59:19 in PST", T * 1e9, MATRICES, delimiter=" "),
    "aria, closed loop": aria(["uid", "tracking_timestamp_us", "utc_timestamp_ns"], "world"),
    "aria, open loop": aria(["utc_timestamp_ns", "tracking_timestamp_us", "uid"], "odometry"),
    "motive": motive(XYZ * 1000),
    "motive in metres": motive(XYZ, unit="Meters"),
    "openvins": text_of(OPENVINS, T, XYZW, XYZ, *[ZEROS] * 9, delimiter=" "),
    "euroc without its header": text_of("", T * 1e9, XYZ, WXYZ, ZEROS, ZEROS, ZEROS),
    "label": text_of("# columns are: timestamp tx ty tz qw qx qy qz", T, XYZ, WXYZ, delimiter=" "),
    "prose": text_of("# we log t x y z qw qx qy qz in the map's frame", T, XYZ, WXYZ, delimiter=" "),
    "groups": text_of("# time position quaternion(wxyz)", T, XYZ, WXYZ, delimiter=" "),
    "more names than columns": text_of("# t x y z qw qx qy qz vx vy vz", T, XYZ, WXYZ, delimiter=" "),
    "comment with its own separator": text_of("# t qw qx qy qz x y z", T, WXYZ, XYZ),
    "title of eight words": text_of("# path of our robot through the long hall", T, XYZ, XYZW, delimiter=" "),
    "title with a w in it": text_of("# now x y z are up", T, XYZ, XYZW, delimiter=" "),
    "comment without the time": text_of("# qx qy qz qw x y z", T, XYZW, XYZ, delimiter=" "),
    "q0": text_of("time,x,y,z,q0,q1,q2,q3", T, XYZ, WXYZ),
    "radians": text_of("time,x,y,z,roll,pitch,yaw,quality", T, XYZ, ANGLES, T * 0 + 1),
    "degrees": text_of("time,x,y,z,Yaw,Pitch,Roll", T, XYZ, np.degrees(ANGLES[:, ::-1])),
    "stated degrees": text_of("time,x,y,z,roll_deg,pitch_deg,yaw_deg", T, XYZ, np.degrees(ANGLES)),
    "feet": text_of("time,x [ft],y [ft],z [ft],qx,qy,qz,qw", T, XYZ / 0.3048, XYZW),
    "unit on one axis": text_of("time,x (cm),y,z,qx,qy,qz,qw", T, XYZ * 100, XYZW),
    "unit in a title": text_of("# positions in mm", T, XYZ * 1000, XYZW, delimiter=" "),
    "another length in a title": text_of("# baseline in mm: 120", T, XYZ, XYZW, delimiter=" "),
}
SAVED_AS = {
    "as it was": str,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and empty rows": lambda text: text.replace(",", "\t").replace("\n", "\n\n"),
}


def assert_path(poses):
    assert_same([[pose.t, *pose.position] for pose in poses], np.c_[T, XYZ])
    assert_same((Rotation.from_quat([pose.orientation for pose in poses]).inv() * TURNS).magnitude(), 0)


def poses_of(folder, text, naming=""):
    imu = written(folder / "imu.csv", table_text(samples() - [EPOCH - T[0], 0, 0, 0, 0, 0, 0]))
    return read(imu, written(folder / "poses.txt", text), visual_columns=naming).poses


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("name", FORMATS)
def test_a_format_needs_no_options(tmp_path, name, saved_as):
    assert_path(read_poses(written(tmp_path / "poses.txt", SAVED_AS[saved_as](FORMATS[name]))))


@pytest.mark.parametrize(
    ("text", "cause", "naming"),
    [
        (text_of("time,x,y,z,a,b,c,d", T, XYZ, WXYZ), "columns a, b, c, d", "qw=a,qx=b,qy=c,qz=d"),
        (text_of("time,x,y,z,q1,q2,q3,q4", T, XYZ, XYZW), "columns q1, q2, q3, q4", "time,x,y,z,qx,qy,qz,qw"),
        (text_of("# t n e d w i j k", T, XYZ, WXYZ, delimiter=" "), "columns n, e, d", "time,x,y,z,qw,qx,qy,qz"),
        (text_of("time,x,y,z,rx,ry,rz", T, XYZ, ANGLES), "columns rx, ry, rz", "roll=rx,pitch=ry,yaw=rz"),
        (text_of("", T, XYZ, ANGLES, T * 0 + 1), "its 8 columns", "time,x,y,z,roll,pitch,yaw"),
        (text_of("", T * 0, T, WXYZ, XYZ), "its 9 columns", "_,time,qw,qx,qy,qz,x,y,z"),
        (text_of("", T, XYZ, XYZW, ZEROS), "its 11 columns", "time,x,y,z,qx,qy,qz,qw,-"),
        (text_of("", T * 1e9, XYZ, WXYZ), "have w first", "time[ns],x,y,z,qw,qx,qy,qz"),
        (
            text_of("", T, MATRICES.reshape(-1, 3, 4).swapaxes(1, 2).reshape(-1, 12)),
            "its 13 columns",
            "time,r11,r21,r31,r12,r22,r32,r13,r23,r33,x,y,z",
        ),
        (
            text_of("time,x [px],y [px],z [px],qx,qy,qz,qw", T, XYZ * 100, XYZW),
            r"unit of `x \[px\]`",
            "x[cm]=2,y[cm]=3,z[cm]=4",
        ),
        (motive(XYZ * 1000, -XYZ), "several columns", "x=7,y=8,z=9,qx=3,qy=4,qz=5,qw=6"),
    ],
    ids=range(11),
)
def test_what_is_unclear_is_refused_until_it_is_named(tmp_path, text, cause, naming):
    with pytest.raises(ImuVelocityError, match=f"{cause}.*--visual-columns"):
        poses_of(tmp_path, text)
    assert_path(poses_of(tmp_path, text, naming))


@pytest.mark.parametrize(
    ("text", "naming", "cause"),
    [
        (text_of(OPENVINS, T, *[ZEROS + 0.01] * 11, delimiter=" "), "", "hold no rotation"),
        (motive(XYZ, axes="XYZ"), "", "Rotation X, Rotation Y, Rotation Z"),
        (motive(XYZ, unit="Cubits"), "", "cubits"),
        (text_of("x,y,z,qx,qy,qz,qw", XYZ, XYZW), "", "found no time"),
        (text_of("time,x,y,z,roll,pitch,yaw", T, XYZ, ZEROS[:, 1:], np.arange(40) / 4), "", "degrees or radians"),
        (text_of("", T, XYZ, XYZW), "time,x,y,z,qx,qy,qz", "qx, qy, qz of .* without the other axes"),
        (text_of("", T, XYZ, XYZW), "time,x,y,z,qx,qy,qz,qq", "`qq` is no known name"),
        (text_of("", T, XYZ), "time,x,y,z,qx,qy,qz,qw", "names 8, but .* has 4"),
        (text_of("", T, XYZ), "x=east", "no such column as in `x=east`"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, text, naming, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        poses_of(tmp_path, text, naming)


def test_a_pose_on_the_ground_may_be_named(tmp_path):
    pose = poses_of(tmp_path, text_of("t,x,y,theta", T, XYZ[:, :2], T * 0 + 90), "time,x,y,yaw[deg]")[0]
    assert_same([*pose.position, *pose.orientation], [0.3, -0.4, 0, 0, 0, 0.5**0.5, 0.5**0.5])


def test_motives_body_is_lost_until_it_is_seen(tmp_path):
    header, _, rows = motive(XYZ * 1000).partition("X,Y,Z\n")
    unseen = "".join(f"{frame},{T[0] + (frame - 300) / 20:.2f}{',' * 11}\n" for frame in range(300))
    poses = read_poses(written(tmp_path / "take.csv", f"{header}X,Y,Z\n{unseen}{rows}"))
    assert np.isnan([pose.position for pose in poses[:300]]).all()
    assert_path(poses[300:])


def test_tum_wins_where_the_positions_would_pass_for_a_quaternion(tmp_path):
    circle, turns = np.c_[np.cos(T), np.sin(T), T * 0], np.c_[ZEROS[:, 1:], np.sin(T / 2), np.cos(T / 2)].round(4)
    poses = read_poses(written(tmp_path / "circle.tum", text_of("", T, circle, turns, delimiter=" ")))
    assert_same([pose.position for pose in poses], circle)


def test_lost_rows_do_not_hide_the_format(tmp_path):
    rows = np.c_[T * 1e9, XYZW, XYZ]
    rows[:25, 1:], rows[25:28, 1:] = 0, np.nan
    assert_same(read_poses(written(tmp_path / "poses.txt", text_of("", rows, delimiter=" ")))[-1].position, XYZ[-1])


@pytest.mark.parametrize(
    ("start", "step", "per_second"),
    [(EPOCH, 7, 1), (EPOCH, 45.5, 1), (EPOCH, 7, 1e3), (EPOCH, 7, 1e9), (1.5e6, 0.033, 1e3), (1500, 0.033, 1e6)],
)
def test_the_size_of_a_stamp_tells_keyframes_from_a_smaller_unit(tmp_path, start, step, per_second):
    t = start + np.arange(40) * step
    text = text_of("", (t * per_second).round(3), XYZ, XYZW, delimiter=" ")
    assert_same([pose.t for pose in read_poses(written(tmp_path / "poses.txt", text))], t)


@given(
    name=st.sampled_from(sorted(FORMATS)),
    edits=st.lists(st.tuples(st.integers(0, 900), st.integers(0, 30), st.binary(max_size=6)), max_size=4),
)
def test_a_mangled_table_gives_poses_or_a_message(tmp_path_factory, name, edits):
    data = bytearray(FORMATS[name][:1500].encode())
    for start, length, new in edits:
        data[start : start + length] = new
    (path := tmp_path_factory.mktemp("poses") / "poses.txt").write_bytes(data)
    try:
        assert all(pose.position.shape == (3,) and pose.orientation.shape == (4,) for pose in read_poses(path))
    except ImuVelocityError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("other", ["latitude [deg]", "temperature (deg C)", "std z [mm]"])
def test_the_unit_of_another_column_is_not_that_of_the_pose(tmp_path, other):
    rows = "".join(f"{t},1,2,3,0,0,1.5,7\n" for t in (0.1, 0.2, 0.3))
    pose = read_poses(written(tmp_path / "poses.csv", f"time,x,y,z,roll,pitch,yaw,{other}\n{rows}"))[0]
    assert_same([*pose.position, *pose.orientation], [1, 2, 3, 0, 0, np.sin(0.75), np.cos(0.75)])


@pytest.mark.parametrize("remark", ["(positions in mm)", "(unit: mm)"])
def test_a_remark_at_the_end_of_the_header_gives_the_unit(tmp_path, remark):
    rows = "".join(f"{t},1000,2000,3000,0,0,0,1\n" for t in (0.1, 0.2, 0.3))
    pose = read_poses(written(tmp_path / "poses.csv", f"time,x,y,z,qx,qy,qz,qw {remark}\n{rows}"))[0]
    assert_same(pose.position, [1, 2, 3])
