"""Motion that is not walking, where a gait network must not be believed. The IMU has x forwards and z up."""

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import GRAVITY, Array
from imu_velocity_ros.simulation.sensor import ALIGNED, TYPICAL, ImuErrors, Motion, orientation_from_angles, record
from imu_velocity_ros.simulation.signals import (
    GRID_HZ,
    ease,
    integral,
    scaled_to_accel,
    smoothed,
    time_grid,
    turned,
    wander,
)

ROTOR_DRAG_PER_S = 0.3


def simulate_rest(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    motion = Motion(np.zeros((len(t), 3)), np.tile(ALIGNED, (len(t), 1)))
    return record(motion, rng, f"rest_{seed}", seconds, rate, errors)


def simulate_handheld(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """Waved about by someone who stays in one place, after two seconds at rest."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    clock = starting_clock(t)
    position = 0.2 * wander(rng, clock, rng.uniform(0.7, 1.5)) + 0.002 * wander(rng, clock, 0.2)
    angles = wander(rng, clock, rng.uniform(0.8, 2)) * [0.5, 0.5, 0.9] + 0.005 * wander(rng, clock, 0.15)
    return record(Motion(position, orientation_from_angles(*angles.T)), rng, f"handheld_{seed}", seconds, rate, errors)


def simulate_drone(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """A multirotor that hovers for two seconds and then flies about. It tilts so that its thrust is along its z."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    clock = starting_clock(t)
    velocity = smoothed(wander(rng, clock, 2.5) * [1, 1, 0.3] * rng.uniform(0.5, 1.2) * ease((t[:, None] - 2) / 3), 0.5)
    yaw = wander(rng, clock, 5, 1)[:, 0]
    thrust = np.gradient(velocity, axis=0) * GRID_HZ + ROTOR_DRAG_PER_S * velocity + [0, 0, GRAVITY]
    x, y, z = turned(-yaw, thrust).T
    orientation = orientation_from_angles(-np.arctan2(y, np.hypot(x, z)), np.arctan2(x, z), yaw)
    position = integral(velocity) + vibration_of(rng, t, 0.3)
    return record(Motion(position, orientation), rng, f"drone_{seed}", seconds, rate, errors)


def starting_clock(t: Array) -> Array:
    return integral(ease((t - 2) / 2))


def vibration_of(rng: np.random.Generator, t: Array, accel: float) -> Array:
    return scaled_to_accel(wander(rng, t, 0.03), accel)
