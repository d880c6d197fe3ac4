"""Feigl et al., "RNN-Aided Human Velocity Estimation from a Single IMU": speed from two magnitudes."""

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import Window, Windows
from imu_velocity_ros.methods.velocity.speed import SpeedMethod
from imu_velocity_ros.methods.velocity.spread import Spread, fitted_number
from imu_velocity_ros.samples import GRAVITY, Array, LevelledImu


def _magnitudes(imu: LevelledImu) -> Array:
    accel, gyro = np.linalg.norm(imu.accel_in_imu, axis=1), np.linalg.norm(imu.gyro_in_imu, axis=1)
    return np.column_stack([(accel - GRAVITY) / 2, gyro])


WINDOW = Window(rows=128, delay_rows=0, channels=_magnitudes)


class FeiglSpeed(SpeedMethod):
    """The network's speed, through the paper's Kalman filter for a speed that stays constant."""

    def __init__(self, context: Context, choice: str) -> None:
        self._model = context.model(choice)
        super().__init__(context, WINDOW, Spread.of(self._model))
        self._step_variance = fitted_number(self._model, "step_variance")
        self._network_variance = fitted_number(self._model, "network_variance")
        self._speed, self._variance = 0.0, 1e6

    def paces(self, windows: Windows) -> Array:
        return np.array([[self._filtered(speed)] for speed in windows.through(self._model)[:, 0]])

    def _filtered(self, measured: float) -> float:
        self._variance += self._step_variance
        gain = self._variance / (self._variance + self._network_variance)
        self._speed += gain * (measured - self._speed)
        self._variance *= 1 - gain
        return self._speed
