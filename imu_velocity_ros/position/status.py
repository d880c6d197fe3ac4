"""Says in a few words and numbers what the filter trusts now, and what it has estimated."""

import math

import numpy as np

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.visual_input import VisualInput
from imu_velocity_ros.rotations import angle_of, quaternion_from_matrix
from imu_velocity_ros.settings import Config

_FADED_AT_SHARE = 0.3


def describe(f: Filter, visual: VisualInput, config: Config) -> dict[str, float | str]:
    x = f.x
    since_pose = f.time - x[at.POSE_TIME]
    is_silent = visual.health in ("healthy", "being aligned") and since_pose > 0.5 + x[at.POSE_INTERVAL]
    status: dict[str, float | str] = {
        "tracker": "silent" if is_silent else visual.health,
        "learned_velocity": _trust(f),
        "learned_velocity_sigma_m_per_s": x[at.VELOCITY_SIGMA],
        "learned_velocity_scale": 1 + x[at.WEIGHTS],
        "learned_velocity_turn_deg": math.degrees(math.atan2(x[at.WEIGHTS + 1], 1 + x[at.WEIGHTS])),
        "learned_from_tracker_s": x[at.VELOCITY_EVIDENCE],
        "accel_noise_factor": math.sqrt(x[at.IMU_NOISE]),
        "gyro_noise_factor": math.sqrt(x[at.IMU_NOISE + 2]),
    }
    if visual.health != "not heard":
        mounting = [*f.vector(at.LEVER), *quaternion_from_matrix(f.imu_from_body)]
        status |= {
            "tracker_last_return": visual.follower.last_return or "none",
            "tracker_jitter_m": math.sqrt(x[at.POSE_VARIANCES]),
            "clock_offset_s": config.clock_offset + x[at.CLOCK_OFFSET],
            "mounting_source": visual.mounting_source,
            "mounting_turn_deg": math.degrees(angle_of(f.imu_from_body)),
            "imu_from_body": " ".join(f"{value:.3f}" for value in mounting),
            "map_tilt_deg": math.degrees(math.acos(np.clip(f.map_from_world[2, 2], -1, 1))),
        }
    return {key: value if isinstance(value, str) else round(float(value), 4) for key, value in status.items()}


def _trust(f: Filter) -> str:
    x = f.x
    if f.time - x[at.VELOCITY_TIME] > 3:
        return "absent"
    is_faded = x[at.UNEXPLAINED] > _FADED_AT_SHARE or x[at.EXCESS_VARIANCE] > 0.2**2
    return "faded out" if is_faded else "trusted"
