"""The default network: its inputs, which training makes by the same code, and one run a step for all the stages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.samples import GRAVITY, LEVELLED_RATE_HZ, ROWS_PER_STEP, STEP_ENDS, Array, LevelledImu

_STEP = ROWS_PER_STEP / LEVELLED_RATE_HZ
_LEAK_TIMES = np.array([0.5, 2.0, 6.0])
_ACCEL_UNIT, _GYRO_UNIT, _VELOCITY_UNIT = 2.0, 1.0, 0.5
_LEAK_STEPS = 32  # that one product takes
_AGES = np.arange(1, _LEAK_STEPS + 1)[:, None] - np.arange(_LEAK_STEPS + 1)
_KEPT = np.exp(-_STEP / _LEAK_TIMES[:, None, None] * _AGES) * (_AGES >= 0)
"""v_t = k v_{t−1} + a_t = kᵗ v_0 + Σ kᵗ⁻ˢ a_s: for each leak time, the weights of v_0 and each a_s in each v_t."""
_GRAVITY, _QUARTER_TURN_SIGNS = np.array([[[0], [0], [GRAVITY]], [[1], [-1], [1]]], np.float32)
CHANNELS = 2 * ROWS_PER_STEP + len(_LEAK_TIMES)


class DefaultInputs:
    """Turns rows (batch × 10·T × 3) into T steps, and remembers what the next call needs."""

    def __init__(self) -> None:
        self._leaky_velocity = np.zeros((1, len(_LEAK_TIMES), 1, 3))
        self._yaw = np.zeros((1, 1))

    def update(self, accel_in_level: NDArray, gyro_in_level: NDArray) -> dict[str, NDArray[np.float32]]:
        """`signals` is batch × T × xyz × channels. `turn` is the cosine and sine of the summed turning about z."""
        shape = (len(accel_in_level), -1, ROWS_PER_STEP, 3)
        accel = accel_in_level.reshape(shape).swapaxes(2, 3) - _GRAVITY
        gyro = gyro_in_level.reshape(shape).swapaxes(2, 3)
        signals = np.empty((*accel.shape[:3], CHANNELS), np.float32)
        signals[..., :ROWS_PER_STEP] = accel / _ACCEL_UNIT
        # A quarter turn makes the horizontal rate mirror as an acceleration does, so real weights can mix the two.
        quarter_turned = gyro[:, :, [1, 0, 2]] * _QUARTER_TURN_SIGNS
        signals[..., ROWS_PER_STEP : 2 * ROWS_PER_STEP] = quarter_turned / _GYRO_UNIT

        gained = accel.sum(axis=3)[:, None] / LEVELLED_RATE_HZ
        for first in range(0, accel.shape[1], _LEAK_STEPS):
            part = gained[:, :, first : first + _LEAK_STEPS]
            weights = _KEPT[:, : part.shape[2], : part.shape[2] + 1]
            leaky = weights[..., :1] * self._leaky_velocity + weights[..., 1:] @ part
            signals[:, first : first + _LEAK_STEPS, :, 2 * ROWS_PER_STEP :] = (
                leaky.transpose(0, 2, 3, 1) / _VELOCITY_UNIT
            )
            self._leaky_velocity = leaky[:, :, -1:]

        yaw = self._yaw + gyro[:, :, 2].sum(axis=2).cumsum(axis=1) / LEVELLED_RATE_HZ
        self._yaw = yaw[:, -1:]
        return {"signals": signals, "turn": np.stack([np.cos(yaw), np.sin(yaw)], axis=-1).astype(np.float32)}


VELOCITY, LOG_SIGMA, DIRECTION, STILL_LOGIT = slice(0, 3), slice(3, 5), slice(5, 7), 7
FEATURE_PAIRS = slice(8, None)
"""x and y of each. Models that were trained before there were features have none."""


@dataclass
class NetworkSteps:
    t: list[float]
    imu_from_level: Array
    outputs: Array


class DefaultNetwork:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._inputs = DefaultInputs()
        self._memory = np.zeros(model.input_shapes["memory"], np.float32)
        self._latest: tuple[LevelledImu, NetworkSteps] | None = None

    @classmethod
    def shared(cls, context: Context, choice: str) -> "DefaultNetwork":
        model = context.model(choice)
        return context.shared((cls, model.path), lambda: cls(model))

    def run(self, imu: LevelledImu) -> NetworkSteps:
        if self._latest is None or self._latest[0] is not imu:
            inputs = self._inputs.update(imu.accel_in_level[None], imu.gyro_in_level[None])
            outputs, self._memory = self._model.run(**inputs, memory=self._memory)
            imu_from_level = imu.level_from_imu[STEP_ENDS].transpose(0, 2, 1)
            self._latest = imu, NetworkSteps(imu.t[STEP_ENDS].tolist(), imu_from_level, outputs[0].astype(float))
        return self._latest[1]
