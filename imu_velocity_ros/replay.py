"""Runs a recording through a tracker."""

from collections.abc import Callable, Iterator

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.chunks import Source
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import States
from imu_velocity_ros.tracker import Tracker


def replay(source: Source, tracker: Tracker, progress: Callable[[float], None] | None = None) -> Iterator[States]:
    """The states of each chunk that gives any. `progress` is told the share of the input that has been read."""
    tracker.set_mounting(source.imu_from_body, _imu_from_base(source, tracker.config))
    if source.imu_from_twist is not None:
        tracker.set_twist_frame(source.imu_from_twist)
    for chunk in source.chunks():
        for twist in chunk.twists:
            tracker.add_twist(twist)
        for pose in chunk.poses:
            tracker.add_pose(pose)
        states = tracker.add_imu_block(chunk.imu)
        if progress:
            progress(chunk.fraction)
        if len(states):
            yield states


def _imu_from_base(source: Source, config: Config) -> Array | None:
    if not config.base_frame or config.imu_from_base:
        return None
    imu_from_base = source.transforms.lookup(source.imu_frame, config.base_frame)
    if imu_from_base is None:
        raise ImuVelocityError(
            f"The input has no fixed transform from the IMU's frame to `base_frame` ({config.base_frame}). "
            "Set `imu_from_base`, or record TF."
        )
    return imu_from_base
