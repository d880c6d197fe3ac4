"""Wires the stages together. Nodes, replays, evaluation and Python users all run this one object."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import HeadingEstimate, MotionEstimate, VelocityEstimate
from imu_velocity_ros.heading import make_heading
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.motion import make_motion
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.position import make_position
from imu_velocity_ros.samples import Array, ImuBlock, LevelledImu, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.stage import Context
from imu_velocity_ros.state import State, States
from imu_velocity_ros.velocity import make_velocity
from imu_velocity_ros.visual.screening import is_flagged_lost

_MOST_POSES_WITHOUT_IMU = 200_000


@dataclass
class Estimates:
    """What the three stages said during one call. Add `stamp_offset` to their times to get stamps."""

    motions: list[MotionEstimate] = field(default_factory=list)
    headings: list[HeadingEstimate] = field(default_factory=list)
    velocities: list[VelocityEstimate] = field(default_factory=list)
    stamp_offset: float = 0.0


class Tracker:
    """Takes IMU samples and, if there are any, a visual tracker's poses. Gives a state for each sample.

    Time comes from the stamps alone, so a replay at any speed and in blocks of any size gives the same result.
    """

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        self.notices = Notices()
        self.reset()

    def reset(self) -> None:
        """Forget everything, as if just made."""
        self._front_end = FrontEnd(self.config, self.notices)
        self._context = Context(self.config, self.notices)
        self._start_stages()
        self._position = make_position(self._context)
        self._estimates = Estimates()
        self._poses: list[Pose] = []

    def add_imu(self, t: float, accel: ArrayLike, gyro: ArrayLike) -> State | None:
        """One sample, in s, m/s² and rad/s. There is no state for the first 0.2 s, or for a dropped sample."""
        states = self.add_imu_block(ImuBlock(np.array([t], float), _row(accel, 3)[None], _row(gyro, 3)[None]))
        return states[-1] if len(states) else None

    def add_imu_block(self, block: ImuBlock) -> States:
        """Many samples at once, which is much faster. Add the poses of the same stretch first."""
        self._begin(block)
        parts = []
        for imu in self._front_end.update(block):
            if imu.restarted:
                self._start_stages()
            if imu.levelled is not None:
                self._run_stages(imu.levelled)
            self._estimates.stamp_offset = imu.stamp_offset
            states = self._position.update(imu)
            if not imu.bridged:  # Samples that only fill a gap have no state of their own.
                parts.append(states)
        return States.joined(parts)

    def add_pose(self, pose: Pose) -> None:
        """A pose from the visual tracker. It may be late, and counts at its own stamp."""
        self._poses.append(pose)
        del self._poses[:-_MOST_POSES_WITHOUT_IMU]

    def set_pose(self, position: ArrayLike, orientation: ArrayLike) -> None:
        """Declare where the body is now, in `map`. `odom` does not move."""
        pose = Pose(0.0, _row(position, 3), _row(orientation, 4))
        if is_flagged_lost(pose):
            raise ImuVelocityError("That is no pose. Give a finite position and a quaternion x y z w of length 1.")
        self._position.set_pose(pose.position, pose.orientation)

    def set_mounting(self, imu_from_body: Array | None, imu_from_base: Array | None = None) -> None:
        """Transforms found in TF, as x y z qx qy qz qw. The config's own take precedence."""
        self._position.set_mounting(imu_from_body, imu_from_base)

    def status(self) -> dict[str, float | str]:
        """What is being trusted now, and what has been estimated."""
        return self._position.status() | self._front_end.status()

    def save_profile(self, path: Path | str) -> None:
        """Store what was learned from the tracker, for the `profile` setting to load."""
        self._position.save_profile(Path(path))

    @property
    def estimates(self) -> Estimates:
        """The stages' own results from the latest samples added."""
        return self._estimates

    def _begin(self, block: ImuBlock) -> None:
        self._estimates = Estimates()
        for pose in self._poses:
            if pose.arrival_t is None and len(block.t) > 1:  # It came at some time during the block.
                pose = replace(pose, arrival_t=min(block.t.item(-2), pose.t - self.config.clock_offset))
            self._position.add_pose(pose)
        self._poses.clear()

    def _start_stages(self) -> None:
        context = self._context
        context.forget_motion()
        self._motion, self._heading = make_motion(context), make_heading(context)
        self._velocity = make_velocity(context)

    def _run_stages(self, imu: LevelledImu) -> None:
        self._run_motion(imu)
        self._run_heading_and_velocity(imu)

    def _run_motion(self, imu: LevelledImu) -> None:
        self._take(Estimates(motions=self._motion.update(imu)))

    def _run_heading_and_velocity(self, imu: LevelledImu) -> None:
        headings = self._heading.update(imu)
        self._take(Estimates(headings=headings, velocities=self._velocity.update(imu, headings)))

    def _take(self, new: Estimates) -> None:
        for motion in new.motions:
            self._position.add_motion(motion)
        for velocity in new.velocities:
            self._position.add_velocity(velocity)
        self._estimates.motions += new.motions
        self._estimates.headings += new.headings
        self._estimates.velocities += new.velocities


def _row(values: ArrayLike, size: int) -> Array:
    row = np.array(values, float)
    if row.shape != (size,):
        raise ImuVelocityError(f"Expected {size} numbers, but got an array of shape {row.shape}.")
    return row
