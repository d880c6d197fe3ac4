"""What the stages tell each other.

`t` is the moment that an estimate describes, and whose IMU axes it uses. `ready_t` is the time of the sample that
completed it: nothing may depend on the estimate before then.
"""

from dataclasses import dataclass, field

from imu_velocity_ros.samples import Array

STILL_BELOW_SPEED = 0.2
FEATURES = 8


@dataclass(slots=True)
class MotionEstimate:
    t: float
    ready_t: float
    still_probability: float
    at_rest: bool = False
    """Not only in place, but not even turning or trembling."""

    @property
    def is_moving(self) -> bool:
        return self.still_probability < 0.5


@dataclass(slots=True)
class HeadingEstimate:
    t: float
    ready_t: float
    direction_in_imu: Array
    """Unit vector of horizontal travel."""


@dataclass(slots=True)
class VelocityEstimate:
    t: float
    ready_t: float
    velocity_in_imu: Array
    covariance_in_imu: Array
    features_in_imu: Array | None = None
    """`FEATURES` × 3, in m/s: horizontal vectors from inside a network. Its error is likely to be a mix of them."""


@dataclass
class Estimates:
    """What the three stages said during one call. Add `stamp_offset` to their times to get stamps."""

    motions: list[MotionEstimate] = field(default_factory=list)
    headings: list[HeadingEstimate] = field(default_factory=list)
    velocities: list[VelocityEstimate] = field(default_factory=list)
    stamp_offset: float = 0.0

    def extend(self, later: "Estimates") -> None:
        self.motions += later.motions
        self.headings += later.headings
        self.velocities += later.velocities
        self.stamp_offset = later.stamp_offset
