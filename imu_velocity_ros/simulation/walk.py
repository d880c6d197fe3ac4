"""A person who walks about with an IMU."""

from collections.abc import Sequence

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array
from imu_velocity_ros.simulation.carrying import PLACES, carry
from imu_velocity_ros.simulation.gait import plan_steps
from imu_velocity_ros.simulation.schedule import Segment, random_schedule
from imu_velocity_ros.simulation.sensor import TYPICAL, ImuErrors, random_orientation, record
from imu_velocity_ros.simulation.signals import time_grid

RARELY_RECORDED = {
    "forward": 2.5,
    "backward": 2.5,
    "left": 1.3,
    "right": 1.3,
    "upstairs": 1.3,
    "downstairs": 1.3,
    "shuffle": 1,
    "turn": 1,
    "stand": 1.8,
    "still": 0.4,
}


def simulate_walk(
    seed: int,
    seconds: float,
    *,
    schedule: Sequence[Segment] | None = None,
    carried: str | None = None,
    body_from_imu: Array | None = None,
    rate: float = 100,
    errors: ImuErrors = TYPICAL,
) -> Recording:
    """What is not given is drawn from the seed. The motion is the same at any `rate` and with any `errors`.

    `carried` is "head", "hand" or "torso". The last segment of `schedule` lasts to the end. With `body_from_imu`
    (x y z w) as the identity, the IMU has x forwards and z up.
    """
    choices, body, sensor = np.random.default_rng(seed).spawn(3)
    place, mounting = str(choices.choice(list(PLACES), p=[0.45, 0.35, 0.2])), random_orientation(choices)
    steps = plan_steps(body, time_grid(seconds), schedule or random_schedule(choices, seconds))
    motion = carry(body, steps, carried or place)
    motion = motion.mounted(np.zeros(3), mounting if body_from_imu is None else np.asarray(body_from_imu, float))
    return record(motion, sensor, f"walk_{carried or place}_{seed}", seconds, rate, errors)


def training_walks(seed: int, count: int, ordinary_share: float = 0.0) -> list[Recording]:
    """A minute each of `count` people. But for that share, they are mostly in the gaits that public recordings lack."""
    rng, ordinary = np.random.default_rng(seed), round(count * ordinary_share)
    walks = [
        simulate_walk(int(rng.integers(2**31)), 60, schedule=random_schedule(rng, 60, RARELY_RECORDED))
        for _ in range(count - ordinary)
    ]
    return walks + [simulate_walk(int(rng.integers(2**31)), 60) for _ in range(ordinary)]
