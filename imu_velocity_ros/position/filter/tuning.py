"""The filter's constants, in SI units. docs/results.md says how they were chosen."""

from typing import Any, NamedTuple

import numpy as np


class Tuning(NamedTuple):
    # Noise densities: a floor, and a part that grows with the motion. Learned factors multiply both.
    accel_noise: float = 0.02
    accel_noise_per_accel: float = 0.015
    gyro_noise: float = 0.001
    gyro_noise_per_rate: float = 0.003
    clipping_noise: float = 1.0
    accel_bias_walk: float = 0.002
    gyro_bias_walk: float = 5e-5
    # Prior σ of the calibration.
    accel_bias: float = 0.15
    gyro_bias: float = 0.005
    accel_scale: float = 0.01
    gyro_scale: float = 0.008
    lever: float = 0.08
    mounting: float = 0.04
    map_tilt: float = 0.03
    map_tilt_walk: float = 1e-4
    clock_offset: float = 0.015
    clock_walk: float = 1e-4
    # Learning the noise of the IMU and of the tracker.
    correction_time: float = 1.0
    noise_memory: float = 15.0
    accel_noise_margin: float = 1.0
    gyro_noise_margin: float = 1.0
    position_inflation: float = 1.0
    rotation_inflation: float = 2.0
    # How the learned velocity's error divides into white, quick and slow parts, and how long they last.
    white_share: float = 0.5
    quick_share: float = 0.7
    slow_share: float = 1.0
    quick_time: float = 0.4
    slow_time: float = 4.0
    gait_scale_error: float = 0.03
    gait_turn_error: float = 0.03
    gait_error_time: float = 20.0
    gait_smoothing_time: float = 0.6
    velocity_gate: float = 11.0
    # Learning how wrong it is.
    first_error_ratio: float = 1.5
    first_slow_ratio: float = 0.3
    trust_memory: float = 20.0
    residual_time: float = 1.5
    variance_pooling: float = 0.3
    excess_time: float = 4.0
    # Learning to correct it: prior σ of each kind of weight.
    weight_gait_scale: float = 0.12
    weight_gait_turn: float = 0.12
    weight_sway: float = 0.15
    weight_axes: float = 0.05
    weight_constant: float = 0.02
    weight_memory: float = 150.0
    residual_correlation: float = 15.0
    # Stillness, and other habits of motion.
    still_inflation: float = 10.0
    home_radius: float = 0.1
    range_inflation: float = 100.0
    range_memory: float = 20.0
    axis_inflation: float = 100.0
    # The published position variance over the filter's own.
    position_margin: float = 1.0
    # Switches, from the config.
    adapt_velocity: float = 1.0
    adapt_trust: float = 1.0
    adapt_imu: float = 1.0

    def packed(self) -> Any:
        """As a record, which compiled code takes far more quickly than a tuple."""
        return np.array([tuple(self)], [(name, float) for name in self._fields])
