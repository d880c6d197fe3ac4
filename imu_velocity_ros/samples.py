"""What goes into the core. Quaternions are x y z w, and `a_from_b` turns vectors of frame b into frame a."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

GRAVITY = 9.81
LEVELLED_RATE_HZ = 100
ROWS_PER_STEP = 10
STEP_ENDS = slice(ROWS_PER_STEP - 1, None, ROWS_PER_STEP)
LARGE_GYRO_BIAS, LARGEST_GYRO_BIAS = math.radians(1.8), math.radians(16)
"""In rad/s: what the filters cannot find by themselves, and the most that is believed on one axis."""


@dataclass
class ImuBlock:
    """N consecutive samples as the driver gave them, faults included. Optional columns are NaN where unknown."""

    t: Array
    accel: Array
    gyro: Array
    orientation: Array | None = None
    mag: Array | None = None
    temperature_c: Array | None = None
    others: Array | None = None
    """N×K×6: the newest accel and gyro of K further IMUs, in the units of the first."""


@dataclass
class Pose:
    """One pose of the tracker's body in the tracker's map, as published, faults included."""

    t: float
    position: Array
    orientation: Array
    variances: Array | None = None
    """The covariance's diagonal: x y z, then rotation about x y z."""
    twist_variances: Array | None = None
    velocity_in_body: Array | None = None
    arrival_t: float | None = None
    """In a replay, the stamp of the newest IMU sample when this pose arrived. None means now."""


@dataclass
class Twist:
    """A robot's own speed, in its own axes, on the IMU's clock. An axis that is not measured is NaN."""

    t: float
    linear: Array
    angular: Array | None = None
    arrival_t: float | None = None
    """As for a `Pose`."""
    pose: Array | None = None
    """Where the same odometry says that the robot is, as x y z qx qy qz qw. It stands in for an unfilled twist."""


@dataclass
class LevelledImu:
    """Means over 10 ms cells, in whole steps of ten rows. The level frame has z up and an arbitrary, steady yaw."""

    t: Array
    """Time of the IMU sample that completed each row."""
    accel_in_imu: Array
    gyro_in_imu: Array
    accel_in_level: Array
    """Specific force: +9.81 along z at rest."""
    gyro_in_level: Array
    level_from_imu: Array
    """N×3×3, at `t`."""
    at_rest: NDArray[np.bool_]
    """The sensor shows nothing but noise: it lies still, or glides at a constant velocity."""
    others: tuple["LevelledImu", ...] = ()
    """The same rows from further IMUs, for methods that take several."""
    gyro_bias: Array | None = None
    """N×3: what was taken off the gyro."""


@dataclass
class Footing:
    """What the filter knows at its newest sample, for making samples that stand in for the IMU."""

    up_in_imu: Array
    velocity_in_imu: Array
    gyro_bias: Array
    gyro_scale_error: Array
    accel_bias: Array
    accel_scale_error: Array
    clock_offset: float
    """The poses' stamps less the IMU's."""
    imu_from_body: Array | None
    """3×3, while the visual tracker's orientation is followed."""
    twist_up: float
    """1 or -1 as the twist's z axis points up or down, and 0 where no twist is in use."""


@dataclass(frozen=True)
class Outage:
    """A silence of the IMU, in its own stamps."""

    since: float
    now: float
    """The poses and twists that have arrived by then stand in for it, each at its own stamp."""
    clock_offset: float
    """The poses' stamps less the IMU's, as it was known when the IMU stopped."""


@dataclass
class CleanImu:
    """At least one finite sample, in SI units, on a clock that only goes forward."""

    t: Array
    accel: Array
    gyro: Array
    levelled: LevelledImu | None = None
    """The steps that these samples completed, if any."""
    stamp_offset: float = 0.0
    """A sample's own stamp is `t + stamp_offset`. It changes when the driver's clock leaps."""
    restarted: bool = False
    """The motion does not continue that of the block before: a bag looped, or the IMU was away for long."""
    yaw_is_magnetic: bool = False
    """The magnetometer holds the level frame's yaw."""
    bridged: bool = False
    """These samples are guesses that fill a gap: integrate them with more noise, and publish no state for them."""
    new_gyro_bias: Array | None = None
    """A large one was found, and the levelling starts again with it. `gyro` still has it."""
    guessed_gyro_factor: float = 1.0
    """What the gyro was multiplied by because of a guess of its unit."""
    outage: Outage | None = None
    """These bridged samples are made from a pose or a twist. The last one has a state."""
