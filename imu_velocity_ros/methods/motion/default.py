"""The default network's stillness head, and the levelling filter's test for complete rest."""

import numpy as np

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.default_network import STILL_LOGIT, DefaultNetwork
from imu_velocity_ros.samples import STEP_ENDS, LevelledImu


class DefaultMotion:
    def __init__(self, context: Context, choice: str) -> None:
        self._network = DefaultNetwork.shared(context, choice)

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        steps = self._network.run(imu)
        still = 0.5 + 0.5 * np.tanh(steps.outputs[:, STILL_LOGIT] / 2)
        at_rest = imu.at_rest[STEP_ENDS] & (still > 0.5)
        return [MotionEstimate(t, t, p, r) for t, p, r in zip(steps.t, still.tolist(), at_rest.tolist(), strict=True)]
