"""Where is the device? Fuses the IMU, the stages' estimates and the visual tracker."""

from collections import deque
from pathlib import Path
from typing import Protocol

from imu_velocity_ros.estimates import MotionEstimate, VelocityEstimate
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.samples import Array, CleanImu, Pose
from imu_velocity_ros.stage import Context, make_method
from imu_velocity_ros.state import States

METHODS = {
    "default": "default:DefaultPosition",
    "pluto": "pluto:PlutoPosition",
}


class PositionMethod(Protocol):
    """Measurements may be added early or late. Each waits until the IMU reaches the time at which it was ready."""

    def add_pose(self, pose: Pose) -> None: ...

    def add_velocity(self, estimate: VelocityEstimate) -> None: ...

    def add_motion(self, estimate: MotionEstimate) -> None: ...

    def update(self, imu: CleanImu) -> States:
        """A state for each sample, from the first levelled step on."""

    def postponed(self) -> deque[Piece]:
        """What a later `update` will have to do. Doing some of it sooner changes no result."""

    def set_pose(self, position: Array, orientation: Array) -> None:
        """Declare where the body is now, in `map`."""

    def set_mounting(self, imu_from_body: Array | None, imu_from_base: Array | None) -> None:
        """Transforms found in TF, as x y z qx qy qz qw. The config's own take precedence."""

    def status(self) -> dict[str, float | str]:
        """What is being trusted now, and what has been estimated, for diagnostics and reports."""

    def save_profile(self, path: Path) -> None: ...


def make_position(context: Context) -> PositionMethod:
    return make_method("position", METHODS, context.config.position, context)
