"""Pluto's baseline: still is whatever lies below Otsu's threshold on the size of the acceleration."""

import numpy as np

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import WindowCutter, WindowSpec
from imu_velocity_ros.samples import GRAVITY, Array, LevelledImu

WINDOW = WindowSpec(
    rows=50,
    delay_rows=0,
    channels=lambda imu: np.linalg.norm(imu.accel_in_level - [0, 0, GRAVITY], axis=1, keepdims=True),
)
_BIN_TOPS = np.geomspace(0.02, 20, 64)
# Otsu's method splits any histogram, even one of rest alone or of walking alone. So its threshold has bounds (m/s²).
_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD = 0.5, 0.7
_KEPT_EACH_STEP = 1 - 1 / 3000
_SURE = 0.95


class OtsuMotion:
    def __init__(self, context: Context, choice: str) -> None:
        self._cutter = WindowCutter(WINDOW)
        self._histogram = np.zeros(len(_BIN_TOPS))

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        estimates: list[MotionEstimate] = []
        for windows in self._cutter.update(imu):
            still = [_SURE if self._is_still(size) else 1 - _SURE for size in windows.values.mean(axis=(1, 2))]
            estimates += map(MotionEstimate, windows.t, windows.ready_t, still)
        return estimates

    def _is_still(self, size: float) -> bool:
        self._histogram *= _KEPT_EACH_STEP
        self._histogram[np.searchsorted(_BIN_TOPS[:-1], size)] += 1
        return size < min(max(_BIN_TOPS[otsu_split(self._histogram)], _LOWEST_THRESHOLD), _HIGHEST_THRESHOLD)


def otsu_split(histogram: Array) -> int:
    """The last bin of the lower class, such that the variance between the two classes is greatest."""
    count, moment = histogram.cumsum(), (histogram * np.arange(len(histogram))).cumsum()
    between = (moment[-1] * count - moment * count[-1]) ** 2 / (count * (count[-1] - count) + 1e-9)
    # Across empty bins all splits are equally good: take the middle one.
    return int(np.flatnonzero(between >= between.max() * (1 - 1e-9)).mean())
