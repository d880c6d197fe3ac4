"""Public data sets, as they are published. Their references come out as recorded: not yet aligned to the IMU."""

from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array


def read_numbers(path: Path, width: int, notices: Notices) -> Array:
    """The first `width` columns of every row."""
    table = Table(path)
    blocks = [rows for rows, _ in table.blocks(range(width), notices)] if table.width >= width else []
    if sum(map(len, blocks)) < 2:
        raise ImuVelocityError(f"{path} does not have rows of {width} numbers. Give the file as it was published.")
    return np.concatenate(blocks)


def in_time_order(rows: Array) -> Array:
    """The whole rows, one for each stamp in the first column."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]
