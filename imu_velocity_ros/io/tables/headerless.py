"""The headers of tables that tools write without one, told by the shape of a row."""

import math

from imu_velocity_ros.io.tables.cells import parse_number

_TIME = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]


def _axes(name: str, axes: str = "xyz") -> list[str]:
    return [f"{name}.{axis}" for axis in axes]


def _covariance(count: int) -> list[str]:
    return [f"covariance.{index}" for index in range(count)]


_POSE, _TWIST = _axes("position") + _axes("orientation", "xyzw"), _axes("twist.linear") + _axes("twist.angular")
_IMU = [_axes("orientation", "xyzw"), _axes("angular_velocity"), _axes("linear_acceleration")]
# What `ros2 topic echo --csv` writes of each type: its fields in their order.
_MESSAGES = {
    "Imu": _TIME + [name for part in _IMU for name in part + _covariance(9)],
    "PointStamped": _TIME + _axes("position"),
    "PoseStamped": _TIME + _POSE,
    "TransformStamped": [*_TIME, "child_frame_id", *_POSE],
    "PoseWithCovarianceStamped": _TIME + _POSE + _covariance(36),
    "Odometry": [*_TIME, "child_frame_id", *_POSE, *_covariance(36), *_TWIST, *_covariance(36)],
    "TwistStamped": _TIME + _TWIST,
    "TwistWithCovarianceStamped": _TIME + _TWIST + _covariance(36),
}
_VINS = ["time [ns]", *_axes("position"), *_axes("orientation", "wxyz"), "vx", "vy", "vz"]
_VINS_WIDTHS = (8, 11)  # After loop closure it has no velocity.


def implied_header(row: list[str]) -> list[str]:
    """Of a row that was split at commas. Empty where its shape says nothing."""
    cells = [cell.strip() for cell in row]
    values = [parse_number(cell, decimal_comma=False) for cell in cells]
    has_frame = len(cells) > 3 and (values[2] is None or not cells[2])
    if has_frame and cells[0].isdecimal() and cells[1].isdecimal():
        return next((names for names in _MESSAGES.values() if len(names) == len(cells)), [])
    filled = len(cells) - (not cells[-1])
    if filled in _VINS_WIDTHS and cells[0].isdecimal() and None not in values and (filled > 8 or not cells[-1]):
        is_rotation = abs(math.hypot(*(value or 0.0 for value in values[4:8])) - 1) < 0.01
        return [*_VINS[:filled], ""][: len(cells)] if is_rotation else []
    return []
