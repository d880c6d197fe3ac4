"""Files as robots and their tools write them, read with no options."""

import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.files import EPOCH, assert_same, imu_entries, read, samples, table_text, write_bag, written

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.source import read_poses
from imu_velocity_ros.io.tables.twists import TwistTable
from imu_velocity_ros.notices import Notices

ROWS, POSE = samples(), [1.0, 2.0, 3.0, 0.1, 0.5, 0.5, 0.7]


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


def test_positions_alone_get_no_rotation(tmp_path):
    for file in (
        echoed(tmp_path / "a.csv", [["map", 1, 2, 3.5]] * 5),
        written(tmp_path / "b.txt", "0.1 1 2 3.5\n" * 5),
    ):
        pose = read_poses(file)[0]
        assert [*pose.position, *pose.orientation] == [1, 2, 3.5, 0, 0, 0, 1]


@pytest.mark.parametrize("velocity", ["", "0.1,0.2,0.3,"])
def test_vins_has_w_first(tmp_path, velocity):
    lines = (f"{EPOCH * 10**9 + index * 10**7},1.0,2.0,3.0,0.7,0.1,0.5,0.5,{velocity}\n" for index in range(20))
    assert_poses(read_poses(written(tmp_path / "vio.csv", "".join(lines))), 20)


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


def write_ulog(path, topics):
    """`topics` has, for each name, its fields as ULog declares them, their struct format, and its rows."""

    def message(kind, content):
        return struct.pack("<Hc", len(content), kind) + content

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts += [message(b"F", f"{name}:{fields}".encode()) for name, (fields, _, _) in topics.items()]
    for number, (name, (_, layout, rows)) in enumerate(topics.items()):
        parts.append(message(b"A", struct.pack("<BH", 0, number) + name.encode()))
        parts += [message(b"D", struct.pack(f"<H{layout}", number, *row)) for row in rows]
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize("position", ["float[3] position;", "float x;float y;float z;"])
def test_a_ulog_with_visual_odometry(tmp_path, position):
    imu = [(round(row[0] * 1e6), *row[1:]) for row in ROWS.tolist()]
    poses = [(row[0] + 30_000, row[0], *POSE[:3], POSE[6], *POSE[3:6]) for row in imu[:20]]
    topics = {
        "sensor_combined": ("uint64_t timestamp;float[3] gyro_rad;float[3] accelerometer_m_s2;", "Q6f", imu),
        "vehicle_visual_odometry": (
            f"uint64_t timestamp;uint64_t timestamp_sample;{position}float[4] q;",
            "2Q7f",
            poses,
        ),
    }
    path = write_ulog(tmp_path / "flight.ulg", topics)
    assert_same(read(path).rows, ROWS, 1e-5)
    assert_poses(read(path).poses, 20)
    assert read(path, visual="none").poses == []
    with pytest.raises(ImuVelocityError, match="no topic `vehicle_odometry`"):
        read(path, visual="vehicle_odometry")
    with pytest.raises(ImuVelocityError, match="no `sensor_combined`"):
        read(write_ulog(path, {}))


@pytest.mark.parametrize("lost_bytes", [0, 1, 20, 35, 36, 1000])
def test_a_ulog_that_was_cut_short_gives_its_start_and_says_so(tmp_path, lost_bytes):
    imu = [(round(row[0] * 1e6), *row[1:]) for row in ROWS.tolist()]
    fields = "uint64_t timestamp;float[3] gyro_rad;float[3] accelerometer_m_s2;"
    whole = write_ulog(path := tmp_path / "flight.ulg", {"sensor_combined": (fields, "Q6f", imu)}).read_bytes()
    path.write_bytes(whole[: len(whole) - lost_bytes])
    result = read(path)
    assert_same(result.rows, ROWS[: len(ROWS) + -lost_bytes // 37], 1e-5)
    assert ("flight.ulg is cut off" in result.warnings) == bool(lost_bytes)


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
    ("name", "rate", "gravity_z"), [("kitti_oxts", 10, 9.8), ("px4.ulg", 250, -9.6), ("ros2_topic_echo.csv", 30, 9.8)]
)
def test_real_imu_files(samples_folder, name, rate, gravity_z):
    rows = read(samples_folder / name).rows
    assert 1 / np.median(np.diff(rows[:, 0])) == pytest.approx(rate, rel=0.1)
    assert np.median(rows[:, 6]) == pytest.approx(gravity_z, abs=0.3) and np.abs(np.median(rows[:, 1:4], 0)).max() < 0.1


def test_real_pose_files(samples_folder):
    vins = read_poses(samples_folder / "vins_result.csv")[0]
    assert vins.t == pytest.approx(1524392471.5319, abs=1e-3) and vins.orientation[3] == 0.68134
    first, second = read_poses(samples_folder / "kitti_oxts")[:2]
    forward = Rotation.from_quat(first.orientation).inv().apply(second.position - first.position) / (second.t - first.t)
    assert forward == pytest.approx([13.17, -0.12, 0], abs=1.3)  # The speeds that the first sample states.
