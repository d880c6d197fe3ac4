"""Trajectories. A header or the user names the columns; without either, the rows must fit a known format."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.columns import Columns, find_columns, refuse_unclear
from imu_velocity_ros.io.tables.formats import HEADERLESS_POSES, TUM, VINS
from imu_velocity_ros.io.tables.layout import count_values
from imu_velocity_ros.io.tables.series import TIME, Series
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import quaternions_from_euler, quaternions_from_matrices
from imu_velocity_ros.samples import Array, Pose

_ROTATIONS = ("orientation", "matrix", "euler")
_BESIDE_THE_POSE = ("pose_variances", "twist_variances", "velocity")  # In the order of a `Pose`'s fields.
_REMEDY = "Name the columns in a header or, for --visual, as in --visual-columns"


class PoseTable:
    def __init__(self, table: Table, naming: str, notices: Notices) -> None:
        is_named = bool(naming or table.layout.has_names)
        partial = ("position", "euler") if "yaw" in naming and "roll" not in naming else ()  # A pose on the ground.
        found = find_columns(table, naming if is_named else _format_of(table, notices), partial=partial)
        rotation = sorted((name for name in _ROTATIONS if name in found), key=lambda name: found[name].rank)[:1]
        self.has_times, self.has_matrices = "time" in found, rotation == ["matrix"]
        if is_named:
            _check_understood(table, found, needs_rotation=not rotation and not naming)
        columns = {name: found[name] for name in ("position", *rotation)}
        refuse_unclear(table, columns, "--visual-columns")
        table.refuse_empty([index for each in columns.values() for index in each.indices])
        beside = _BESIDE_THE_POSE[: 3 if found.keys() >= set(_BESIDE_THE_POSE) else "pose_variances" in found]
        columns |= {name: found[name] for name in (*TIME, *beside) if name in found}
        self._series = Series(table, columns, False, notices)
        if rotation == ["euler"] and not found["euler"].to_si:
            self._series.columns["euler"] = replace(found["euler"], to_si=[_angle_unit(self._series, notices)])
        self.is_sorted = not self.has_times or _is_sorted(self._series)

    def in_file_order(self) -> Iterator[Pose]:
        for rows in self._series:
            beside = [rows.values[name] for name in _BESIDE_THE_POSE if name in rows.values]
            fields, known = [rows.values["position"], _quaternions(rows.values), *beside], np.isfinite(rows.t)
            yield from map(Pose, rows.t[known].tolist(), *(field[known] for field in fields))

    def in_time_order(self) -> Iterator[Pose]:
        """For a file that is out of order, as it is held in memory."""
        poses = list(self.in_file_order())
        return (poses[index] for index in np.unique([pose.t for pose in poses], return_index=True)[1])


def _check_understood(table: Table, found: dict[str, Columns], needs_rotation: bool) -> None:
    """Beside a position, three further columns of numbers may be an orientation under names that we do not know."""
    known = {index for columns in found.values() for index in columns.indices + columns.rivals}
    numbers = [i for i, cell in enumerate(table.layout.first_cells) if count_values([cell])]
    unknown = [index for index in numbers if index not in known]
    lacking = [name for name in ("time", "position") if name not in found]
    if lacking := lacking or ["orientation"] * (needs_rotation and len(unknown) >= 3):
        rest = f", and did not understand the columns {table.listed(unknown)}" if unknown else ""
        raise ImuVelocityError(
            f"{table.path} is not a trajectory that we know: found no {' or '.join(lacking)}{rest}. {_REMEDY} {TUM}."
        )


def _format_of(table: Table, notices: Notices) -> str:
    """The names of the columns, by the format in which most rows hold a rotation."""
    layout, width = table.layout, table.layout.filled_width
    formats = [each for each in HEADERLESS_POSES if each.fits(width, layout.titles)]
    rows = table.first_rows(range(width)) if formats else np.zeros((0, 1))
    stamps = rows[np.abs(rows[:, 0]) < 1e30, 0]
    in_ns = len(stamps) > 0 and bool(stamps.max() > 1e17 or np.median(np.diff(stamps, append=0)) > 1e6)
    formats = [each for each in formats if each.title] or [each for each in formats if in_ns >= each.in_nanoseconds]
    fits = {each.columns: _fit(rows, find_columns(table, each.columns)) for each in formats}
    names = max(fits, key=fits.__getitem__, default="")
    if not fits.get(names):
        raise ImuVelocityError(
            f"{table.path} is not a trajectory that we know: no header names its {width} columns, and they fit no "
            f"known format, or hold no rotation where it has one. {_REMEDY} {TUM}."
        )
    if names == TUM and in_ns and layout.delimiter and not re.search(r"xyzw|z[\W_]+q?_?w", layout.titles):
        if width == table.width:  # VINS ends each row with a separator, but a spreadsheet drops that.
            raise ImuVelocityError(
                f"Nothing says whether columns 5 to 8 of {table.path} have w first, as VINS and EuRoC write them, or "
                f"last, as TUM does. {_REMEDY} {VINS}."
            )
        names = VINS
    if names != TUM or layout.delimiter or in_ns:
        notices.inform(f"pose_columns_{table.path}", f"Read {table.path} as {names}. --visual-columns overrides it.")
    return names


def _fit(rows: Array, columns: dict[str, Columns]) -> float:
    """0 unless most rotations have about length 1, and the higher the more of them have it exactly."""
    if (rotation := columns.get("orientation") or columns.get("matrix")) is None:
        return 1.0
    values = rows[:, rotation.indices]
    values = values[(np.abs(values) < 1e30).all(axis=1) & values.any(axis=1)]  # The others are flagged as lost.
    errors = np.abs(np.linalg.norm(values.reshape(-1, 3 if "matrix" in columns else 4), axis=1) - 1)
    return float((np.median(errors) < 0.02) * (1 + np.mean(errors < 1e-3))) if len(errors) else 1.0


def _angle_unit(series: Series, notices: Notices) -> float:
    """Radians stay within a turn, but for a yaw that is summed up. That changes by far less than 1 in a row."""
    path, largest, largest_step = series.table.path, np.zeros(3), 0.0
    for rows in series.read(Notices()):
        angles = rows.values["euler"][(np.abs(rows.values["euler"]) < 1e30).all(axis=1)]
        largest = np.maximum(largest, np.abs(angles).max(axis=0, initial=0))
        largest_step = max(largest_step, np.abs(np.diff(angles, axis=0)).max(initial=0))
    in_degrees = series.table.layout.in_a_title(r"\bdeg(rees)?\b(?!/)") or largest[:2].max() > 6.3
    if largest[2] > 6.3 and not (in_degrees := in_degrees or largest_step > 1):
        raise ImuVelocityError(f"The yaw in {path} could be in degrees or radians. Say which, as in `yaw [deg]`.")
    unit = "degrees" if in_degrees else "radians"
    notices.inform(f"pose_angles_{path}", f"Read the angles in {path} as {unit}. A header such as `yaw [deg]` decides.")
    return np.pi / 180 if in_degrees else 1.0


def _quaternions(values: dict[str, Array]) -> Array:
    if "orientation" in values:
        return values["orientation"]
    with np.errstate(all="ignore"):
        if "matrix" not in values:
            return quaternions_from_euler(values.get("euler", np.zeros_like(values["position"])))
        matrices = values["matrix"].reshape(-1, 3, 3)
        return np.where(np.abs(np.linalg.det(matrices) - 1)[:, None] < 0.5, quaternions_from_matrices(matrices), 0)


def _is_sorted(series: Series) -> bool:
    latest = -np.inf
    for rows in series.read(Notices(), only_times=True):
        t = np.r_[latest, rows.t[np.isfinite(rows.t)]]
        if (t[1:] < t[:-1]).any():
            return False
        latest = t[-1]
    return True
