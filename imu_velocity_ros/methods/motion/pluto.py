"""Kovalenko et al., "Pluto: Motion Detection for Navigation in a VR Headset": a TCN, then an LSTM on its logits."""

import numpy as np

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import Window, WindowCutter
from imu_velocity_ros.samples import GRAVITY, LevelledImu

WINDOW = Window(rows=20, delay_rows=0, channels=lambda imu: imu.accel_in_level - [0, 0, GRAVITY])
MEMORY_SHAPE = (2, 1, 96)


class PlutoMotion:
    def __init__(self, context: Context, choice: str) -> None:
        self._model, self._cutter = context.model(choice), WindowCutter(WINDOW)
        self._memory = np.zeros(MEMORY_SHAPE, np.float32)

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        estimates: list[MotionEstimate] = []
        for windows in self._cutter.update(imu):
            still, self._memory = self._model.run(windows=windows.values.astype(np.float32), memory=self._memory)
            estimates += map(MotionEstimate, windows.t, windows.ready_t, still.tolist())
        return estimates
