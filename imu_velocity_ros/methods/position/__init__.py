"""Where is the device? Fuses the IMU, the stages' estimates and the visual tracker."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import Estimates, MotionEstimate, VelocityEstimate
from imu_velocity_ros.fusion.measurement_queue import MeasurementQueue
from imu_velocity_ros.fusion.smoothing import Checkpoint
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.methods.motion.movement import Movement
from imu_velocity_ros.samples import Array, CleanImu, Pose, Twist
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import States
from imu_velocity_ros.visual.timing import PoseTiming

METHODS = {
    "default": "default:DefaultPosition",
    "pluto": "pluto:PlutoPosition",
}

_LARGEST_SQUARE = 1e12  # of an estimate's numbers


class PositionMethod(ABC):
    """Measurements may come early or late. All wait in one queue, from which `update` takes those that are due."""

    def __init__(self, context: Context) -> None:
        self._config, self._notices = context.config, context.notices
        self._queue, self._timing = MeasurementQueue(), PoseTiming(context.config, context.notices)
        self._now, self._has_poses, self._has_twists = -math.inf, False, False
        self.movement = Movement()

    def add_pose(self, pose: Pose) -> None:
        self._has_poses = True
        self._queue.add(self._timing.ready_time(pose), self._receive_pose, pose)

    def add_twist(self, twist: Twist) -> None:
        self._has_twists = True
        self._queue.add(self._timing.ready_time(twist), self._receive_twist, twist)

    def set_twist_frame(self, imu_from_twist: Array) -> None:  # noqa: B027
        """Found in TF, as x y z qx qy qz qw. The config's own takes precedence."""

    def reconfigure(self, config: Config) -> None:
        """Only switches have changed."""
        self._config = config

    def expect(self, stamps: Array) -> None:
        """The next updates are of a block with these stamps."""
        self._timing.expect(stamps)

    def keep_checkpoints(self) -> None:
        raise ImuVelocityError(f"The position method `{self._config.position}` cannot be smoothed. Use the default.")

    def take_checkpoints(self, is_end: bool) -> list[Checkpoint]:
        """Those that no late measurement can change any more, or at the end all."""
        return []

    @property
    def seeks_gyro_bias(self) -> bool:
        """`take_gyro_bias` may have one after the next update."""
        return False

    def take_gyro_bias(self) -> Array | None:
        """One that the visual tracker has shown since the last call."""
        return None

    @property
    @abstractmethod
    def imu_from_body(self) -> Array:
        """x y z qx qy qz qw"""

    @abstractmethod
    def update(self, imu: CleanImu, estimates: Estimates) -> States:
        """A state for each sample, from the first levelled step on."""

    @abstractmethod
    def set_pose(self, position: Array, orientation: Array) -> None:
        """Declare where the body is now, in `map`."""

    @abstractmethod
    def set_mounting(self, imu_from_body: Array | None, imu_from_base: Array | None) -> None:
        """Transforms found in TF, as x y z qx qy qz qw. The config's own take precedence."""

    @abstractmethod
    def status(self) -> dict[str, float | str]:
        """What is being trusted now, and what has been estimated, for diagnostics and reports."""

    @abstractmethod
    def save_profile(self, path: Path) -> None: ...

    @abstractmethod
    def _take_pose(self, pose: Pose, stamp: float) -> None:
        """`stamp` is on the IMU's clock, but for the offset that the method estimates."""

    @abstractmethod
    def _take_motion(self, estimate: MotionEstimate) -> None: ...

    @abstractmethod
    def _take_velocity(self, estimate: VelocityEstimate) -> None: ...

    def _take_twist(self, twist: Twist, t: float) -> None:
        self._notices.warn("twist_unused", f"The position method `{self._config.position}` takes no twist.")

    def _measured_velocity(self) -> Array | None:
        """In the IMU's axes, while more than the IMU tells it."""
        return None

    def _estimated_clock_offset(self) -> float:
        return 0.0

    def _enqueue(self, imu: CleanImu, estimates: Estimates) -> None:
        if self._timing.add_imu(imu):
            self._queue.reschedule(self._receive_pose, self._timing.ready_time)
            self._queue.reschedule(self._receive_twist, self._timing.ready_time)
        for motion in estimates.motions:
            self._queue.add(motion.ready_t, self._receive_motion, motion)
        for estimate in estimates.velocities:
            velocity, covariance = estimate.velocity_in_imu, estimate.covariance_in_imu.ravel()
            if velocity.dot(velocity) + covariance.dot(covariance) < _LARGEST_SQUARE:
                self._queue.add(estimate.ready_t, self._take_velocity, estimate)

    def _receive_motion(self, estimate: MotionEstimate) -> None:
        self.movement.update(estimate, self._measured_velocity())
        if self._config.stillness_updates:
            self._take_motion(estimate)

    def _receive_pose(self, pose: Pose) -> None:
        if pose.arrival_t is None and (arrival_t := self._timing.arrival_in_block(pose)) is not None:
            self.add_pose(replace(pose, arrival_t=arrival_t))
        elif (stamp := self._timing.on_our_clock(pose, self._now)) is not None:
            t = stamp - self._estimated_clock_offset()
            if t <= self._now and not self._queue.has_due(t):
                self._take_pose(pose, stamp)
            else:  # It waits on, for the IMU to reach its moment.
                self._queue.add(t, self._take_pose, pose, stamp)

    def _receive_twist(self, twist: Twist) -> None:
        if twist.arrival_t is None and (arrival_t := self._timing.arrival_in_block(twist)) is not None:
            self.add_twist(replace(twist, arrival_t=arrival_t))
        elif (t := self._timing.twist_on_our_clock(twist, self._now)) is not None:
            self._queue.add(t, self._take_twist, twist, t)


def make_position(context: Context) -> PositionMethod:
    return make_method("position", METHODS, context.config.position, context)
