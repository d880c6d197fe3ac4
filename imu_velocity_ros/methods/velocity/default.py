"""The default network's velocity head."""

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np

from imu_velocity_ros.estimates import FEATURES, HeadingEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.default_network import FEATURE_PAIRS, LOG_SIGMA, VELOCITY, DefaultNetwork
from imu_velocity_ros.rotations import rotate
from imu_velocity_ros.samples import Array, LevelledImu

_LOG_SIGMA_RANGE = (np.log(0.003), np.log(10.0))


class DefaultVelocity:
    def __init__(self, context: Context, choice: str) -> None:
        self._network = DefaultNetwork.shared(context, choice)

    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        steps = self._network.run(imu)
        velocities = rotate(steps.imu_from_level, steps.outputs[:, VELOCITY])
        sigmas = np.exp(steps.outputs[:, LOG_SIGMA].clip(*_LOG_SIGMA_RANGE))[:, None, [0, 0, 1]]
        roots = steps.imu_from_level * sigmas
        covariances = roots @ roots.transpose(0, 2, 1)
        pairs = steps.outputs[:, FEATURE_PAIRS]
        features: Iterable[Array | None] = repeat(None)
        if pairs.shape[1] == 2 * FEATURES:
            features = pairs.reshape(-1, FEATURES, 2) @ steps.imu_from_level[..., :2].transpose(0, 2, 1)
        each_step = zip(steps.t, velocities, covariances, features, strict=False)
        return [VelocityEstimate(t, t, v, c, f) for t, v, c, f in each_step]
