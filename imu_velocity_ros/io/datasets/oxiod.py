"""The Oxford Inertial Odometry Dataset: `<scene>/<session>/{raw,syn}/imu<k>.csv`, with Vicon's `vi<k>.csv` beside it.

In `raw`, the phone and Vicon each have a clock. In `syn`, the stamps are rounded beyond use, and rows match instead.
"""

import re
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.datasets import in_time_order, read_numbers
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array

_RATE_HZ = 100
_APPLE_G = 9.80665
_IPHONE_COLUMNS, _ANDROID_COLUMNS, _VICON_COLUMNS = 16, 5, 9
_ANDROID_ACCEL, _ANDROID_GYRO = 1, 4
_GROUP_OF_SCENE = {"running": "phone_running", "trolley": "trolley"}


def is_oxiod(path: Path) -> bool:
    return _vicon_table(path) is not None


def raw_twin(path: Path) -> Path | None:
    """For a table in `syn`, the same recording in `raw`."""
    twin = path.parent.parent / "raw" / path.name
    return twin if path.parent.name == "syn" and is_oxiod(twin) else None


def read_oxiod(path: Path, notices: Notices) -> Recording:
    path = path.absolute()
    imu, poses = _read_imu(path, notices), read_numbers(_vicon_table(path) or path, _VICON_COLUMNS, notices)
    poses[:, 0] /= 1e9
    if path.parent.name == "syn" or not (_has_fine_stamps(imu) and _has_fine_stamps(poses)):
        synchronised = path.parent.with_name("syn") / path.name
        if synchronised != path and is_oxiod(synchronised):
            return read_oxiod(synchronised, notices)
        if path.parent.name == "raw":
            raise ImuVelocityError(f"The stamps of {path} or of its Vicon table are rounded. Give the `syn` tables.")
        imu[:, 0] = np.arange(len(imu)) / _RATE_HZ
        poses[:, 0] = np.arange(len(poses)) / (_RATE_HZ * max(round(len(poses) / len(imu)), 1))
    imu, poses = in_time_order(imu), in_time_order(poses)
    folder = path.parent.parent if path.parent.name in ("raw", "syn") else path.parent
    scene, session = (name.replace(" ", "") for name in (folder.parent.name, folder.name))
    return Recording(
        f"oxiod_{scene}_{session}_{path.stem.removeprefix('imu')}",
        _GROUP_OF_SCENE.get(scene, "phone"),
        "oxiod" + (session.removeprefix("user") if session.startswith("user") else "1"),
        t=imu[:, 0],
        accel=imu[:, 1:4],
        gyro=imu[:, 4:7],
        ref_t=poses[:, 0],
        ref_position=poses[:, 2:5],
        ref_orientation=poses[:, 5:9],
    )


def _vicon_table(path: Path) -> Path | None:
    name = re.fullmatch(r"imu(\d+)\.csv", path.name)
    tables = [path.with_name(f"{stem}{name[1]}.csv") for stem in ("vi", "hand")] if name and path.is_file() else []
    return next((table for table in tables if table.is_file()), None)


def _read_imu(path: Path, notices: Notices) -> Array:
    """Seconds, specific force and rates."""
    if Table(path).width != _ANDROID_COLUMNS:
        rows = read_numbers(path, _IPHONE_COLUMNS, notices)
        # iOS gives gravity and the user's acceleration apart, in g, and with the opposite sign.
        return np.column_stack([rows[:, 0], -_APPLE_G * (rows[:, 7:10] + rows[:, 10:13]), rows[:, 4:7]])
    rows = read_numbers(path, _ANDROID_COLUMNS, notices)
    accel, gyro = (in_time_order(rows[rows[:, 1] == sensor]) for sensor in (_ANDROID_ACCEL, _ANDROID_GYRO))
    if min(len(accel), len(gyro)) < 2:
        raise ImuVelocityError(f"{path} lacks accelerometer or gyro rows. Give the file as it was published.")
    rates = [np.interp(accel[:, 0], gyro[:, 0], axis) for axis in gyro[:, 2:].T]
    return np.column_stack([accel[:, 0] / 1e3, accel[:, 2:], *rates])


def _has_fine_stamps(rows: Array) -> bool:
    return len(np.unique(rows[:, 0])) > len(rows) / 2
