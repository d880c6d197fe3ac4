"""Motion that is not walking, where a gait network must not be believed. The IMU has x forwards and z up."""

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import GRAVITY, Array
from imu_velocity_ros.simulation.carrying import carry
from imu_velocity_ros.simulation.gait import plan_steps
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.sensor import ALIGNED, TYPICAL, ImuErrors, Motion, orientation_from_angles, record
from imu_velocity_ros.simulation.signals import (
    GRID_HZ,
    ease,
    glances,
    integral,
    scaled_to_accel,
    smoothed,
    time_grid,
    turned,
    wander,
)

ROTOR_DRAG_PER_S = 0.3
ESCALATOR_VELOCITY = 0.5 * np.array([np.cos(np.pi / 6), 0, np.sin(np.pi / 6)])


def simulate_rest(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    motion = Motion(np.zeros((len(t), 3)), np.tile(ALIGNED, (len(t), 1)))
    return record(motion, rng, f"rest_{seed}", seconds, rate, errors)


def simulate_handheld(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """Waved about by someone who stays in one place, after two seconds at rest."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    clock = _starting_clock(t)
    position = 0.2 * wander(rng, clock, rng.uniform(0.7, 1.5)) + 0.002 * wander(rng, clock, 0.2)
    angles = wander(rng, clock, rng.uniform(0.8, 2)) * [0.5, 0.5, 0.9] + 0.005 * wander(rng, clock, 0.15)
    return record(Motion(position, orientation_from_angles(*angles.T)), rng, f"handheld_{seed}", seconds, rate, errors)


def simulate_drone(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """A multirotor that hovers for two seconds and then flies about. It tilts so that its thrust is along its z."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    clock = _starting_clock(t)
    velocity = smoothed(wander(rng, clock, 2.5) * [1, 1, 0.3] * rng.uniform(0.5, 1.2) * ease((t[:, None] - 2) / 3), 0.5)
    yaw = wander(rng, clock, 5, 1)[:, 0]
    thrust = np.gradient(velocity, axis=0) * GRID_HZ + ROTOR_DRAG_PER_S * velocity + [0, 0, GRAVITY]
    x, y, z = turned(-yaw, thrust).T
    orientation = orientation_from_angles(-np.arctan2(y, np.hypot(x, z)), np.arctan2(x, z), yaw)
    position = integral(velocity) + _vibration(rng, t, 0.3)
    return record(Motion(position, orientation), rng, f"drone_{seed}", seconds, rate, errors)


def simulate_wheeled(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """A differential-drive robot on a floor: it drives, turns and stops, after two seconds at rest."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    clock = _starting_clock(t)
    speed = 0.5 * np.abs(glances(rng, clock, 4, 1)[:, 0])
    commands = np.stack([speed, 0.4 * glances(rng, clock, 2, 1)[:, 0]], axis=-1)
    speed, turn_rate = smoothed(commands * ease(t[:, None] - 2.3), 0.5).T
    motion = _driven(speed, integral(turn_rate))
    motion.position += _vibration(rng, t, 0.1) * np.tanh(speed[:, None] / 0.3)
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
    motion.position += _vibration(rng, t, vibration)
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
    motion.position += integral(turned(steps.yaw, riding * ESCALATOR_VELOCITY)) + riding * _vibration(rng, t, 0.03)
    return record(motion, rng, f"escalator_{seed}", seconds, rate, errors)


def _starting_clock(t: Array) -> Array:
    return integral(ease((t - 2) / 2))


def _driven(speed: Array, yaw: Array) -> Motion:
    flat = np.zeros_like(speed)
    return Motion(integral(turned(yaw, np.outer(speed, [1, 0, 0]))), orientation_from_angles(flat, flat, yaw))


def _vibration(rng: np.random.Generator, t: Array, accel: float) -> Array:
    return scaled_to_accel(wander(rng, t, 0.03), accel)
