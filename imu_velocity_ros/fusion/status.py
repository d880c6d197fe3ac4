"""What the filter has learned, under the keys of the diagnostics."""

import math

import numpy as np

from imu_velocity_ros.fusion.aiding import has_learned_velocity
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.noise import ROTATION, TRANSLATION, usual_accel_noise
from imu_velocity_ros.fusion.state import NETWORK, VEHICLE

_FADED_SHARE, _FADED_EXCESS = 0.3, 0.2  # 1, m/s
_MODEL_NAMES = ("learned velocity", "vehicle model", "steady velocity", "twist", "zero velocity", "zero velocity")
_LONGEST_IDLE = 1.5  # s


def motion_status(f: Filter, is_tracked: bool) -> dict[str, float | str]:
    s, k = f.state, f.parameters
    carrier = _MODEL_NAMES[int(s.model_work.argmax())] if s.time - s.work_time < _LONGEST_IDLE else "IMU alone"
    is_faded = s.model_unexplained[NETWORK, 0, 0] > _FADED_SHARE or s.model_excess[NETWORK, 0, 0] > _FADED_EXCESS**2
    trust = "faded out" if is_faded else "trusted"
    # The noise in use grows with the readings' own scatter, and the learned factor is only what comes on top.
    of_vibration = usual_accel_noise(k, s.accel_power) / usual_accel_noise(k, s.motion_power)
    vehicle_error = s.model_slow_error[VEHICLE] * k.vehicle_error**2 + s.model_excess[VEHICLE]
    return {
        "carried_by": "visual tracker" if is_tracked else carrier,
        "vehicle_model_errors_m_per_s": " ".join(
            f"{abs(v) ** 0.5:.3f}" for v in np.linalg.eigvalsh(np.nan_to_num(vehicle_error))
        ),
        "vehicle_model_learned_s": s.model_evidence[VEHICLE],
        "learned_velocity": trust if has_learned_velocity(s) else "absent",
        "learned_velocity_sigma_m_per_s": s.velocity_sigma,
        "learned_velocity_scale": 1 + s.gait_correction[0],
        "learned_velocity_turn_deg": math.degrees(math.atan2(s.gait_correction[1], 1 + s.gait_correction[0])),
        "learned_from_tracker_s": s.model_evidence[NETWORK],
        "accel_noise_factor": math.sqrt(s.accel_noise_factor[0] * of_vibration),
        "gyro_noise_factor": math.sqrt(s.gyro_noise_factor[0]),
    }


def tracker_status(f: Filter) -> dict[str, float]:
    jitter, drift = np.sqrt(f.state.jitter), np.sqrt(f.state.drift)
    return {
        "tracker_metres_per_unit": f.metres_per_unit,
        "tracker_nis": f.state.pose_nis,
        "tracker_jitter_m": jitter[TRANSLATION, 0],
        "tracker_drift_m_per_sqrt_s": drift[TRANSLATION, 0],
        "tracker_tilt_drift_deg_per_sqrt_s": math.degrees(drift[ROTATION, 0]),
        "tracker_yaw_drift_deg_per_sqrt_s": math.degrees(drift[ROTATION, 1]),
    }
