"""When a pose arrived, and what its stamp is on the steady clock of the cleaned IMU."""

import math
from collections import deque

from imu_velocity_ros.samples import Pose
from imu_velocity_ros.stage import Context

_FARTHEST_FROM_NOW = 5.5
_POSES_TO_BE_SURE = 30
_MOST_WAITING = 1_000_000


class PoseClock:
    def __init__(self, context: Context) -> None:
        self._notices, self._by_hand = context.notices, context.config.clock_offset
        self._waiting: deque[Pose] = deque(maxlen=_MOST_WAITING)
        self._stamp_offset = self._earlier_offset = 0.0
        self._far_in_a_row = 0

    def add(self, pose: Pose) -> None:
        self._waiting.append(pose)

    def arrived(self, until: float, stamp_offset: float) -> list[tuple[float, Pose]]:
        """Takes out the poses that came before the sample at `until`, each with the time from which it may be used."""
        if stamp_offset != self._stamp_offset:
            self._earlier_offset, self._stamp_offset = self._stamp_offset, stamp_offset
        due = []
        for _ in range(len(self._waiting)):
            pose = self._waiting.popleft()
            ready_t = -math.inf if pose.arrival_t is None else math.nextafter(pose.arrival_t - stamp_offset, math.inf)
            if ready_t > until:
                self._waiting.append(pose)
            else:
                due.append((ready_t, pose))
        return due

    def on_our_clock(self, pose: Pose, now: float) -> float | None:
        """After a leap of the IMU's clock, the tracker's may have leapt too, or not yet, or never."""
        nearest = pose.t - self._by_hand
        if self._stamp_offset or self._earlier_offset:
            stamps = [nearest - offset for offset in (self._stamp_offset, self._earlier_offset, 0.0)]
            nearest = min(stamps, key=lambda stamp: abs(stamp - now))
        if abs(nearest - now) < _FARTHEST_FROM_NOW:
            self._far_in_a_row = 0
            return nearest
        self._notices.count("poses dropped: stamp far from the IMU's")
        self._far_in_a_row += 1
        apart = pose.t - self._stamp_offset - now
        if self._far_in_a_row == _POSES_TO_BE_SURE and math.isfinite(apart):
            self._notices.warn(
                "visual_clock_far",
                f"The tracker's clock is {abs(apart):.2f} s {'ahead of' if apart > 0 else 'behind'} the IMU's, so "
                "its poses are not used. Put both on one clock (see `use_sim_time`), "
                f"or set `clock_offset` to {apart:.2f}.",
            )
        return None
