"""The DeepGait layout: one array for each person, with three IMUs on a leg and the speed of a measuring wheel.

Columns 1-9 are the accelerometers of thigh, shin and foot, 10-18 their gyros, 19 the speed in km/h, 20 the time in s.
"""

from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.datasets import in_time_order, read_numbers
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array

_COLUMNS = 20
_M_PER_S2_PER_COUNT, _DEG_PER_S_PER_COUNT = 0.0024, 0.061


def is_leg_table(path: Path) -> bool:
    """A MATLAB file, or a text table of 20 columns that counts time in its last one and not in its first."""
    if path.suffix.lower() == ".mat":
        return True
    try:
        table = Table(path)
        first, last = table.first_rows((0, _COLUMNS - 1)).T if table.width == _COLUMNS else np.zeros((2, 0))
    except ImuVelocityError:
        return False
    return len(last) > 0 and _counts_up(last) and not _counts_up(first)


def read_leg_table(path: Path, notices: Notices) -> Recording:
    """The foot, with shin and thigh as `others`. There is no path, so the reference runs straight at that speed."""
    table = _read_matlab(path) if path.suffix.lower() == ".mat" else read_numbers(path, _COLUMNS, notices)
    rows = in_time_order(np.roll(table, 1, axis=1))
    if len(rows) < 2:
        raise ImuVelocityError(f"{path} has under two whole rows. Give 20 columns of numbers, with seconds last.")
    t, speed = rows[:, 0], rows[:, 19] / 3.6
    accel, gyro = rows[:, 1:10] * _M_PER_S2_PER_COUNT, np.radians(rows[:, 10:19] * _DEG_PER_S_PER_COUNT)
    foot_first = np.concatenate([accel.reshape(-1, 3, 3), gyro.reshape(-1, 3, 3)], axis=2)[:, ::-1]
    position = np.outer(np.cumsum(speed * np.diff(t, prepend=t[0])), [1.0, 0.0, 0.0])
    foot, others = foot_first[:, 0], foot_first[:, 1:]
    return Recording(path.stem, "foot", path.stem, t, foot[:, :3], foot[:, 3:], t, position, None, others=others)


def _counts_up(column: Array) -> bool:
    return bool(column[-1] > column[0] and np.mean(np.diff(column) >= 0) > 0.95)


def _read_matlab(path: Path) -> Array:
    from scipy.io import loadmat

    try:
        variables = loadmat(path).values()
    except Exception as error:  # A damaged file fails in many ways inside scipy.
        raise ImuVelocityError(f"Cannot read {path}: {error}. Save it with MATLAB's -v7, or as CSV.") from error
    tables = [v for v in variables if isinstance(v, np.ndarray) and v.dtype.kind in "fiu" and v.ndim == 2]
    tables = [table if table.shape[1] == _COLUMNS else table.T for table in tables if _COLUMNS in table.shape]
    if len(tables) != 1:
        raise ImuVelocityError(f"{path} has {len(tables)} arrays of {_COLUMNS} columns. Save exactly one in it.")
    return tables[0].astype(float)
