"""The filter's constants, in SI units. docs/results.md says how they were chosen."""

from typing import NamedTuple

import numpy as np

from imu_velocity_ros.samples import Array


class Tuning(NamedTuple):
    # Noise densities: a floor, and a part that grows with the motion. Learned factors multiply both.
    accel_noise: float = 0.0062
    accel_noise_per_accel: float = 0.023
    gyro_noise: float = 0.0013
    gyro_noise_per_rate: float = 0.0025
    clipping_noise: float = 0.7
    accel_bias_walk: float = 0.0018
    gyro_bias_walk: float = 4.4e-05
    # Prior σ of the calibration.
    accel_bias: float = 0.25
    gyro_bias: float = 0.018
    accel_scale: float = 0.013
    gyro_scale: float = 0.0049
    lever: float = 0.04
    mounting: float = 0.04
    map_tilt: float = 0.021
    map_tilt_walk: float = 0.0001
    clock_offset: float = 0.015
    clock_walk: float = 0.0001
    # Learning the noise of the IMU and of the tracker.
    correction_time: float = 1.5
    noise_memory: float = 23.0
    accel_noise_margin: float = 0.72
    gyro_noise_margin: float = 0.94
    misfit_factor: float = 33.0
    position_inflation: float = 1.4
    rotation_inflation: float = 5.3
    # How the learned velocity's error divides into white, quick and slow parts, and how long they last.
    white_share: float = 0.67
    quick_share: float = 0.64
    slow_share: float = 0.56
    quick_time: float = 0.2
    slow_time: float = 3.7
    gait_scale_error: float = 0.028
    gait_turn_error: float = 0.023
    gait_error_time: float = 20.0
    gait_smoothing_time: float = 1.1
    velocity_gate: float = 13.0
    recovery_rate: float = 0.05
    # Without a tracker the network has already made the most of the IMU, so the filter keeps close to it.
    blind_slow_share: float = 0.1
    blind_accel_noise: float = 4.0
    level_yaw: float = 0.02
    # Learning how wrong it is.
    first_error_ratio: float = 3.0
    first_slow_ratio: float = 0.23
    trust_memory: float = 26.0
    residual_time: float = 2.2
    variance_pooling: float = 0.69
    slowest_motion: float = 0.07
    fading_ratio: float = 3.3
    fading_share: float = 0.47
    relearning: float = 2.7
    excess_time: float = 4.0
    # Learning to correct it: prior σ of each kind of weight.
    weight_gait_scale: float = 0.11
    weight_gait_turn: float = 0.12
    weight_sway: float = 0.056
    weight_axes: float = 0.077
    weight_constant: float = 0.028
    weight_memory: float = 150.0
    residual_correlation: float = 22.0
    # Stillness, and other habits of motion.
    still_inflation: float = 20.0
    home_radius: float = 0.07
    range_inflation: float = 40.0
    reach: float = 0.3
    range_memory: float = 10.0
    cruise_time: float = 3.0
    cruise_floor: float = 0.15
    cruise_inflation: float = 60.0
    # The published position variance is a multiple of the filter's own, and more for what it does not model.
    position_margin: float = 1.5
    drift_speed: float = 0.004
    drift_per_metre: float = 0.012
    # Switches, from the config.
    adapt_velocity: float = 1.0
    adapt_trust: float = 1.0
    adapt_imu: float = 1.0

    def packed(self) -> Array:
        """As plain numbers, which compiled code takes far more quickly than a tuple or a record."""
        return np.array(self, float)


TUNING_RECORD = np.dtype((np.record, [(name, float) for name in Tuning._fields]))
