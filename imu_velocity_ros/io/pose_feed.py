"""Deals poses from a file of their own into the IMU's chunks, each arriving at its stamp."""

from collections.abc import Callable, Iterator
from pathlib import Path

from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose

# A shorter run of samples after a leap has stray stamps, which must not move the place in the poses.
_FEWEST_SAMPLES_ON_A_NEW_CLOCK = 3


def with_poses(
    chunks: Iterator[Chunk], read_poses: Callable[[], Iterator[Pose]], path: Path, notices: Notices
) -> Iterator[Chunk]:
    """`read_poses` gives them in the order of their stamps, and is called again when the IMU's clock goes back."""
    poses = read_poses()
    first = waiting = next(poses, None)
    reached: float | None = None
    dealt = 0
    for chunk in chunks:
        start, end = float(chunk.imu.t[0]), float(chunk.imu.t.max())
        continues = reached is not None and abs(start - reached) <= LEAP_SECONDS
        if continues or len(chunk.imu.t) >= _FEWEST_SAMPLES_ON_A_NEW_CLOCK:
            if reached is not None and start < reached - LEAP_SECONDS:
                poses = read_poses()
                waiting = next(poses, None)
            while waiting is not None and waiting.t <= end:
                if continues or waiting.t >= start - LEAP_SECONDS:
                    waiting.arrival_t = waiting.t
                    chunk.poses.append(waiting)
                waiting = next(poses, None)
            dealt += len(chunk.poses)
            reached = end
        yield chunk
    if first is not None and reached is not None and not dealt:
        notices.warn(
            "poses_outside_imu",
            f"No pose in {path} falls within the IMU's time, so none was used: the poses start at {first.t:.3f} s and "
            f"the IMU ends at {reached:.3f} s. Stamp both with one clock.",
        )
