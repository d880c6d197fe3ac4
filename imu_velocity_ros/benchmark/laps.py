"""The benchmark's input: a simulated walk there and back, which can be repeated for hours without a seam."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.sensor import REFERENCE_HZ, ImuErrors
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

_WAY_SECONDS = 60
LAP_SECONDS = 2 * _WAY_SECONDS
_SCHEDULE = (Segment("stand", 2), Segment("forward", 54, turn_deg=270), Segment("stand", 4))
_DROPOUT = (40.0, 45.0)
_POSE_DELAY = 0.05


def simulate_lap(rate_hz: int) -> tuple[Recording, list[Pose]]:
    """The way back is the way there in reverse, which negates the gyro: so the gyro has no bias."""
    errors = ImuErrors(gyro_bias=0, gyro_bias_walk=0)
    way = simulate_walk(0, _WAY_SECONDS + 1, schedule=_SCHEDULE, carried="head", rate=rate_hz, errors=errors)
    assert way.ref_orientation is not None
    rows, ref_rows = _there_and_back(rate_hz), _there_and_back(REFERENCE_HZ)
    t, ref_t = np.arange(len(rows)) / rate_hz, np.arange(len(ref_rows)) / REFERENCE_HZ
    gyro = way.gyro[rows] * np.where(t < _WAY_SECONDS, 1, -1)[:, None]
    reference = way.ref_position[ref_rows], way.ref_orientation[ref_rows]
    lap = Recording(way.name, way.group, way.person, t, way.accel[rows], gyro, ref_t, *reference)
    return lap, simulate_tracker(lap, [_DROPOUT], latency=_POSE_DELAY)


def write_laps(folder: Path, rate_hz: int, seconds: float) -> tuple[Path, Path]:
    """An IMU table and a TUM trajectory."""
    lap, poses = simulate_lap(rate_hz)
    imu_path, visual_path = folder / "imu.csv", folder / "visual.tum"
    tables = (
        (imu_path, "time,gx,gy,gz,ax,ay,az\n", ",", np.column_stack([lap.t, lap.gyro, lap.accel])),
        (visual_path, "", " ", np.array([[pose.t, *pose.position, *pose.orientation] for pose in poses])),
    )
    for path, header, delimiter, rows in tables:
        rest = [delimiter.join(f"{value:.6f}" for value in row) for row in rows[:, 1:].tolist()]
        with path.open("w") as file:
            file.write(header)
            for start in range(0, math.ceil(seconds), LAP_SECONDS):
                stamps = (start + rows[:, 0]).tolist()
                file.writelines(
                    f"{t:.6f}{delimiter}{text}\n" for t, text in zip(stamps, rest, strict=True) if t < seconds
                )
    return imu_path, visual_path


def _there_and_back(rate_hz: int) -> NDArray[np.int_]:
    turn = _WAY_SECONDS * rate_hz
    return np.r_[0:turn, turn:0:-1]
