"""Files as robots and their tools write them, read with no options."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.files import EPOCH, assert_same, imu_entries, read, samples, table_text, write_bag, written

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.message_numbers import pose_from, twist_from
from imu_velocity_ros.io.source import read_poses
from imu_velocity_ros.io.tables.twists import TwistTable
from imu_velocity_ros.notices import Notices

ROWS, POSE = samples(), [1.0, 2.0, 3.0, 0.1, 0.5, 0.5, 0.7]
RESAVED = {
    "as it was": str,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "whole numbers with a point": lambda text: re.sub(r"(?m)(?<![^,\n])(\d+),", r"\1.0,", text),
}


def echoed(path, fields):
    """As `ros2 topic echo --csv` writes it."""
    stamps = (f"{EPOCH + index // 100},{index % 100 * 10**7}" for index in range(len(fields)))
    return written(path, "".join(f"{t},{','.join(map(str, row))}\n" for t, row in zip(stamps, fields, strict=True)))


def assert_poses(poses, count):
    assert len(poses) == count and poses[1].t == pytest.approx(EPOCH + 0.01, abs=1e-6)
    assert [*poses[0].position, *poses[0].orientation] == pytest.approx(POSE)


@pytest.mark.parametrize("frame", ["imu_link", ""])
def test_an_echoed_imu(tmp_path, frame):
    zeros = [0.0] * 9
    fields = [[frame, 0.0, 0.0, 0.0, 1.0, *zeros, *row[1:4], *zeros, *row[4:], *zeros] for row in ROWS.tolist()]
    assert_same(read(echoed(tmp_path / "imu.csv", fields)).rows, ROWS)


@pytest.mark.parametrize(("frames", "rest"), [(1, 0), (2, 0), (1, 36), (2, 78)])
def test_echoed_poses_of_each_type(tmp_path, frames, rest):
    assert_poses(read_poses(echoed(tmp_path / "poses.csv", [["map"] * frames + POSE + [0.0] * rest] * 20)), 20)


@pytest.mark.parametrize("saved_as", RESAVED)
def test_an_echo_that_was_saved_again(tmp_path, saved_as):
    path = echoed(tmp_path / "poses.csv", [["map", *POSE]] * 20)
    assert_poses(read_poses(written(path, RESAVED[saved_as](path.read_text()))), 20)


def test_the_variances_of_an_echo_count_as_in_a_bag(tmp_path):
    pose, twist = np.diag([9999, 2, 3, 4, 5, 6.0]).ravel(), np.diag([0.1, 1e6, 0, -1, 1e3, 0.5]).ravel()
    numbers = np.r_[POSE, pose, 1:7, twist]
    path = echoed(tmp_path / "odometry.csv", [["map", "base", *numbers]] * 5)
    np.testing.assert_equal(vars(read_poses(path)[0]), vars(pose_from(EPOCH, numbers)))
    np.testing.assert_equal(vars(next(TwistTable(path, Notices()).twists())), vars(twist_from(EPOCH, numbers)))
    path = echoed(tmp_path / "pose.csv", [["map", *numbers[:43]]] * 5)
    np.testing.assert_equal(vars(read_poses(path)[0]), vars(pose_from(EPOCH, numbers[:43])))
    imu = [["imu", 0, 0, 0, 1, variance, *[0] * 32] for variance in (0, -1)]
    assert np.isnan(read(echoed(tmp_path / "imu.csv", imu)).column("orientation")[:, 3]).tolist() == [False, True]


def test_positions_alone_get_no_rotation(tmp_path):
    for file in (
        echoed(tmp_path / "a.csv", [["map", 1, 2, 3.5]] * 5),
        written(tmp_path / "b.txt", "0.1 1 2 3.5\n" * 5),
    ):
        pose = read_poses(file)[0]
        assert [*pose.position, *pose.orientation] == [1, 2, 3.5, 0, 0, 0, 1]


@pytest.mark.parametrize("saved_as", RESAVED)
@pytest.mark.parametrize("velocity", ["", "0.1,0.2,0.3,"])
def test_vins_has_w_first(tmp_path, velocity, saved_as):
    lines = (f"{EPOCH * 10**9 + index * 10**7},1.0,2.0,3.0,0.7,0.1,0.5,0.5,{velocity}\n" for index in range(20))
    text = "0,0,0,0,0,0,0,0," + "0,0,0," * bool(velocity) + "\n" + "".join(lines)
    assert_poses(read_poses(written(tmp_path / "vio.csv", RESAVED[saved_as](text)))[1:], 20)


@pytest.mark.parametrize("gravity", [9.80665, 1], ids=["in g", "in m/s2"])
def test_stray_scanner(tmp_path, gravity):
    lines = [", ".join(map(str, [row[0], *-row[4:] / gravity, *row[1:4]])) for row in ROWS]
    written(tmp_path / "imu.csv", "\n".join(["timestamp, a_x, a_y, a_z, alpha_x, alpha_y, alpha_z", *lines]))
    lines = [f"{t}, {index:06}, {str(POSE)[1:-1]}, 1596.1, 955.4, " for index, t in enumerate(ROWS[:20, 0])]
    written(tmp_path / "odometry.csv", "\n".join(["timestamp, frame, x, y, z, qx, qy, qz, qw, fx, cx, k", *lines]))
    written(tmp_path / "camera_matrix.csv", "1596.1, 0.0, 955.4\n0.0, 1596.1, 717.7\n0.0, 0.0, 1.0")
    assert_same(read(tmp_path).rows, ROWS)
    assert_poses(read(tmp_path).poses, 20)
    assert_poses(read_poses(tmp_path), 20)
    assert not read(tmp_path, visual="none").poses and not read(tmp_path / "imu.csv").poses


def test_another_folders_odometry_is_not_taken_for_a_trackers(tmp_path):
    written(tmp_path / "imu.csv", table_text(ROWS))
    written(tmp_path / "odometry.csv", table_text([[EPOCH + 1, *POSE]], "timestamp,x,y,z,qx,qy,qz,qw"))
    assert not read(tmp_path).poses


def test_the_tables_of_ulog2csv(tmp_path):
    def table(topic, header, *columns):
        header = re.sub(r"(\w+)\[(\d)\]", lambda n: ",".join(f"{n[1]}[{i}]" for i in range(int(n[2]))), header)
        written(tmp_path / f"flight_{topic}_0.csv", table_text(np.column_stack(columns), header))

    ticks, rows = 112e6 + np.arange(len(ROWS)) * 1e4, ROWS[:, 1:]
    table("sensor_combined", "timestamp,gyro_rad[3],accelerometer_m_s2[3],magnetometer_ga[3]", ticks, rows, rows[:, :3])
    table("vehicle_imu_status", "timestamp,mean_gyro[3],mean_accel[3]", ticks, -rows)
    table("control_state", "timestamp,x_acc,y_acc,z_acc", ticks, -rows[:, 3:])
    result = read(tmp_path)
    assert_same(result.rows, np.c_[ticks / 1e6, rows])
    assert_same(result.column("mag") * 1e4, rows[:, :3])
    assert "SDLOG_PROFILE" in result.notices.given["visual_topic"].text
    poses = np.tile([*POSE[:3], POSE[6], *POSE[3:6]], (len(ROWS), 1))
    table("vehicle_visual_odometry", "timestamp,timestamp_sample,position[3],q[4]", ticks + 3e4, ticks, poses)
    pose = read(tmp_path).poses[1]
    assert_same([pose.t, *pose.position, *pose.orientation], [112.01, *POSE])


@pytest.mark.parametrize("has_counter", [True, False])
def test_xsens_states_its_rate_in_a_title(tmp_path, has_counter):
    kept = np.delete(np.arange(len(ROWS)), [100, 101] if has_counter else [])
    lines = [f"{(65500 + i) % 65536}\t" * has_counter + "\t" + "\t".join(map(str, ROWS[i, 1:])) for i in kept]
    header = "PacketCounter\t" * has_counter + "SampleTimeFine\tGyr_X\tGyr_Y\tGyr_Z\tAcc_X\tAcc_Y\tAcc_Z"
    text = "\n".join(["// Start Time: Unknown", "// Update Rate: 100.0Hz", header, *lines])
    assert_same(read(written(tmp_path / "MT_01.txt", text)).rows, ROWS[kept] - [EPOCH, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(("column", "name"), [(0, "time"), (2, "gy"), (6, "az")])
def test_an_empty_column_is_refused_by_its_name(tmp_path, column, name):
    rows = ROWS.copy()
    rows[:, column] = np.nan
    with pytest.raises(ImuVelocityError, match=f"`{name}` of .* is empty"):
        read(written(tmp_path / "imu.csv", table_text(rows).replace("nan", "")))


def test_an_empty_column_of_poses_or_of_a_twist_is_refused_too(tmp_path):
    with pytest.raises(ImuVelocityError, match=r"`qz` of .* is empty"):
        read_poses(written(tmp_path / "poses.csv", "time,x,y,z,qx,qy,qz,qw\n" + "1,0,0,0,0,0,,1\n" * 9))
    with pytest.raises(ImuVelocityError, match=r"`vx` of .* is empty"):
        TwistTable(written(tmp_path / "twist.csv", "time,vx,wz\n" + "1.5,,0.1\n" * 9), Notices())


def test_a_first_row_is_never_lost_silently(tmp_path):
    header, first, *rest = table_text(ROWS).splitlines()
    full_width = first.translate({code: code + 0xFEE0 for code in range(0x21, 0x7F)})
    assert_same(read(written(tmp_path / "wide.csv", "\n".join([header, full_width, *rest]))).rows, ROWS)
    assert "line 2" in read(written(tmp_path / "cut.csv", "\n".join([header, first[:30], *rest]))).warnings


def test_a_split_bag_with_the_number_first_and_no_metadata(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for number, rows in zip((0, 2, 10), np.split(ROWS, 3), strict=True):
        (part,) = write_bag(tmp_path / f"part{number}", imu_entries(rows), "mcap").glob("*.mcap")
        part.rename(folder / f"{number}_my_run_2026_01_05-10_00_{number:02}.mcap")
    assert_same(read(folder).rows, ROWS)


def test_kittis_poses_get_their_times_from_the_benchmarks_layout(tmp_path):
    turn = Rotation.from_quat(POSE[3:])
    line = " ".join(f"{value:e}" for value in np.c_[turn.as_matrix(), POSE[:3]].ravel())
    for folder in ("poses", "sequences/04"):
        (tmp_path / folder).mkdir(parents=True)
    poses = written(tmp_path / "poses/04.txt", f"{line}\n" * 3)
    with pytest.raises(ImuVelocityError, match="no times"):
        read_poses(poses)
    written(tmp_path / "sequences/04/times.txt", "0.000000e+00\n1.040000e-01\n2.080000e-01\n")
    found = read_poses(poses)
    assert [pose.t for pose in found] == [0, 0.104, 0.208] and found[0].position.tolist() == POSE[:3]
    assert (Rotation.from_quat(found[0].orientation).inv() * turn).magnitude() < 1e-5
    written(tmp_path / "sequences/04/times.txt", "0\n0.1\n")
    with pytest.raises(ImuVelocityError, match=r"3 poses, but .* has 2 times"):
        read_poses(poses)


@pytest.mark.parametrize(
    ("name", "rate", "gravity_z"),
    [
        ("kitti_oxts", 10, 9.8),
        ("px4.ulg", 250, -9.6),
        ("ulog2csv", 250, -9.6),
        ("ardupilot.bin", 50, -9.6),
        ("ros2_topic_echo.csv", 30, 9.8),
    ],
)
def test_real_imu_files(samples_folder, name, rate, gravity_z):
    rows = read(samples_folder / name).rows
    assert 1 / np.median(np.diff(rows[:, 0])) == pytest.approx(rate, rel=0.1)
    assert np.median(rows[:, 6]) == pytest.approx(gravity_z, abs=0.3) and np.abs(np.median(rows[:, 1:4], 0)).max() < 0.1


@pytest.mark.parametrize(
    ("name", "t", "x", "qw"),
    [
        ("arcore_logger_poses.txt", 15492.865785, -0.108027, 0.937327),
        ("arkit_logger_poses.txt", 105230.574092, -0.042176, 0.699500),
        ("aria_closed_loop_trajectory.csv", 149.202610, 0.000292, 0.523916),
        ("motive_rigid_body.csv", 0, 0.089156, -0.999921),
        ("openvins_state_estimate.txt", 1550864023.17105, -5.659081, 0.043407),
        ("stray_scanner", 65621.573783, 0.190974, 0.632513),
    ],
)
def test_real_trackers_files(samples_folder, name, t, x, qw):
    pose = read_poses(samples_folder / name)[0]
    assert_same([pose.t, pose.position[0], pose.orientation[3]], [t, x, qw], 1e-5)


def test_real_pose_files(samples_folder):
    vins = read_poses(samples_folder / "vins_result.csv")[0]
    assert vins.t == pytest.approx(1524392471.5319, abs=1e-3) and vins.orientation[3] == 0.68134
    first, second = read_poses(samples_folder / "kitti_oxts")[:2]
    forward = Rotation.from_quat(first.orientation).inv().apply(second.position - first.position) / (second.t - first.t)
    assert forward == pytest.approx([13.17, -0.12, 0], abs=1.3)  # The speeds that the first sample states.
