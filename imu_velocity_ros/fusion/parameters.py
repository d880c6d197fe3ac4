"""The filter's tuned constants. docs/filter.md says how they were chosen."""

from imu_velocity_ros.jit.structs import Struct, scalar


class Parameters(Struct):
    # The IMU's noise densities: a floor, and a part that grows with the motion. Learned factors multiply both.
    accel_noise: float = scalar("m/s/√s", 0.0062)
    accel_noise_per_accel: float = scalar("√s", 0.023)
    gyro_noise: float = scalar("rad/√s", 0.00081)
    gyro_noise_per_rate: float = scalar("√s", 0.0025)
    clipping_noise: float = scalar("m/s/√s", 0.7)
    accel_bias_walk: float = scalar("m/s²/√s", 0.0018)
    gyro_bias_walk: float = scalar("rad/s/√s", 0.00013)
    steady_noise_factor: float = scalar("1", 0.05)

    # The calibration's prior σ.
    accel_bias: float = scalar("m/s²", 0.25)
    gyro_bias: float = scalar("rad/s", 0.018)
    accel_scale: float = scalar("1", 0.013)
    gyro_scale_error: float = scalar("1", 0.0049)
    lever_arm: float = scalar("m", 0.04)
    unknown_lever_arm: float = scalar("m", 0.15)  # to a body that is turned against the IMU
    first_tilt: float = scalar("rad", 0.03)
    extrinsic_rotation: float = scalar("rad", 0.04)
    map_tilt: float = scalar("rad", 0.021)
    map_tilt_walk: float = scalar("rad/√s", 0.0001)
    monocular_scale: float = scalar("1", 0.2)  # after a coarse fit
    monocular_scale_walk: float = scalar("1/√s", 0.02)
    clock_error: float = scalar("s", 0.015)
    clock_walk: float = scalar("s/√s", 0.0001)

    # The pose update.
    position_inflation: float = scalar("1", 1.4)  # on the variance of the learned jitter
    rotation_inflation: float = scalar("1", 8.5)
    step_gate: float = scalar("NIS", 26.0)
    bias_time: float = scalar("s", 0.5)
    bias_gate: float = scalar("NIS", 30.0)
    catch_up: float = scalar("1/s", 2.0)
    turn_time: float = scalar("s", 16.0)
    turn_floor: float = scalar("rad", 0.025)
    turn_gate: float = scalar("NIS", 25.0)

    # Learning the visual tracker's noise, from these values on.
    jitter: float = scalar("m", 0.003)
    rotation_jitter: float = scalar("rad", 0.003)
    drift: float = scalar("m/√s", 0.015)
    rotation_drift: float = scalar("rad/√s", 0.004)
    drift_lag: float = scalar("s", 0.094)
    rotation_drift_lag: float = scalar("s", 0.93)
    drift_memory: float = scalar("s", 20.0)
    first_drift_memory: float = scalar("s", 1.0)
    drift_prior_time: float = scalar("s", 2.5)
    first_pull: float = scalar("m/s", 0.5)
    first_turn_pull: float = scalar("rad/s", 0.1)
    scatter_time: float = scalar("s", 0.4)
    variance_clip: float = scalar("1", 6.0)
    drift_significance: float = scalar("σ", 1.0)
    drift_margin: float = scalar("1", 1.0)
    rotation_drift_margin: float = scalar("1", 0.25)

    # Learning the factors on the IMU's noise.
    correction_time: float = scalar("s", 1.5)
    noise_memory: float = scalar("s", 23.0)
    first_noise_memory: float = scalar("s", 1.0)
    accel_noise_margin: float = scalar("1", 1.0)
    gyro_noise_margin: float = scalar("1", 1.15)
    least_noise_factor: float = scalar("1", 0.01)
    usual_accel_factor: float = scalar("1", 1.0)
    usual_gyro_factor: float = scalar("1", 0.3)
    noise_prior: float = scalar("1", 0.62)
    telling_drift: float = scalar("m/√s", 0.007)

    # How the learned velocity's error divides into white, quick and slow parts, and how long they last.
    white_factor: float = scalar("1", 1.1)
    quick_factor: float = scalar("1", 1.2)
    slow_factor: float = scalar("1", 1.2)
    quick_time: float = scalar("s", 0.2)
    slow_time: float = scalar("s", 1.9)
    gait_scale_error: float = scalar("1", 0.025)
    gait_turn_error: float = scalar("rad", 0.045)
    gait_error_time: float = scalar("s", 35.0)
    gait_smoothing_time: float = scalar("s", 1.1)
    velocity_gate: float = scalar("NIS", 13.0)
    recovery_rate: float = scalar("1/s", 0.05)
    gliding_share: float = scalar("1", 2.0)
    gliding_accel: float = scalar("m/s²", 0.6)
    gliding_tilt: float = scalar("rad", 0.02)

    # Until a visual tracker is heard, the network has made the most of the IMU, so the filter keeps close to it.
    untracked_slow_factor: float = scalar("1", 0.1)
    untracked_accel_noise_factor: float = scalar("1", 4.0)
    gaitless_error: float = scalar("m/s", 1.0)
    gaitless_time: float = scalar("s", 10.0)
    level_yaw: float = scalar("rad", 0.02)

    # The trust in each model of the velocity.
    first_error_ratio: float = scalar("1", 2.0)
    first_slow_ratio: float = scalar("1", 0.23)
    first_network_memory: float = scalar("s", 2.0)
    first_trust_memory: float = scalar("s", 0.5)
    trust_memory: float = scalar("s", 26.0)
    residual_time: float = scalar("s", 1.5)
    largest_rise: float = scalar("NIS", 25.0)
    excess_gate: float = scalar("NIS", 14.0)
    excess_time: float = scalar("s", 4.0)
    slowest_motion: float = scalar("m/s", 0.1)
    telling_speed: float = scalar("m/s", 0.1)
    first_unexplained: float = scalar("1", 0.05)
    fading_share: float = scalar("1", 0.09)
    prior_fading_share: float = scalar("1", 0.3)
    variance_pooling: float = scalar("1", 0.69)
    white_share: float = scalar("1", 0.3)
    model_gate: float = scalar("NIS", 9.0)
    contradiction_gate: float = scalar("NIS", 22.0)
    least_contradiction: float = scalar("m/s", 0.03)
    contradiction_inflation: float = scalar("1", 4.0)
    enough_evidence: float = scalar("s", 6.0)
    deference: float = scalar("1", 10.0)

    # Learning to correct it: the prior σ of each kind of weight.
    weight_gait_scale: float = scalar("1", 0.11)
    weight_gait_turn: float = scalar("rad", 0.12)
    weight_sway: float = scalar("1", 0.056)
    weight_axes: float = scalar("1", 0.077)
    weight_constant: float = scalar("m/s", 0.028)
    weight_memory: float = scalar("s", 130.0)
    weight_feature: float = scalar("1", 2.3)
    feature_memory: float = scalar("s", 400.0)
    residual_correlation: float = scalar("steps", 24.0)

    # The zero-velocity update and the motion priors.
    still_error: float = scalar("m/s", 0.04)
    still_inflation: float = scalar("1", 32.0)
    still_slow_inflation: float = scalar("1", 30.0)
    gliding_speed: float = scalar("m/s", 0.15)
    pivot_radius: float = scalar("m", 0.07)
    range_inflation: float = scalar("1/s", 50.0)
    reach: float = scalar("m", 0.3)
    range_crossings: float = scalar("1", 8.0)
    range_memory: float = scalar("s", 40.0)
    steady_time: float = scalar("s", 8.0)
    steady_error: float = scalar("m/s", 0.2)
    steady_speed_change: float = scalar("1", 0.15)
    steady_lifetime: float = scalar("s", 20.0)
    steady_inflation: float = scalar("1", 130.0)

    # The vehicle model. The first three are the prior σ of its weights, in units of its error.
    vehicle_constant: float = scalar("1", 3.0)
    vehicle_force_weight: float = scalar("s²/m", 3.0)
    vehicle_rate_weight: float = scalar("s/rad", 2.6)
    vehicle_smoothing_time: float = scalar("s", 0.4)
    vehicle_memory: float = scalar("s", 12000.0)
    vehicle_age: float = scalar("s", 3.0)
    vehicle_error: float = scalar("m/s", 0.1)
    vehicle_extrapolation: float = scalar("1", 20.0)
    bend_accel: float = scalar("m/s²", 2.0)
    vehicle_least_error: float = scalar("m/s", 0.01)
    vehicle_speed_change: float = scalar("1", 0.6)
    vehicle_inflation: float = scalar("1", 35.0)

    # The twist: its error, and the prior σ of its weights.
    twist_error: float = scalar("m/s", 0.015)
    twist_error_share: float = scalar("1", 0.015)
    twist_error_time: float = scalar("s", 0.5)
    twist_inflation: float = scalar("s", 1.0)
    leading_twist_inflation: float = scalar("1", 1.0)  # in its place, with no visual tracker
    twist_scale_error: float = scalar("1", 0.05)
    twist_lever_arm: float = scalar("m", 0.05)
    unknown_twist_lever_arm: float = scalar("m", 0.4)
    twist_delay: float = scalar("s", 0.1)
    twist_memory: float = scalar("s", 1000.0)
    twist_recovery_rate: float = scalar("1/s", 1.0)
    slip_onset_time: float = scalar("s", 0.7)
    longest_slip: float = scalar("s", 6.0)

    # The published position variance is a multiple of the filter's own, and more for what it does not model.
    position_margin: float = scalar("1", 1.2)
    margin_time: float = scalar("s", 25.0)
    unmodelled_speed: float = scalar("m/s", 0.004)
    unmodelled_share: float = scalar("1", 0.012)

    # From the config.
    adapt_velocity: float = scalar("switch", 1.0)
    adapt_trust: float = scalar("switch", 1.0)
    adapt_imu: float = scalar("switch", 1.0)
