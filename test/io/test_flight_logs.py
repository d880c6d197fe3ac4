"""PX4's and ArduPilot's logs."""

import struct
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.files import EPOCH, assert_same, read, samples

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.report.experiment import Request, run_experiment
from imu_velocity_ros.io.source import read_poses
from imu_velocity_ros.settings import Config

ROWS, POSE = samples(), [1.0, 2.0, 3.0, 0.1, 0.5, 0.5, 0.7]
SINCE_START = ROWS - [EPOCH - 10, 0, 0, 0, 0, 0, 0]


def assert_poses(poses, count):
    assert len(poses) == count
    assert_same([poses[1].t, *poses[1].position, *poses[1].orientation], [EPOCH + 0.01, *POSE])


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
    write_ulog(path, {"sensor_combined": topics["sensor_combined"]})
    assert "128 added to SDLOG_PROFILE" in read(path).notices.given["visual_topic"].text
    with pytest.raises(ImuVelocityError, match="128 added to SDLOG_PROFILE"):
        read_poses(path)
    with pytest.raises(ImuVelocityError, match=r"no poses to compare with.*SDLOG_PROFILE"):
        run_experiment(Request(path, {"default": Config()}))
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


def dataflash(*kinds):
    """Each kind of message has a name, its fields, their format, and its rows."""
    pytest.importorskip("pymavlink")

    def declared(number, name, fields, layout, size):
        return struct.pack("<5B4s16s64s", 0xA3, 0x95, 0x80, number, size, *map(str.encode, (name, layout, fields)))

    parts = [declared(0x80, "FMT", "Type,Length,Name,Format,Columns", "BBnNZ", 89)]
    for number, (name, fields, layout, rows) in enumerate(kinds, 1):
        parts.append(declared(number, name, fields, layout, struct.calcsize(f"<3B{layout}")))
        parts += [struct.pack(f"<3B{layout}", 0xA3, 0x95, number, *row) for row in rows]
    return b"".join(parts)


OLD_IMU = (
    "IMU",
    "TimeMS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ",
    "Iffffff",
    [(round(t * 1e3), *values) for t, *values in SINCE_START.tolist()],
)


def test_dataflash_with_two_imus_a_compass_and_visual_poses(tmp_path):
    imus = [(round(row[0] * 1e6), n, *row[1:] * (1 - 2 * n), 40) for row in SINCE_START for n in (0, 1)]
    (path := tmp_path / "00000012.BIN").write_bytes(
        dataflash(
            ("IMU", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,T", "QBfffffff", imus),
            ("MAG", "TimeUS,I,MagX,MagY,MagZ", "QBhhh", [(10**7, 0, 200, 0, 400), (10**7, 1, 9, 9, 9)]),
            ("VISP", "TimeUS,CTimeMS,PX,PY,PZ,R,P,Y", "QIffffff", [(11_050_000, 11_000, 1, 2, 3, 10, 20, 300)]),
        )
    )
    result = read(path)
    assert_same(result.rows, SINCE_START, 1e-5)
    assert_same([*result.column("mag")[1] * 1e6, result.column("temperature_c")[0]], [20, 0, 40, 40])
    (pose,) = result.poses
    assert_same([pose.t, *pose.position], [11, 1, 2, 3])
    assert_same(Rotation.from_quat(pose.orientation).as_euler("xyz", degrees=True), [10, 20, -60])
    assert not result.warnings


def test_dataflash_as_text(tmp_path):
    pytest.importorskip("pymavlink")
    lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns", f"FMT, 1, 31, IMU, Iffffff, {OLD_IMU[1]}"]
    (tmp_path / "12.log").write_text("\n".join([*lines, *(f"IMU, {str(row)[1:-1]}" for row in OLD_IMU[3]), ""]))
    assert_same(read(tmp_path / "12.log").rows, SINCE_START)


@pytest.mark.parametrize(
    ("change", "lost_rows"),
    [
        (lambda data: data + b"\xff" * 200, []),
        (lambda data: data[:-5], [299]),
        (lambda data: data[: -31 * 200] + b"\xa3\x95\x77" + data[-31 * 200 + 3 :], [100]),
    ],
    ids=["padded", "cut off", "damaged"],
)
def test_dataflash_gives_all_that_is_whole_and_says_if_any_is_not(tmp_path, capfd, change, lost_rows):
    (tmp_path / "log.bin").write_bytes(change(dataflash(OLD_IMU)))
    result = read(tmp_path / "log.bin")
    assert_same(result.rows, np.delete(SINCE_START, lost_rows, axis=0), 1e-5)
    assert ("log.bin is cut off or damaged" in result.warnings) == bool(lost_rows)
    assert not any(capfd.readouterr())


def test_dataflash_names_the_library_that_it_needs(tmp_path, monkeypatch):
    (tmp_path / "log.bin").write_bytes(b"\xa3\x95\x80\x80")
    monkeypatch.setitem(sys.modules, "pymavlink.DFReader", None)
    with pytest.raises(ImuVelocityError, match="pip install pymavlink"):
        read(tmp_path / "log.bin")


@given(edits=st.lists(st.tuples(st.integers(3, 400), st.binary(min_size=1, max_size=4)), min_size=1, max_size=3))
def test_a_mangled_dataflash_log_gives_samples_or_a_message(tmp_path_factory, edits):
    data = bytearray(dataflash(OLD_IMU)[:1500])
    for start, new in edits:
        data[start : start + len(new)] = new
    (path := tmp_path_factory.mktemp("log") / "log.bin").write_bytes(data)
    try:
        assert read(path).rows.shape[1] == 7
    except ImuVelocityError as error:
        assert str(path) in str(error)
