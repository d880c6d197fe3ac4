"""The default network's stillness head, and the levelling filter's test for complete rest."""

import numpy as np

from imu_velocity_ros.estimates import STILL_BELOW_SPEED, MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.default_network import LOG_SIGMA, STILL_LOGIT, VELOCITY, DefaultNetwork
from imu_velocity_ros.samples import STEP_ENDS, LevelledImu


class DefaultMotion:
    def __init__(self, context: Context, choice: str) -> None:
        self._network = DefaultNetwork.shared(context, choice)

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        steps = self._network.run(imu)
        still = 0.5 + 0.5 * np.tanh(steps.outputs[:, STILL_LOGIT] / 2)
        # With nothing to feel, the network cannot tell a parked robot from a slow one. The filter can.
        sigma = np.exp(steps.outputs[:, LOG_SIGMA][:, 0])
        is_slow = np.abs(steps.outputs[:, VELOCITY]).max(axis=1) < STILL_BELOW_SPEED + sigma
        at_rest = imu.at_rest[STEP_ENDS] & ((still > 0.5) | is_slow)
        return [MotionEstimate(t, t, p, r) for t, p, r in zip(steps.t, still.tolist(), at_rest.tolist(), strict=True)]
