"""The one entry to the core, as `tracker_node`, `position_node`, the commands and Python users use it.

It passes each block of samples through the front end and the stages. docs/architecture.md says where each is.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import Estimates
from imu_velocity_ros.fusion.profile_keeper import Snapshot
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.imu.outage import Aids
from imu_velocity_ros.imu.overflow import Overflow
from imu_velocity_ros.imu.rereading import Pauses
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.position import make_position
from imu_velocity_ros.methods.stages import Stages
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, CleanImu, ImuBlock, Pose, Twist
from imu_velocity_ros.settings import LIVE_SETTINGS, Config, Repairs
from imu_velocity_ros.settings.file import load_config
from imu_velocity_ros.state import LOST, MODE, State, States
from imu_velocity_ros.twist.unfilled import UnfilledTwist
from imu_velocity_ros.visual.conventions import PoseConventions
from imu_velocity_ros.visual.screening import is_flagged_lost


class Tracker:
    """Takes IMU samples and, if there are any, a visual tracker's poses. Gives a state for each sample.

    Time comes from the stamps alone, so a replay at any speed and in blocks of any size gives the same result.
    `stages` is for the nodes: it decides when and where the networks run.
    """

    def __init__(self, config: Config | None = None, *, stages: Stages | None = None) -> None:
        self.config = config or Config()
        self.notices = Notices()
        self._stages, self._overflow = stages or Stages(), Overflow(self.notices)
        self._expects_aid = not self.config.publish_when_lost
        self._start("")

    def reset(self) -> None:
        """Start again: forget the pose and what was learned. The config and the notices stay; a profile is reloaded.

        That is no news of the pose, so a state that is `lost` stays so until an aid comes.
        """
        self._start(self._position.lost_by or "reset" * self._is_lost)

    def expect_aid(self) -> None:
        """A visual tracker or a twist is configured, so `max_drift` and `max_dropout` count even if none ever comes."""
        self._expects_aid = True
        self._position.expect_aid()

    @property
    def has_had_aid(self) -> bool:
        """A pose, a twist or `set_pose` has been used since the start or the last reset."""
        return self._position.has_had_aid

    @property
    def lost_by(self) -> str:
        """`max_drift` or `max_dropout` while `lost` by one of them, and `reset` if another loss has outlasted one."""
        return self._position.lost_by

    @property
    def repairs(self) -> Repairs:
        """The settings of conventions that the data has shown, and that are in use on top of the config."""
        return self._repairs

    def _start(self, lost_by: str) -> None:
        context = Context(self.config, self.notices, self._stages.postponed)
        self._stages.start(context)
        self._position = make_position(context)
        if self._expects_aid or lost_by:
            self._position.expect_aid(lost_by)
        aids = Aids(self._position.footing, lambda pose: not is_flagged_lost(pose, self.config.lost_variance))
        self._front_end, self._stages_have_missed = FrontEnd(self.config, self.notices, aids), False
        self.conventions, self._pauses = PoseConventions.of(self.config), Pauses(self._repair)
        self._repairs: Repairs = {}
        self._estimates: list[Estimates] = []
        self._is_lost, self._unfilled = False, UnfilledTwist(Notices())  # The position stage gives its notice.

    def reconfigure(self, **settings: object) -> None:
        """Change switches while running, and keep what was learned. docs/nodes.md lists those that can be changed."""
        config = load_config(None, **(self.config.model_dump(exclude_unset=True) | settings))
        if fixed := [name for name in settings if name not in LIVE_SETTINGS]:
            raise ImuVelocityError(f"`{fixed[0]}` cannot be changed while running. Set it, and start again.")
        self.config = config
        self._position.reconfigure(config)

    def add_imu(self, t: float, accel: ArrayLike, gyro: ArrayLike) -> State | None:
        """One sample, in s, m/s² and rad/s. There is no state for the first 0.2 s, or for a dropped sample."""
        states = self.add_imu_block(ImuBlock(np.array([t], float), _row(accel, 3)[None], _row(gyro, 3)[None]))
        if pieces := self._stages.postponed:  # A little in each call, so that none drops a frame.
            pieces.popleft()()
        return states[-1] if len(states) else None

    def add_imu_block(self, block: ImuBlock) -> States:
        """Many samples at once, which is much faster. Add the poses of the same stretch first."""
        if (stamps := self._overflow.mended(block.t)) is not block.t:
            block = replace(block, t=stamps)
        self._position.expect(block.t)
        return self._filter(chain.from_iterable(map(self._front_end.in_turn, self._pauses.split(block))))

    def carry_on(self) -> States:
        """For when poses or twists come and the IMU does not: a state at each, once it has been silent for 0.4 s."""
        self._position.expect(np.empty(0))
        return self._filter(self._front_end.carry_on())

    @property
    def is_without_imu(self) -> bool:
        """The newest state is from the visual tracker or the twist alone."""
        return self._front_end.outages.since is not None

    def add_pose(self, pose: Pose) -> None:
        """A pose from the visual tracker. It may be late, and counts at its own stamp."""
        self._position.add_pose(pose := self.conventions.converted_pose(pose))
        self._front_end.outages.poses.add(pose)

    def add_twist(self, twist: Twist) -> None:
        """The robot's own speed, from wheels, legs or optical flow. It may be late, and counts at its own stamp."""
        angular = None if twist.angular is None else _row(twist.angular, 3)
        pose = None if twist.pose is None else _row(twist.pose, 7)
        self._position.add_twist(twist := Twist(twist.t, _row(twist.linear, 3), angular, twist.arrival_t, pose))
        if filled := self._unfilled.filled(twist, twist.t):
            self._front_end.outages.twists.add(filled)

    def set_twist_frame(self, imu_from_twist: ArrayLike) -> None:
        """Its transform as found in TF, as x y z qx qy qz qw. The config's own takes precedence."""
        self._position.set_twist_frame(_row(imu_from_twist, 7))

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
        repaired = {"repaired": ", ".join(f"{key}: {value}" for key, value in self._repairs.items())}
        return self._position.status() | self._front_end.status() | (repaired if self._repairs else {})

    def save_profile(self, path: Path | str) -> bool:
        """Store what healthy tracking has taught, for the `profile` setting to load. Returns whether there was any."""
        snapshot = self.profile_snapshot()
        return snapshot is not None and snapshot.save(Path(path))

    def profile_snapshot(self) -> Snapshot | None:
        """Quick to take, and another thread may save it."""
        return self._position.profile_snapshot()

    @property
    def imu_from_body(self) -> Array:
        """The tracker's body in the IMU's frame, as given or as estimated so far: x y z qx qy qz qw."""
        return self._position.imu_from_body

    @property
    def map_from_tracker(self) -> Array:
        """The join that puts the visual tracker's present map into `map`: x y z qx qy qz qw, and a scale."""
        return self._position.map_from_tracker

    @property
    def is_moving(self) -> bool | None:
        """Whether the body is going anywhere. None until the motion stage has spoken."""
        return self._position.movement.is_moving

    @property
    def estimates(self) -> Estimates:
        """The stages' own results from the latest samples added."""
        joined = Estimates()
        for part in self._estimates:
            joined.extend(part)
        return joined

    def _filter(self, blocks: Iterator[CleanImu]) -> States:
        self._estimates, parts = [], []
        self._front_end.gyro_bias.awaits_tracker = self._position.seeks_gyro_bias
        for imu in blocks:
            states = self._position.update(imu, self._estimate(imu))
            self._share_gyro_bias()
            if imu.outage:
                parts.append(States(states.rows[-1:]))
            elif not imu.bridged:  # Samples that only fill a gap have no state of their own.
                parts.append(states)
        if len((states := States.joined(parts)).rows):
            self._is_lost = states.rows.item(-1, MODE) == LOST
        return states

    def _estimate(self, imu: CleanImu) -> Estimates:
        has_missed, self._stages_have_missed = self._stages_have_missed, imu.outage is not None
        if imu.outage:
            return self._stages.pass_over(imu)
        self._estimates.append(self._stages.update(replace(imu, restarted=True) if has_missed else imu))
        return self._estimates[-1]

    def _repair(self) -> float:
        """Applies the conventions that the position stage has found. Returns how many samples may pass until then."""
        repairs, seconds = self._position.wanted_repairs()
        if repairs is not None:
            self._repairs, self.conventions = repairs, PoseConventions.of(self.config.model_copy(update=repairs))
            self._position.reread(repairs, self.conventions.converted_pose)
            self._front_end.reread(repairs)
            self._front_end.outages.poses.convert(self.conventions.converted_pose)
        return seconds / self._front_end.period

    def _share_gyro_bias(self) -> None:
        """Conventions aside, the one thing that the levelling takes from the visual tracker."""
        gyro_bias = self._front_end.gyro_bias
        gyro_bias.awaits_tracker = self._position.seeks_gyro_bias
        if (found := self._position.take_gyro_bias()) is not None:
            gyro_bias.tell(found)


def _row(values: ArrayLike, size: int) -> Array:
    row = np.array(values, float)
    if row.shape != (size,):
        raise ImuVelocityError(f"Expected {size} numbers, but got an array of shape {row.shape}.")
    return row
