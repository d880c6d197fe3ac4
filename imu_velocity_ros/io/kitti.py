"""KITTI's files: a raw drive's OXTS folder, and the odometry benchmark's poses."""

import math
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.chunks import Source, source_of_block
from imu_velocity_ros.io.tables.cells import parse_value
from imu_velocity_ros.io.tables.poses import PoseTable
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import quaternions_from_euler
from imu_velocity_ros.samples import Array, ImuBlock, Pose
from imu_velocity_ros.text import open_text

_OXTS_TIMES, _TIMES = "timestamps.txt", "times.txt"
_OXTS_WIDTH, _ANGLES, _ACCEL, _GYRO = 30, slice(3, 6), slice(11, 14), slice(17, 20)
_EQUATOR_RADIUS = 6_378_137.0  # m
_LATEST_RELATIVE_TIME = 1e6  # s


def oxts_folder(path: Path) -> Path | None:
    """The folder itself, or that in a drive's."""
    folders = (folder for folder in (path, path / "oxts") if (folder / _OXTS_TIMES).is_file())
    return next((folder for folder in folders if any(folder.glob("data/*.txt"))), None)


def open_oxts(folder: Path, notices: Notices) -> Source:
    t, rows = _read_oxts(folder, notices)
    block = ImuBlock(t, rows[:, _ACCEL], rows[:, _GYRO], quaternions_from_euler(rows[:, _ANGLES]))
    return source_of_block(block, [folder / _OXTS_TIMES, *_sample_files(folder)])


def oxts_poses(folder: Path, notices: Notices) -> list[Pose]:
    """The unit's own, in metres east, north and up of the first, by KITTI's Mercator projection."""
    t, rows = _read_oxts(folder, notices)
    latitude, longitude = np.radians(rows[:, :2].T)
    radius = _EQUATOR_RADIUS * math.cos(latitude[0])
    position = np.c_[radius * longitude, radius * np.arcsinh(np.tan(latitude)), rows[:, 2]]
    return list(map(Pose, t.tolist(), position - position[0], quaternions_from_euler(rows[:, _ANGLES])))


def timed_poses(table: PoseTable, path: Path, recording: Path | None, notices: Notices) -> list[Pose]:
    """`recording` is the IMU's. An OXTS folder's times stand in for missing ones, and start relative ones."""
    poses = list(table.in_file_order() if table.is_sorted else table.in_time_order())
    oxts = oxts_folder(recording) if recording else None
    t = np.array([pose.t for pose in poses]) if table.has_times else _read_times(file := _times_file(path, oxts))
    if len(t) != len(poses):
        raise ImuVelocityError(f"{path} has {len(poses)} poses, but {file} has {len(t)} times. Give its own.")
    if oxts and len(t) and t[0] < _LATEST_RELATIVE_TIME < (start := _read_times(oxts / _OXTS_TIMES)[0]):
        text = f"The times of {path.name} are taken to count from the first OXTS sample."
        notices.inform("kitti_start", f"{text} If the sequence starts later in the drive, set `clock_offset`.")
        t = t + start
    return [Pose(stamp, pose.position, pose.orientation) for stamp, pose in zip(t.tolist(), poses, strict=True)]


def _times_file(poses: Path, oxts: Path | None) -> Path:
    """The benchmark has poses/00.txt and sequences/00/times.txt."""
    folder, sequence = poses.absolute().parent, poses.stem
    places = [folder / f"{sequence}_{_TIMES}"]
    places += [each / _TIMES for each in (folder / sequence, folder.parent / "sequences" / sequence, folder)]
    places += [each / _OXTS_TIMES for each in (folder, oxts) if each]
    if (found := next((place for place in places if place.is_file()), None)) is None:
        raise ImuVelocityError(f"{poses} has KITTI's pose matrices, but no times. Put its {_TIMES} beside it.")
    return found


def _read_times(path: Path) -> Array:
    with open_text(path) as file:
        lines = {number: line.strip() for number, line in enumerate(file, 1) if line.strip()}
    times = [parse_value(line, decimal_comma=False) for line in lines.values()]
    for (number, line), t in zip(lines.items(), times, strict=True):
        if t is None or not math.isfinite(t):
            raise ImuVelocityError(f"{path}, line {number}, has {line[:40]!r} where it should have a time.")
    if not times:
        raise ImuVelocityError(f"{path} is empty. It should have a time on each line.")
    return np.array(times)


def _sample_files(folder: Path) -> list[Path]:
    return sorted(
        (path for path in folder.glob("data/*.txt") if path.stem.isdecimal()), key=lambda path: int(path.stem)
    )


def _read_oxts(folder: Path, notices: Notices) -> tuple[Array, Array]:
    """A file's name is its line in the times, so one that is missing moves no other."""
    times, numbers, rows = _read_times(folder / _OXTS_TIMES), [], []
    for path in _sample_files(folder):
        with open_text(path) as file:
            values = [parse_value(cell, decimal_comma=False) for cell in file.read(4096).split()]
        if len(values) == _OXTS_WIDTH and None not in values and int(path.stem) < len(times):
            numbers.append(int(path.stem))
            rows.append(values)
        else:
            notices.count("unreadable table rows")
            text = f"{path} has not {_OXTS_WIDTH} numbers, or no line in {_OXTS_TIMES}. Such files are skipped."
            notices.warn(f"table_row_{folder}", text)
    if not rows:
        raise ImuVelocityError(f"{folder} has no OXTS sample: each file in data/ should have {_OXTS_WIDTH} numbers.")
    return times[numbers], np.array(rows, float)
