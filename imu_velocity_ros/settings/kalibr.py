"""Kalibr's `camchain-imucam.yaml` as settings. The tracker's body is taken to be `cam0`."""

from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.rotations import inverted, quaternion_from_matrix
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings.yaml_file import as_decimal, read_yaml, with_plain_keys


def read_kalibr(path: Path) -> dict[str, Any]:
    """`imu_from_body` and `clock_offset`."""
    camera = with_plain_keys(read_yaml(path)).get("cam0")
    camera = with_plain_keys(camera) if isinstance(camera, dict) else {}
    if "t_cam_imu" in camera:
        imu_from_camera = inverted(_transform(path, "T_cam_imu", camera["t_cam_imu"]))
    elif "t_imu_cam" in camera:  # As OpenVINS keeps it.
        imu_from_camera = _transform(path, "T_imu_cam", camera["t_imu_cam"])
    else:
        raise ImuVelocityError(
            f"{path} has no `T_cam_imu` under `cam0`. "
            "Give `kalibr` the camchain-imucam.yaml that kalibr_calibrate_imu_camera writes."
        )
    shift = _numbers(camera.get("timeshift_cam_imu", 0))
    if shift.size != 1:
        raise ImuVelocityError(f"`timeshift_cam_imu` in {path} is not a number. Give seconds, or leave it out.")
    # Kalibr has t_imu = t_cam + shift, and `clock_offset` is t_cam - t_imu.
    return {"imu_from_body": imu_from_camera.tolist(), "clock_offset": 0.0 - shift.item()}


def _transform(path: Path, name: str, value: Any) -> Array:
    """From a 4×4 matrix by rows, nested or flat, with or without its last row."""
    numbers = _numbers(value)
    if numbers.size == 12 or (numbers.size == 16 and np.allclose(numbers[12:], [0, 0, 0, 1])):
        rotation, position = np.split(numbers[:12].reshape(3, 4), [3], axis=1)
        is_orthogonal = np.abs(rotation).max() < 2 and np.allclose(rotation @ rotation.T, np.eye(3), atol=0.02)
        if is_orthogonal and np.linalg.det(rotation) > 0:
            return np.r_[position.ravel(), quaternion_from_matrix(rotation)]
    raise ImuVelocityError(
        f"`{name}` of `cam0` in {path} is not a rigid transform. "
        "Give four rows of four numbers with decimal points, of which the last is 0, 0, 0, 1."
    )


def _numbers(value: Any) -> Array:
    """Empty unless all are finite numbers."""
    try:
        numbers = np.array([as_decimal(str(each)) for each in np.array(value, object).ravel()], float)
    except ValueError:
        return np.zeros(0)
    return numbers if np.isfinite(numbers).all() else np.zeros(0)
