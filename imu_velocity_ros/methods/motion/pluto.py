"""Kovalenko et al., "Pluto: Motion Detection for Navigation in a VR Headset": a TCN, then an LSTM on its logits."""

from dataclasses import replace

import numpy as np

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import WindowCutter, WindowSpec
from imu_velocity_ros.samples import GRAVITY, LEVELLED_RATE_HZ, LevelledImu

MEMORY_SHAPE = (2, 1, 96)
_UP = np.array([0, 0, GRAVITY])


def window(rows: int) -> WindowSpec:
    return WindowSpec(rows, delay_rows=0, channels=lambda imu: imu.accel_in_level - _UP)


class HighPass:
    """Takes the slow part out of the levelled acceleration: s ← s + (a - g - s) Δt / τ, and a ← a - s."""

    def __init__(self, seconds: float) -> None:
        self._share, self._slow = 1 / (seconds * LEVELLED_RATE_HZ), np.zeros(3)
        self._kept = (1 - self._share) ** np.arange(1, LEVELLED_RATE_HZ + 1)[:, None]

    def update(self, imu: LevelledImu) -> LevelledImu:
        """s_n = kⁿ (s_0 + (1 − k) Σ a_i / kⁱ), a second at a time, so that kⁿ stays near 1."""
        accel = imu.accel_in_level.copy()
        for first in range(0, len(accel), len(self._kept)):
            part = accel[first : first + len(self._kept)]
            kept = self._kept[: len(part)]
            slow = kept * (self._slow + self._share * np.cumsum((part - _UP) / kept, axis=0))
            part -= slow
            self._slow = slow[-1]
        return replace(imu, accel_in_level=accel)


class PlutoMotion:
    def __init__(self, context: Context, choice: str) -> None:
        self._model = context.model(choice)
        self._cutter = WindowCutter(window(self._model.input_shapes["windows"][-1]))
        seconds = self._model.number("high_pass_seconds", default=0.0)
        self._high_pass = HighPass(seconds) if seconds >= 1 else None
        self._memory = np.zeros(MEMORY_SHAPE, np.float32)

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        estimates: list[MotionEstimate] = []
        for windows in self._cutter.update(self._high_pass.update(imu) if self._high_pass else imu):
            still, self._memory = self._model.run(windows=windows.values.astype(np.float32), memory=self._memory)
            estimates += map(MotionEstimate, windows.t, windows.ready_t, still.tolist())
        return estimates
