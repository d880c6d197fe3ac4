"""Feigl et al., "RNN-Aided Human Velocity Estimation from a Single IMU": speed from two magnitudes."""

from dataclasses import replace

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec
from imu_velocity_ros.methods.velocity.speed import SpeedMethod, Spread
from imu_velocity_ros.samples import GRAVITY, ROWS_PER_STEP, Array, LevelledImu


def _magnitudes(imu: LevelledImu) -> Array:
    accel, gyro = np.linalg.norm(imu.accel_in_imu, axis=1), np.linalg.norm(imu.gyro_in_imu, axis=1)
    return np.column_stack([(accel - GRAVITY) / 2, gyro])


WINDOW = WindowSpec(rows=128, delay_rows=64, channels=_magnitudes)


class SpeedFilter:
    """The paper's Kalman filter for a speed that stays constant."""

    def __init__(self, step_variance: float, network_variance: float) -> None:
        self._step_variance, self._network_variance = step_variance, network_variance
        self._speed, self._variance = 0.0, 1e6

    def update(self, measured: float) -> float:
        """P ← P + Q, K = P / (P + R), v ← v + K (z - v), P ← (1 - K) P"""
        self._variance += self._step_variance
        gain = self._variance / (self._variance + self._network_variance)
        self._speed += gain * (measured - self._speed)
        self._variance *= 1 - gain
        return self._speed


class FeiglSpeed(SpeedMethod):
    def __init__(self, context: Context, choice: str) -> None:
        self._model = model = context.model(choice)
        delay_rows = min(int(model.number("delay_rows", default=0)), WINDOW.rows - 1)
        delay_rows -= delay_rows % ROWS_PER_STEP  # A heading is in the IMU's frame of its own stamp, which is a step's.
        super().__init__(context, replace(WINDOW, delay_rows=delay_rows), Spread.of(model))
        self._filter = SpeedFilter(model.number("step_variance"), model.number("network_variance"))

    def speeds(self, windows: Windows) -> Array:
        return np.array([self._filter.update(speed) for speed in windows.through(self._model)[:, 0]])
