"""Classical pedestrian dead reckoning: count steps, and take each one's length from Weinberg's formula."""

from itertools import pairwise

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec, gaussian
from imu_velocity_ros.methods.velocity.speed import SpeedMethod, Spread
from imu_velocity_ros.samples import GRAVITY, LEVELLED_RATE_HZ, Array

WINDOW = WindowSpec(
    rows=240,
    delay_rows=120,
    channels=lambda imu: np.linalg.norm(imu.accel_in_imu, axis=1, keepdims=True) - GRAVITY,
    smoothing=gaussian(7, 17),
)
_SHORTEST_STEP_ROWS, _LONGEST_STEP_ROWS = 25, 100

# Fitted to training recordings of all placements but the foot together.
_LOWEST_PEAK = 0.6
_WEINBERG_GAIN = 0.48
_SPREAD = Spread(0.30, 0.0, 0.015, 0.029)


class StepCountingSpeed(SpeedMethod):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(context, WINDOW, _SPREAD)

    def speeds(self, windows: Windows) -> Array:
        return np.array([_speed(accel) for accel in windows.values[:, 0]])


def _speed(accel: Array) -> float:
    """The length of the steps in the window, over the time that they took."""
    steps = [accel[first:end] for first, end in pairwise(_peaks(accel)) if end - first <= _LONGEST_STEP_ROWS]
    if len(steps) < 2:
        return 0.0
    metres = _WEINBERG_GAIN * sum((step.max() - step.min()) ** 0.25 for step in steps)
    return metres * LEVELLED_RATE_HZ / sum(map(len, steps))


def _peaks(accel: Array) -> list[int]:
    """Rows that are higher than all others within the shortest step."""
    inner, reach = accel[1:-1], _SHORTEST_STEP_ROWS
    tops = np.flatnonzero((inner > accel[:-2]) & (inner >= accel[2:]) & (inner > _LOWEST_PEAK)) + 1
    return [row for row in tops.tolist() if accel[row] == accel[max(row - reach, 0) : row + reach].max()]
