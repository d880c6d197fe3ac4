"""Runs a recording through a tracker."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import take
from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.samples import Array, ImuBlock, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import LOST, MODE, States
from imu_velocity_ros.tracker import Tracker
from imu_velocity_ros.visual.conventions import PoseConventions
from imu_velocity_ros.visual.screening import is_flagged_lost


def replay(source: Source, tracker: Tracker, progress: Callable[[float], None] | None = None) -> Iterator[States]:
    """The states in blocks, none empty. `progress` is told the share of the input that has been read."""
    tracker.set_mounting(source.imu_from_body, _imu_from_base(source, tracker.config))
    if source.imu_from_twist is not None:
        tracker.set_twist_frame(source.imu_from_twist)
    if source.has_poses or source.has_twists:
        tracker.expect_aid()
    for chunk in source.chunks():
        for twist in chunk.twists:
            tracker.add_twist(twist)
        for pose in chunk.poses:
            tracker.add_pose(pose)
        for block in _blocks(chunk, tracker):
            if len(states := tracker.add_imu_block(block)):
                yield states
        if progress:
            progress(chunk.fraction)


def _blocks(chunk: Chunk, tracker: Tracker) -> Iterator[ImuBlock]:
    """Where it matters which state is the first with an aid, the samples go one by one until then."""
    done, count = 0, len(chunk.imu.t)
    if not tracker.config.publish_when_lost and (chunk.poses or chunk.twists):
        while done < count and not tracker.has_had_aid:
            yield take(chunk.imu, slice(done, done := done + 1))
    if done < count:
        yield take(chunk.imu, slice(done, None))


def keeping_poses(source: Source, kept: deque[Pose], config: Config) -> Source:
    """As it is read, its valid poses are added to `kept`, in the config's conventions and on the IMU's clock."""

    def chunks() -> Iterator[Chunk]:
        for chunk in source.chunks():
            for pose in map(PoseConventions.of(config).converted_pose, chunk.poses):
                if not is_flagged_lost(pose, config.lost_variance):
                    kept.append(
                        replace(pose, t=pose.t - config.clock_offset, position=pose.position * config.visual_scale)
                    )
            yield chunk

    return replace(source, chunks=chunks)


class Withholding:
    """Leaves out of a replay what a node with `publish_when_lost` off would not publish."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._unaided, self.count = tracker, 0, 0

    def watch(self, blocks: Iterable[States]) -> Iterator[States]:
        """As they come from `replay`. All pass, because a smoother needs them."""
        for states in blocks:
            self._unaided += 0 if self._tracker.has_had_aid else len(states)
            yield states

    def apply(self, blocks: Iterable[States]) -> Iterator[States]:
        """To the same states, later on."""
        for states in blocks:
            leading = min(self._unaided, len(states))
            rows, self._unaided = states.rows[leading:], self._unaided - leading
            kept = States(rows[rows[:, MODE] != LOST])
            self.count += len(states) - len(kept)
            if len(kept):
                yield kept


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
