"""Where is the device? Fuses the IMU, the stages' estimates and the visual tracker."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import Estimates
from imu_velocity_ros.fusion.measurement_queue import (
    ARRIVED_POSE,
    DUE_POSE,
    KIND,
    MOST_WAITING,
    TIME,
    VALUES,
    MeasurementQueue,
)
from imu_velocity_ros.fusion.profile_keeper import Snapshot
from imu_velocity_ros.fusion.smoothing import Checkpoint
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.methods.motion.movement import Movement
from imu_velocity_ros.samples import Array, CleanImu, Footing, Pose, Twist
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.state import States
from imu_velocity_ros.visual.screening import ROW_SIZE, STAMP, pose_rows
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
        self._new_poses: list[Pose] = []
        self._new_twists: list[Twist] = []

    def add_pose(self, pose: Pose) -> None:
        self._has_poses = True
        if len(self._new_poses) < MOST_WAITING:
            self._new_poses.append(pose)

    def add_twist(self, twist: Twist) -> None:
        self._has_twists = True
        if len(self._new_twists) < MOST_WAITING:
            self._new_twists.append(twist)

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

    @property
    def map_from_tracker(self) -> Array:
        """x y z qx qy qz qw, and a scale."""
        return np.array([0.0, 0, 0, 0, 0, 0, 1, 1])

    def expect_aid(self, lost_by: str = "") -> None:  # noqa: B027
        """The limits on a dropout count from the start. With a cause, the state is `lost` until an aid comes."""

    @property
    def has_had_aid(self) -> bool:
        return self._has_poses

    @property
    def lost_by(self) -> str:
        """The setting whose limit has been passed, if any."""
        return ""

    def footing(self) -> Footing | None:
        """None if no aid can stand in for the IMU."""
        return None

    def take_gyro_bias(self) -> Array | None:
        """One that the visual tracker has shown since the last call."""
        return None

    def wanted_repairs(self) -> tuple[Repairs | None, float]:
        """All that should be in use, if that is not so, and in how many seconds to ask again."""
        return None, math.inf

    def reread(self, repairs: Repairs, convert: Callable[[Pose], Pose]) -> None:
        """These are in use from the next sample on. `convert` applies them to the poses that wait."""
        queue, self._new_poses = self._queue, [*map(convert, self._new_poses)]
        if entries := queue.waiting((ARRIVED_POSE, DUE_POSE)):
            poses = [convert(queue.calls[entry][1][0]) for entry in entries]
            queue.entries[entries, VALUES : VALUES + STAMP] = pose_rows(poses)[:, :STAMP]
            for entry, pose in zip(entries, poses, strict=True):
                queue.calls[entry] = self._receive_pose, (pose,)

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
    def profile_snapshot(self) -> Snapshot | None:
        """None for a method that learns nothing."""

    @abstractmethod
    def _receive_pose(self, pose: Pose) -> None:
        """The IMU has reached its arrival."""

    def _take_twist(self, twist: Twist, t: float) -> None:
        self._notices.warn("twist_unused", f"The position method `{self._config.position}` takes no twist.")

    def _enqueue_inputs(self, imu: CleanImu) -> None:
        """The poses and twists that were added since the last update."""
        ready_time = self._timing.ready_time
        if self._timing.add_imu(imu):
            self._queue.reschedule(self._receive_pose, ready_time)
            self._queue.reschedule(self._receive_twist, ready_time)
        if twists := self._new_twists:
            self._new_twists = []
            self._queue.add_calls(self._timing.ready_times(twists), self._receive_twist, twists)
        if poses := self._new_poses:
            self._new_poses, rows = [], np.empty((len(poses), VALUES + ROW_SIZE))
            rows[:, KIND], rows[:, TIME], rows[:, VALUES:] = ARRIVED_POSE, math.nan, pose_rows(poses)
            self._queue.add_calls(self._timing.ready_times(poses), self._receive_pose, poses, rows)

    def _receive_twist(self, twist: Twist) -> None:
        if (t := self._timing.twist_on_our_clock(twist, self._now)) is not None:
            self._queue.add(t, self._take_twist, twist, t)


def is_usable(velocity_and_covariance: Array) -> np.ndarray:
    """Whether an estimate's twelve numbers, along the last axis, are neither NaN nor huge."""
    return np.einsum("...i,...i", velocity_and_covariance, velocity_and_covariance) < _LARGEST_SQUARE


def make_position(context: Context) -> PositionMethod:
    return make_method("position", METHODS, context.config.position, context)
