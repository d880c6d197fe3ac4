"""Where everything that the filter knows lies in its two arrays: `x` and the covariance `p`.

Being two plain arrays, the filter can be copied at each measurement and wound back for a late one, together with all
that it has learned. Its world has z up, and an origin and yaw of its own.
"""

from itertools import accumulate

# The error state. Attitude errors are about the world's axes, and they turn the velocity along with them:
# true velocity = rotation(attitude error) · velocity + velocity error. A velocity in the IMU's axes then says nothing
# about yaw, as it should not.
(
    POSITION,
    VELOCITY,
    ATTITUDE,
    ACCEL_BIAS,
    GYRO_BIAS,
    ACCEL_SCALE,
    GYRO_SCALE,  # 3×3, with the axes' misalignment
    QUICK_ERROR,  # of the learned velocity, in units of its σ
    SLOW_ERROR,
    GAIT_ERROR,  # its scale and its turn
    HOME,  # the point about which a device that stays in place sways
    LEVER,  # the tracker's body, in the IMU's axes
    MOUNTING,
    MAP_TILT,
    CLOCK_OFFSET,  # the tracker's stamps less the IMU's
    ERROR_SIZE,
) = accumulate([0, 3, 3, 3, 3, 3, 3, 9, 3, 3, 2, 3, 3, 3, 2, 1])

REGRESSORS = 11

# `x` starts with the values of the states above, then holds the rest. Pairs are horizontal, then vertical.
(
    TIME,
    WORLD_FROM_IMU,
    IMU_FROM_BODY,
    MAP_FROM_WORLD,
    WORLD_IN_MAP,
    RATE,  # in the IMU's axes, corrected
    ACCEL_ACTIVITY,  # recent mean squares
    GYRO_ACTIVITY,
    ACCEL_PEAK,
    POSE_TIME,  # of the last pose used
    POSE_INTERVAL,
    TRACKED_SINCE,
    POSE_RESIDUALS,  # position and rotation
    CORRECTIONS,  # leaky sums of what poses did to the velocity and the attitude
    EXPECTED_CORRECTIONS,  # their variances, had the filter been right about the IMU: two pairs
    PUSH,  # a longer such sum for the velocity
    USUAL_PUSH,
    CALM_TIME,  # when it was last of the usual size
    VELOCITY_TIME,  # of the last learned velocity
    SMOOTH_VELOCITY,  # learned, in the world's axes
    SMOOTH_RESIDUAL,
    DISAGREEMENT,  # of the learned and the tracked velocity just now, in σ²
    EXCESS_VARIANCE,  # pair: recent error far beyond the usual
    RECENT_UP,  # in the IMU's axes
    VELOCITY_SIGMA,  # as last used
    STILL_TIME,  # when a stillness update was last accepted
    MOTION_TIME,
    SHAKEN_TIME,  # when the IMU last missed something
    LEARNED,
) = accumulate([ERROR_SIZE, 1, 9, 9, 9, 3, 3, 1, 1, 3, 1, 1, 1, 6, 6, 4, 3, 1, 1, 1, 3, 3, 1, 2, 3, 1, 1, 1, 1])

# What is learned from the tracker comes last.
(
    IMU_NOISE,  # factors on the variances: a pair for the accelerometer, a pair for the gyro
    POSE_VARIANCES,  # position and rotation
    NOISE_EVIDENCE,  # seconds
    WEIGHTS,
    WEIGHT_COVARIANCE,
    MEAN_VARIANCE,  # pair, as the velocity method states it
    ERROR_RATIO,  # pair: squared error seen over variance stated
    SLOW_ERROR_RATIO,
    VELOCITY_EVIDENCE,
    USUAL_UP,
    VELOCITY_MOMENT,  # 3×3, in the IMU's axes
    STILL_VARIANCE,
    MEAN_POSITION,
    POSITION_SPREAD,  # pair
    SIZE,
) = accumulate([LEARNED, 4, 2, 1, REGRESSORS, REGRESSORS**2, 2, 2, 2, 1, 3, 9, 1, 3, 2])

NEVER = -1e18
