"""The tracker of tracker_node, which answers a sample first and runs the networks afterwards."""

import math
from concurrent.futures import Future, ThreadPoolExecutor

from imu_velocity_ros.samples import ImuBlock, LevelledImu
from imu_velocity_ros.settings import Config
from imu_velocity_ros.stage import Context
from imu_velocity_ros.state import States
from imu_velocity_ros.tracker import Estimates, Tracker

_TIME_ENOUGH_FOR_NETWORKS = 0.004


class PromptTracker(Tracker):
    """The estimates then reach the filter a sample or two late, and count at their own time all the same."""

    def __init__(self, config: Config | None = None) -> None:
        self._worker = ThreadPoolExecutor(1)
        self._postponed: LevelledImu | None = None
        self._running: Future[Estimates] | None = None
        self._is_single, self._last_t, self._interval = False, math.nan, math.nan
        super().__init__(config)

    def add_imu_block(self, block: ImuBlock) -> States:
        self._is_single = len(block.t) == 1
        if self._is_single:
            self._interval, self._last_t = block.t.item() - self._last_t, block.t.item()
        return super().add_imu_block(block)

    def catch_up(self) -> None:
        """With a fast IMU the networks would hold up its next sample, so they run beside it."""
        if self._running and self._running.done():
            self._finish()
        if self._postponed is not None and self._interval < _TIME_ENOUGH_FOR_NETWORKS:
            self._running, self._postponed = self._worker.submit(self._ask_stages, self._postponed), None
        elif self._postponed is not None:
            self._finish()

    def _finish(self) -> None:
        running, postponed, self._running, self._postponed = self._running, self._postponed, None, None
        if running:
            self._take(running.result())
        if postponed is not None:
            super()._run_stages(postponed)

    def _start_stages(self) -> Context:
        if self._running:
            self._running.exception()  # Waits: the stages are about to be replaced.
        self._running = self._postponed = None
        return super()._start_stages()

    def _run_stages(self, imu: LevelledImu) -> None:
        self._finish()
        self._postponed = imu
        if not self._is_single:
            self._finish()
