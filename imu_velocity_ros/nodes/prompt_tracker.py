"""The trackers of the nodes, which answer a sample first and do what is slow afterwards."""

from collections import deque
from functools import partial

from imu_velocity_ros.postponed import Piece, finish
from imu_velocity_ros.samples import ImuBlock, LevelledImu
from imu_velocity_ros.settings import Config
from imu_velocity_ros.tracker import Estimates, Tracker

_SHORT_BLOCK_SECONDS = 0.009


class PromptTracker(Tracker):
    """The estimates then reach the filter a few samples late, and count at their own time all the same."""

    def __init__(self, config: Config | None = None) -> None:
        self._stages: deque[Piece] = deque()
        self._is_short = False
        super().__init__(config)

    @property
    def has_work(self) -> bool:
        return bool(self._stages or self._position.postponed())

    def work_ahead(self) -> None:
        """Does one piece of that work, and leaves its results in `estimates`."""
        self._estimates = Estimates(stamp_offset=self._estimates.stamp_offset)
        if pieces := self._stages or self._position.postponed():
            pieces.popleft()()

    def _begin(self, block: ImuBlock) -> None:
        """The answers to a long block, as after a stall, must not go without the estimates."""
        super()._begin(block)
        self._is_short = len(block.t) < 2 or abs(block.t[-1] - block.t[0]) < _SHORT_BLOCK_SECONDS
        if not self._is_short:
            finish(self._stages)

    def _start_stages(self) -> None:
        self._stages.clear()
        super()._start_stages()

    def _run_stages(self, imu: LevelledImu) -> None:
        finish(self._stages)
        self._stages += partial(self._run_motion, imu), partial(self._run_heading_and_velocity, imu)
        if not self._is_short:
            finish(self._stages)
