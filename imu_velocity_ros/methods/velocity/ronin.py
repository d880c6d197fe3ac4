"""RoNIN's ResNet-18 (Yan, Herath and Furukawa): horizontal velocity from the levelled IMU."""

from collections.abc import Sequence

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import WindowCutter, WindowSpec
from imu_velocity_ros.methods.velocity.speed import Spread
from imu_velocity_ros.samples import GRAVITY, Array, LevelledImu


def _levelled(imu: LevelledImu) -> Array:
    return np.hstack([(imu.accel_in_level - [0, 0, GRAVITY]) / 2, imu.gyro_in_level])


WINDOW = WindowSpec(rows=200, delay_rows=100, channels=_levelled)


class RoninVelocity:
    def __init__(self, context: Context, choice: str) -> None:
        self._model, self._cutter = context.model(choice), WindowCutter(WINDOW)
        self._spread = Spread.of(self._model)

    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        return [
            VelocityEstimate(t, ready_t, velocity @ axes[:2], self._spread.covariance(np.hypot(*velocity), up=axes[2]))
            for windows in self._cutter.update(imu)
            for t, ready_t, axes, velocity in zip(
                windows.t, windows.ready_t, windows.level_from_imu, windows.through(self._model), strict=True
            )
        ]
