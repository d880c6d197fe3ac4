"""Everything that the filter knows, and the order of its errors in the covariance.

It is one block of memory, so the history can copy it, and wind back all that was learned with it. The filter's world
has z up, and an origin and yaw of its own. A pair holds one value for the horizontal axes and one for the vertical.
"""

import numpy as np

from imu_velocity_ros.estimates import FEATURES
from imu_velocity_ros.jit.structs import Struct, array, scalar
from imu_velocity_ros.samples import Array

NEVER = -1e18
GAIT_REGRESSORS, BODY_INPUTS = 11, 7
REGRESSORS = GAIT_REGRESSORS + 2 * FEATURES

# The models of the velocity.
NETWORK, VEHICLE, STEADY, TWIST, STILL, REST, MODELS = range(7)

# Where each error starts in the covariance. The attitude's is about the world's axes, and is right-invariant:
#   R = Exp(δθ) R̂,   v = Exp(δθ) v̂ + δv
# so a velocity in the IMU's axes says nothing about yaw.
POSITION = 0
VELOCITY = POSITION + 3
ATTITUDE = VELOCITY + 3
YAW = ATTITUDE + 2
QUICK_ERROR = ATTITUDE + 3
SLOW_ERROR = QUICK_ERROR + 3
GAIT_ERROR = SLOW_ERROR + 3
PIVOT = GAIT_ERROR + 2
MAP_TILT = PIVOT + 3
MAP_SCALE = MAP_TILT + 2
GYRO_BIAS = MAP_SCALE + 1
ACCEL_BIAS = GYRO_BIAS + 3
# The calibration comes last, so that an update can leave it as it is.
ACCEL_SCALE = ACCEL_BIAS + 3
LEVER_ARM = ACCEL_SCALE + 3
EXTRINSIC_ROTATION = LEVER_ARM + 3
GYRO_SCALE = EXTRINSIC_ROTATION + 3
CLOCK_OFFSET = GYRO_SCALE + 9
ERROR_SIZE = CLOCK_OFFSET + 1
SMOOTHED_SIZE = ERROR_SIZE + 3
"""The smoother also follows the step in the velocity that a return allows for."""
MOTION_SIZE = QUICK_ERROR
"""Position, velocity and attitude, which the IMU carries forward."""


class FilterState(Struct):
    time: float = scalar("s")

    # The estimated states.
    position: Array = array(3, "m")
    velocity: Array = array(3, "m/s")
    world_from_imu: Array = array((3, 3), "rotation", np.eye(3))
    accel_bias: Array = array(3, "m/s²")
    gyro_bias: Array = array(3, "rad/s")
    accel_scale: Array = array(3, "1")
    gyro_scale: Array = array((3, 3), "1")  # with the axes' misalignment
    quick_error: Array = array(3, "σ")  # of the learned velocity
    slow_error: Array = array(3, "σ")
    gait_error: Array = array(2, "σ")  # its scale and its turn
    pivot: Array = array(3, "m")  # the point about which a device that stays in place sways
    body_in_imu: Array = array(3, "m")  # the lever arm to the visual tracker's body
    imu_from_body: Array = array((3, 3), "rotation", np.eye(3))
    map_from_world: Array = array((3, 3), "rotation", np.eye(3))
    world_in_map: Array = array(3, "the map's unit")
    metres_per_unit: float = scalar("m", 1.0)  # of the map. Its error is a logarithm.
    clock_offset: float = scalar("s")  # the visual tracker's stamps less the IMU's

    covariance: Array = array((ERROR_SIZE, ERROR_SIZE), "each error's own")
    pending_transition: Array = array((MOTION_SIZE, ERROR_SIZE), "Φ − I")  # summed since the covariance last moved
    pending_time: float = scalar("s")
    yaw_drift: float = scalar("rad")  # σ of the levelling's drift, which the covariance does not hold
    unmodelled_drift: float = scalar("m")  # σ of the position, likewise: wheels slip, and priors fail
    unchecked_variance: float = scalar(
        "(m/s)²"
    )  # of the horizontal velocity, likewise, until a visual tracker is heard

    # The IMU.
    rate_in_imu: Array = array(3, "rad/s")  # corrected
    accel_power: float = scalar("(m/s²)²")  # recent mean square, without gravity
    smooth_accel: Array = array(3, "m/s²")
    motion_power: float = scalar("(m/s²)²")  # the same without vibration and noise
    rate_power: float = scalar("(rad/s)²")
    accel_peak: Array = array(3, "m/s²")
    large_gyro_bias: Array = array(3, "rad/s")  # as the levelling has it, and the mean of the bias's prior
    excited_time: float = scalar("s", NEVER)  # when it last turned or accelerated
    linearised_attitude: Array = array((3, 3), "rotation", np.eye(3))  # R, as the Jacobians have it
    last_change: Array = array((2, 3), "m/s², rad/s")  # of the readings, from one sample to the next
    roughness: float = scalar("(m/s²)²")  # mean square of their second differences
    aliasing: float = scalar("(m/s)²/s")  # noise density of the accelerometer's scatter from sample to sample
    line_time: float = scalar("s")  # for which they have lain on a straight line
    gap_time: float = scalar("s", NEVER)  # when samples were last missing
    accel_noise_factor: Array = array(2, "1", 1.0)  # pair, on the variance
    gyro_noise_factor: Array = array(2, "1", 1.0)

    # The visual tracker.
    is_monocular: float = scalar("switch")
    pose_time: float = scalar("s", NEVER)  # of the last pose that was followed
    fused_time: float = scalar("s", NEVER)  # of the last one that was also fused
    tracked_since: float = scalar("s")
    pose_interval: float = scalar("s", 0.1)
    last_pose_interval: float = scalar("s")
    disagreement_time: float = scalar("s", NEVER)  # when its innovations were last biased
    innovation_mean: Array = array(3, "σ")
    slip: Array = array(3, "m/s")  # how fast its poses have lately been moving against the filter
    turn_slip: Array = array(3, "rad/s")  # and turning against it
    usual_pull: Array = array(2, "(m/s)², (rad/s)²")  # mean squares of the pull, and of that turning
    pull_evidence: float = scalar("s")  # in motion
    pose_nis: float = scalar("NIS")  # recent mean, of the position and the rotation together
    travelled: float = scalar("m")  # while poses were fused
    turn_push: Array = array(3, "rad")  # leaky sum of what they did to the attitude, in the IMU's axes
    expected_turn_push: Array = array((3, 3), "rad²")
    velocity_push: Array = array(3, "m/s")  # and to the velocity, in the world's

    # Its noise. The first index is translation or rotation, and the second a pair or an axis.
    jitter: Array = array((2, 2), "m², rad²")
    scatter: Array = array(2, "m², rad²")  # the jitter of the last moments alone
    last_step: Array = array((2, 3), "m, rad")  # from one pose to the next, less the filter's
    drift: Array = array((2, 2), "m²/s, rad²/s")
    short_variance: Array = array((2, 2), "m², rad²")  # of second differences from pose to pose
    long_variance: Array = array((2, 2), "m², rad²")  # and over the longer lag
    pose_residuals: Array = array((2, 3), "m, rad")  # after the last update
    velocity_corrections: Array = array(3, "m/s")  # by any measurement, summed
    last_increment: Array = array((2, 3), "m, rad")
    last_increment_time: float = scalar("s")
    lag_sum: Array = array((2, 3), "m, rad")
    lag_time: Array = array(2, "s")
    lag_poses: Array = array(2, "1")
    last_lag_sum: Array = array((2, 3), "m, rad")
    last_lag_time: Array = array(2, "s")
    corrections: Array = array((2, 3), "m/s, rad")  # leaky sums of what poses did to the velocity and the attitude
    expected_corrections: Array = array((2, 2), "(m/s)², rad²")
    noise_evidence: float = scalar("s")
    imu_noise_evidence: float = scalar("s")  # the part of that in motion

    # The trust in each model of the velocity. trust.py has the symbols.
    model_residual: Array = array((MODELS, 3), "m/s")  # r̄
    model_error: Array = array((MODELS, 3, 3), "1")  # ρ
    model_slow_error: Array = array((MODELS, 3, 3), "1")  # ρ_s
    model_excess: Array = array((MODELS, 3, 3), "(m/s)²")  # X
    model_unexplained: Array = array((MODELS, 3, 3), "1")  # U
    model_evidence: Array = array(MODELS, "s")
    model_work: Array = array(MODELS, "(m/s)²")  # leaky sum of what its updates took off the velocity's variance
    work_time: float = scalar("s", NEVER)
    mean_speed_square: float = scalar("(m/s)²")  # tracked

    # The learned velocity.
    velocity_time: float = scalar("s", NEVER)
    gait_velocity: Array = array(3, "m/s")  # low-passed, in the world's axes
    recent_velocity: Array = array(3, "m/s")  # corrected, and low-passed less
    gait_correction: Array = array(2, "1")  # what the correction has lately added along the gait, and across it
    network_slow_variance: float = scalar("(m/s)²", 1.0)  # horizontal, as last used
    velocity_sigma: float = scalar("m/s")  # as last used
    weights: Array = array(REGRESSORS, "1, or m/s for the constant")
    weight_covariance: Array = array((REGRESSORS, REGRESSORS), "the weights'")
    mean_variance: Array = array(2, "(m/s)²")  # pair, as the velocity method states it
    residual_power: float = scalar("(m/s)²")  # mean square of the whole error
    recent_up_in_imu: Array = array(3, "1")
    usual_up_in_imu: Array = array(3, "1")

    # The motion priors.
    prior_evidence: float = scalar("s")  # since this start
    usual_velocity_in_imu: Array = array(3, "m/s")
    mean_position: Array = array(3, "m")
    position_spread: Array = array(2, "m²")  # pair
    has_left_range: Array = array(2, "switch")  # in this dropout: horizontally, and in height
    range_speed_square: float = scalar("(m/s)²")  # over the same time

    # The vehicle model.
    smooth_force: Array = array(3, "m/s²")
    usual_force: Array = array(3, "m/s²")  # the origin of that input
    smooth_rate: Array = array(3, "rad/s")
    velocity_lag: Array = array(3, "m/s")  # the low-passed velocity less the present one, in the IMU's axes
    vehicle_weights: Array = array((BODY_INPUTS, 3), "m/s per unit of the input")
    old_vehicle_weights: Array = array((BODY_INPUTS, 3), "m/s per unit of the input")
    vehicle_covariance: Array = array((BODY_INPUTS, BODY_INPUTS), "the weights', over the error's")

    # The twist.
    twist_time: float = scalar("s", NEVER)
    known_twist_time: float = scalar("s", NEVER)  # of the last one whose axes were known
    twist_interval: float = scalar("s")
    led_time: float = scalar("s", NEVER)  # of the last one that stood in for a visual tracker
    led_velocity_in_imu: Array = array(3, "m/s")  # ours, just after it
    twist_speed: float = scalar("m/s")
    twist_mean: Array = array(3, "m/s")  # low-passed, in its own axes
    twist_residual: Array = array(3, "m/s")  # low-passed, before any slip
    twist_scatter: float = scalar("(m/s)²")  # mean square about that
    slip_seconds: float = scalar("s")
    slip_time: float = scalar("s", NEVER)
    twist_weights: Array = array((BODY_INPUTS, 3), "m/s per unit of the input")
    twist_covariance: Array = array((BODY_INPUTS, BODY_INPUTS), "the weights'")

    # The zero-velocity update.
    still_time: float = scalar("s", NEVER)  # when one was last accepted
    rest_time: float = scalar("s", NEVER)  # and one for complete rest
    still_offered_time: float = scalar("s", NEVER)
    glide_time: float = scalar("s", NEVER)  # when one was last refused although the IMU felt nothing

    # The yaw update.
    yaw_time: float = scalar("s", NEVER)
    level_yaw: float = scalar("rad")  # of the level frame, in the world
    gyro_integral: Array = array(3, "rad")  # of the plain readings
    standstill_bias: Array = array(3, "rad/s")  # their mean while the robot stood
    added_yaw: float = scalar("rad")  # ours, less that of the gyro with this bias and no other correction

    # For the smoother: what has happened since its last checkpoint. smoothing.py has the equations.
    map_number: float = scalar("1")  # 0 until the first pose
    precaution: float = scalar("(m/s)²")  # what a return has added to the velocity's variance
    is_smoothed: float = scalar("switch")
    # These come last, so that they need not be copied without it.
    error_transition: Array = array((ERROR_SIZE, SMOOTHED_SIZE), "T")
    information: Array = array((SMOOTHED_SIZE, SMOOTHED_SIZE), "Λ₀")
    information_vector: Array = array(SMOOTHED_SIZE, "λ₀")


OF_THE_IMU = ("accel_bias", "accel_scale", "gyro_scale", "turn_push", "expected_turn_push")
OF_THE_MOTION = (
    *("quick_error", "slow_error", "gait_error", "mean_speed_square", "model_evidence", "model_residual"),
    *("model_error", "model_slow_error", "model_excess", "model_unexplained"),
    *("weights", "weight_covariance", "mean_variance", "residual_power", "usual_up_in_imu"),
    *("prior_evidence", "usual_velocity_in_imu", "mean_position", "position_spread", "range_speed_square"),
    *("usual_force", "vehicle_weights", "old_vehicle_weights", "vehicle_covariance"),
)
LEARNED_FROM_POSES = (
    *OF_THE_MOTION,
    *("jitter", "drift", "short_variance", "long_variance", "corrections", "expected_corrections"),
    *("usual_pull", "pull_evidence", "noise_evidence", "imu_noise_evidence", "accel_noise_factor", "gyro_noise_factor"),
    *("twist_weights", "twist_covariance"),
)
