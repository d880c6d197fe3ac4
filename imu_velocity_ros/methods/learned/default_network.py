"""Runs the default network once per step, however many stages ask."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.default_inputs import DefaultInputs
from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.samples import STEP_ENDS, Array, LevelledImu

VELOCITY, LOG_SIGMA, DIRECTION, STILL_LOGIT = slice(0, 3), slice(3, 5), slice(5, 7), 7
FEATURE_PAIRS = slice(8, None)
"""x and y of each. Models that were trained before there were features have none."""


@dataclass
class Steps:
    t: list[float]
    imu_from_level: Array
    outputs: Array


class DefaultNetwork:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._inputs = DefaultInputs()
        self._memory = np.zeros(model.input_shapes["memory"], np.float32)
        self._latest: tuple[LevelledImu, Steps] | None = None

    @classmethod
    def shared(cls, context: Context, choice: str) -> "DefaultNetwork":
        model = context.model(choice)
        return context.shared((cls, model.path), lambda: cls(model))

    def run(self, imu: LevelledImu) -> Steps:
        if self._latest is None or self._latest[0] is not imu:
            inputs = self._inputs.update(imu.accel_in_level[None], imu.gyro_in_level[None])
            outputs, self._memory = self._model.run(**inputs, memory=self._memory)
            imu_from_level = imu.level_from_imu[STEP_ENDS].transpose(0, 2, 1)
            self._latest = imu, Steps(imu.t[STEP_ENDS].tolist(), imu_from_level, outputs[0].astype(float))
        return self._latest[1]
