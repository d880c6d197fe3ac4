"""Runs the motion, heading and velocity stages for a `Tracker`: at once, or in the gaps between samples."""

from collections import deque
from collections.abc import Callable
from functools import partial

from imu_velocity_ros.estimates import Estimates, MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.heading import make_heading
from imu_velocity_ros.methods.motion import make_motion
from imu_velocity_ros.methods.velocity import make_velocity
from imu_velocity_ros.postponed import Piece, finish
from imu_velocity_ros.samples import STEP_ENDS, CleanImu, LevelledImu

_SHORT_BLOCK_SECONDS = 0.009
_UNSURE = 0.4  # a probability of being still that neither holds the filter nor decides `is_moving`


class Stages:
    """Runs them on each step as it is completed."""

    def __init__(self) -> None:
        self.postponed: deque[Piece] = deque()
        """The position stage's slow work, which `work_ahead` does a piece at a time, before it is needed."""

    def start(self, context: Context) -> None:
        self.postponed.clear()
        self._context = context
        self._restart()

    def update(self, imu: CleanImu) -> Estimates:
        if imu.restarted:
            self._restart()
        estimates = Estimates(stamp_offset=imu.stamp_offset)
        if imu.levelled is not None:
            self._run_motion(imu.levelled, estimates)
            self._run_heading_and_velocity(imu.levelled, estimates)
        return estimates

    def pass_over(self, imu: CleanImu) -> Estimates:
        """Samples that stand in for the IMU say nothing to a network, and only the aid knows whether we are still."""
        times = [] if imu.levelled is None else imu.levelled.t[STEP_ENDS].tolist()
        return Estimates([MotionEstimate(t, t, _UNSURE) for t in times], stamp_offset=imu.stamp_offset)

    @property
    def has_work(self) -> bool:
        return bool(self.postponed)

    def work_ahead(self) -> None:
        if self.postponed:
            self.postponed.popleft()()

    def _restart(self) -> None:
        context = self._context
        context.forget_motion()
        self._motion, self._heading = make_motion(context), make_heading(context)
        self._velocity = make_velocity(context)

    def _run_motion(self, imu: LevelledImu, into: Estimates) -> None:
        into.motions = self._motion.update(imu)

    def _run_heading_and_velocity(self, imu: LevelledImu, into: Estimates) -> None:
        into.headings = self._heading.update(imu)
        into.velocities = self._velocity.update(imu, into.headings)


class DeferredStages(Stages):
    """Lets a node answer a sample first. The estimates reach the filter a little late, and count at their own time.

    `report` is given each as soon as it is made.
    """

    def __init__(self, report: Callable[[Estimates], None] = lambda estimates: None) -> None:
        super().__init__()
        self._report, self._made = report, Estimates()
        self._waiting: deque[Piece] = deque()

    def update(self, imu: CleanImu) -> Estimates:
        if imu.restarted:
            self._restart()
        if imu.levelled is not None:
            finish(self._waiting)
            runs = self._run_motion, self._run_heading_and_velocity
            self._waiting += (partial(self._run, run, imu.levelled, imu.stamp_offset) for run in runs)
        # The answers to a long block, as after a stall, must not go without the estimates.
        if len(imu.t) > 1 and imu.t[-1] - imu.t[0] >= _SHORT_BLOCK_SECONDS:
            finish(self._waiting)
        made, self._made = self._made, Estimates()
        made.stamp_offset = imu.stamp_offset
        return made

    @property
    def has_work(self) -> bool:
        return bool(self._waiting or self.postponed)

    def work_ahead(self) -> None:
        if pieces := self._waiting or self.postponed:
            pieces.popleft()()

    def _restart(self) -> None:
        self._waiting.clear()
        self._made = Estimates()
        super()._restart()

    def _run(self, run: Callable[[LevelledImu, Estimates], None], imu: LevelledImu, stamp_offset: float) -> None:
        estimates = Estimates(stamp_offset=stamp_offset)
        run(imu, estimates)
        self._made.extend(estimates)
        self._report(estimates)
