"""A robot's own speed as a table: a time, and any of vx vy vz wx wy wz."""

import re
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.message_numbers import is_unmeasured
from imu_velocity_ros.io.tables.columns import find_columns, refuse_unclear
from imu_velocity_ros.io.tables.series import TIME, Series
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Twist


class TwistTable:
    def __init__(self, path: Path, notices: Notices) -> None:
        table = Table(path, fewest_numbers=2)
        # A gyro's columns have the IMU's axes and units, and are not the robot's own turn rate.
        gyro = [f"-={i + 1}" for i, name in enumerate(table.layout.header) if re.search("(?i)^g_?[xyz]|gyr", name)]
        found = find_columns(table, ",".join(gyro), partial=("velocity", "gyro"))
        pose = ("position", "orientation") * ({"position", "orientation"} <= found.keys())
        speeds = {name: found[name] for name in ("velocity", "gyro", "twist_variances", *pose) if name in found}
        if not found.keys() >= {"time", "velocity"}:
            raise ImuVelocityError(
                f"{path} is not a twist: its header is {table.listed() or 'missing'}. "
                "Name a time column, and any of vx vy vz wx wy wz, with at least one of the first three."
            )
        refuse_unclear(table, speeds, "")
        if table.empty_among(linear := found["velocity"].indices) == linear:  # Beside another, one is unmeasured.
            table.refuse_empty(linear)
        self._notices = notices
        self._series = Series(table, speeds | {name: found[name] for name in TIME if name in found}, False, notices)

    def twists(self) -> Iterator[Twist]:
        """In the file's order."""
        for rows in self._series:
            values = np.hstack([rows.values["velocity"], rows.values.get("gyro", np.full((len(rows.t), 3), np.nan))])
            values[is_unmeasured(rows.values.get("twist_variances", np.zeros_like(values)))] = np.nan
            stamped = np.isfinite(rows.t)
            self._notices.count("twists dropped: no stamp", int((~stamped).sum()))
            pose = [rows.values[name][stamped] for name in ("position", "orientation") if name in rows.values]
            columns = rows.t[stamped].tolist(), values[stamped, :3], values[stamped, 3:], repeat(None)
            yield from map(Twist, *columns, np.hstack(pose) if pose else repeat(None))
