"""Simple robots, a car and an escalator, for which the right answer is plain."""

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array
from imu_velocity_ros.simulation.carrying import carry
from imu_velocity_ros.simulation.gait import plan_steps
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.sensor import TYPICAL, ImuErrors, Motion, orientation_from_angles, record
from imu_velocity_ros.simulation.signals import (
    ease,
    glances,
    integral,
    smoothed,
    time_grid,
    turned,
)
from imu_velocity_ros.simulation.vehicles import starting_clock, vibration_of

ESCALATOR_VELOCITY = 0.5 * np.array([np.cos(np.pi / 6), 0, np.sin(np.pi / 6)])


def simulate_wheeled(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """A differential-drive robot on a floor: it drives, turns and stops, after two seconds at rest."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    clock = starting_clock(t)
    speed = 0.5 * np.abs(glances(rng, clock, 4, 1)[:, 0])
    commands = np.stack([speed, 0.4 * glances(rng, clock, 2, 1)[:, 0]], axis=-1)
    speed, turn_rate = smoothed(commands * ease(t[:, None] - 2.3), 0.5).T
    motion = _driven(speed, integral(turn_rate))
    motion.position += vibration_of(rng, t, 0.1) * np.tanh(speed[:, None] / 0.3)
    return record(motion, rng, f"wheeled_{seed}", seconds, rate, errors)


def simulate_car(
    seed: int,
    seconds: float,
    *,
    speed: float = 15,
    vibration: float = 0.05,
    rate: float = 100,
    errors: ImuErrors = TYPICAL,
) -> Recording:
    """Stands for two seconds, takes eight to reach `speed`, and holds it on a straight road. `vibration` is in m/s²."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    motion = _driven(speed * ease((t - 2) / 8), np.zeros_like(t))
    motion.position += vibration_of(rng, t, vibration)
    return record(motion, rng, f"car_{seed}", seconds, rate, errors)


def simulate_escalator(
    seed: int,
    seconds: float,
    *,
    ride: tuple[float, float] | None = None,
    carried: str = "hand",
    rate: float = 100,
    errors: ImuErrors = TYPICAL,
) -> Recording:
    """Walks, stands on a rising escalator from and to the times of `ride` (the middle third), and walks on."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    start, end = ride or (seconds / 3, 2 * seconds / 3)
    steps = plan_steps(rng, t, [Segment("forward", start), Segment("stand", end - start), Segment("forward", seconds)])
    riding = smoothed(((start <= t) & (t < end)).astype(float), 2)[:, None]
    motion = carry(rng, steps, carried)
    motion.position += integral(turned(steps.yaw, riding * ESCALATOR_VELOCITY)) + riding * vibration_of(rng, t, 0.03)
    return record(motion, rng, f"escalator_{seed}", seconds, rate, errors)


def _driven(speed: Array, yaw: Array) -> Motion:
    flat = np.zeros_like(speed)
    return Motion(integral(turned(yaw, np.outer(speed, [1, 0, 0]))), orientation_from_angles(flat, flat, yaw))
