"""Where everything that the filter knows lies in its two arrays: `x` and the covariance `p`.

Being two plain arrays, the filter can be copied at each measurement and wound back for a late one, together with all
that it has learned. Its world has z up, and an origin and yaw of its own.
"""


class Slots:
    """Hands out consecutive places in an array."""

    def __init__(self) -> None:
        self.taken = 0

    def take(self, size: int) -> int:
        self.taken += size
        return self.taken - size


_slots = Slots()

# The error state. Attitude errors are about the world's axes, and they turn the velocity along with them:
# true velocity = rotation(attitude error) · velocity + velocity error. A velocity in the IMU's axes then says nothing
# about yaw, as it should not.
POSITION = _slots.take(3)
VELOCITY = _slots.take(3)
ATTITUDE = _slots.take(3)
ACCEL_BIAS = _slots.take(3)
GYRO_BIAS = _slots.take(3)
ACCEL_SCALE = _slots.take(3)
GYRO_SCALE = _slots.take(9)  # 3×3, with the axes' misalignment
QUICK_ERROR = _slots.take(3)  # of the learned velocity, in units of its σ
SLOW_ERROR = _slots.take(3)
GAIT_ERROR = _slots.take(2)  # its scale and its turn
HOME = _slots.take(3)  # the point about which a device that stays in place sways
LEVER = _slots.take(3)  # the tracker's body, in the IMU's axes
MOUNTING = _slots.take(3)
MAP_TILT = _slots.take(2)
CLOCK_OFFSET = _slots.take(1)  # the tracker's stamps less the IMU's
ERROR_SIZE = _slots.taken

REGRESSORS = 11

# `x` starts with the values of the states above, then holds the rest. Pairs are horizontal, then vertical.
TIME = _slots.take(1)
WORLD_FROM_IMU = _slots.take(9)
IMU_FROM_BODY = _slots.take(9)
MAP_FROM_WORLD = _slots.take(9)
WORLD_IN_MAP = _slots.take(3)
RATE = _slots.take(3)  # in the IMU's axes, corrected
ACCEL_ACTIVITY = _slots.take(1)  # recent mean squares
GYRO_ACTIVITY = _slots.take(1)
ACCEL_PEAK = _slots.take(3)
POSE_TIME = _slots.take(1)  # of the last pose used
POSE_INTERVAL = _slots.take(1)
LAST_POSE_INTERVAL = _slots.take(1)
FUSED_TIME = _slots.take(1)  # of the last pose that was fused, and not only passed on
TRACKED_SINCE = _slots.take(1)
POSE_RESIDUALS = _slots.take(6)  # position and rotation
CORRECTIONS = _slots.take(6)  # leaky sums of what poses did to the velocity and the attitude
EXPECTED_CORRECTIONS = _slots.take(4)  # their variances, had the filter been right about the IMU: two pairs
PUSH = _slots.take(3)  # a longer such sum for the velocity
USUAL_PUSH = _slots.take(1)
CALM_TIME = _slots.take(1)  # when it was last of the usual size
VELOCITY_TIME = _slots.take(1)  # of the last learned velocity
SMOOTH_VELOCITY = _slots.take(3)  # learned, in the world's axes
SMOOTH_RESIDUAL = _slots.take(3)
DISAGREEMENT = _slots.take(1)  # of the learned and the tracked velocity just now, in σ²
EXCESS_VARIANCE = _slots.take(2)  # pair: recent error far beyond the usual
RECENT_UP = _slots.take(3)  # in the IMU's axes
VELOCITY_SIGMA = _slots.take(1)  # as last used
STILL_TIME = _slots.take(1)  # when a stillness update was last accepted
MOTION_TIME = _slots.take(1)
GLIDE_TIME = _slots.take(1)  # when one was last refused although the IMU felt nothing
SHAKEN_TIME = _slots.take(1)  # when the IMU last missed something
YAW_TIME = _slots.take(1)  # when the yaw was last held to the levelling's
LEVEL_YAW = _slots.take(1)
YAW_DRIFT = _slots.take(1)  # σ of the levelling's own drift meanwhile, which the covariance does not hold
UNMODELLED_DRIFT = _slots.take(1)  # σ of the position, likewise: wheels slip, and habits are broken
PENDING_TIME = _slots.take(1)  # by which the covariance lags
LEARNED = _slots.taken

# What is learned from the tracker comes last.
IMU_NOISE = _slots.take(4)  # factors on the variances: a pair for the accelerometer, a pair for the gyro
POSE_VARIANCES = _slots.take(2)  # position and rotation
NOISE_EVIDENCE = _slots.take(1)  # seconds
WEIGHTS = _slots.take(REGRESSORS)
WEIGHT_COVARIANCE = _slots.take(REGRESSORS**2)
MEAN_VARIANCE = _slots.take(2)  # pair, as the velocity method states it
ERROR_RATIO = _slots.take(2)  # pair: squared error seen over variance stated
SLOW_ERROR_RATIO = _slots.take(2)
MEAN_SPEED_SQUARE = _slots.take(1)  # tracked
UNEXPLAINED = _slots.take(1)  # the slow error's share of that
RECENTLY_UNEXPLAINED = _slots.take(1)
VELOCITY_EVIDENCE = _slots.take(1)
USUAL_UP = _slots.take(3)
HABIT_EVIDENCE = _slots.take(1)
CRUISE = _slots.take(3)  # the recent velocity in the IMU's axes
CRUISE_SPREAD = _slots.take(9)  # 3×3: how far the velocity strays from that
STILL_VARIANCE = _slots.take(1)
STILL_DRIFT = _slots.take(3)  # the tracked velocity while called still, smoothed
CREEP = _slots.take(2)  # its mean square: when in place, and when at rest
MEAN_POSITION = _slots.take(3)
POSITION_SPREAD = _slots.take(2)  # pair
SIZE = _slots.taken

# Below the covariance, `p` has further rows of the same width.
_rows = Slots()
_rows.take(ERROR_SIZE)
MOVING = 9  # the states that the IMU carries forward
PENDING_CHANGE = _rows.take(MOVING)  # their transition less the identity, summed since the covariance last moved
REMEMBERED_ROWS = _rows.taken
# Compiled code cannot allocate, so it works here. Nothing in these rows outlives a call.
JACOBIAN = _rows.take(3)
OTHER_JACOBIAN = _rows.take(3)
PRODUCTS = _rows.take(2 * MOVING)
CORRECTION = _rows.take(1)
ROWS = _rows.taken

NEVER = -1e18
