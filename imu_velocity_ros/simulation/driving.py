"""Wheeled vehicles of any size, from a vacuum cleaner to a car, on uneven ground. Each seed is another vehicle."""

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array
from imu_velocity_ros.simulation.sensor import TYPICAL, ImuErrors, Motion, orientation_from_angles, record
from imu_velocity_ros.simulation.signals import (
    GRID_HZ,
    commands,
    integral,
    log_uniform,
    scaled_to_accel,
    time_grid,
    turned,
    wander,
)

_LARGEST_LATERAL_ACCEL = 3.0  # m/s²


def simulate_driving(
    seed: int,
    seconds: float,
    *,
    top_speed: float | None = None,
    rocking: float = 1.0,
    rate: float = 100,
    errors: ImuErrors = TYPICAL,
) -> Recording:
    """Stands for two seconds, then drives, turns, reverses and stops. The IMU has x forwards, and is off the axle.

    `rocking` multiplies the shaking's angles. A tall robot on two wheels and a caster has about 4.
    """
    rng = np.random.default_rng(seed)
    t = time_grid(seconds)
    drawn = log_uniform(rng, 0.15, 3) if rng.random() < 0.8 else rng.uniform(4, 14)
    top_speed = top_speed or drawn
    size_m = 0.3 * (1 + top_speed) * rng.uniform(0.5, 1.2)
    speed, turn_rate = _drive(rng, t, top_speed, size_m)
    yaw, distance = integral(turn_rate), integral(np.abs(speed))

    # The wheels follow the ground, and the body leans on its springs.
    ground = wander(rng, distance, 8 * size_m + 2 * top_speed, 2) * rng.choice([0.001, 0.004, 0.02])
    softness = rng.uniform(0, 0.01)  # rad per m/s²
    roll = ground[:, 0] + softness * speed * turn_rate
    pitch = ground[:, 1] - softness * np.gradient(speed) * GRID_HZ
    sideslip = rng.uniform(0, 0.01) * speed * turn_rate
    velocity = speed[:, None] * np.stack([np.ones_like(t), -sideslip, -ground[:, 1]], axis=-1)

    shaking = _shaking(rng, t, speed, turn_rate * size_m / 2, top_speed)
    angles = np.stack([roll, pitch, yaw], axis=-1) + rocking * shaking[:, 3:] / size_m * [1, 1, 0.4]
    position = integral(turned(yaw, velocity)) + turned(yaw, shaking[:, :3])
    motion = Motion(position, orientation_from_angles(*angles.T)).mounted(rng.normal([0.2, 0, 0.3], 0.2) * size_m)
    return record(motion, rng, f"driving_{seed}", seconds, rate, errors)


def simulate_parked(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """Goes nowhere, and hums: a lidar spins, a fan runs or an engine idles."""
    rng, t = np.random.default_rng(seed), time_grid(seconds)
    accel = log_uniform(rng, 0.01, 0.4)
    hum = scaled_to_accel(wander(rng, t, log_uniform(rng, 0.008, 0.05), 6), accel * rng.random())
    for _ in range(3):
        angular_frequency = 2 * np.pi * log_uniform(rng, 4, 45)
        phase = angular_frequency * t[:, None] + 0.5 * wander(rng, t, 2, 1) + rng.uniform(0, 2 * np.pi, 6)
        hum += np.cos(phase) * rng.random(6) * accel / angular_frequency**2
    angles = hum[:, 3:] / log_uniform(rng, 0.3, 5)
    return record(Motion(hum[:, :3], orientation_from_angles(*angles.T)), rng, f"parked_{seed}", seconds, rate, errors)


def _drive(rng: np.random.Generator, t: Array, top_speed: float, size_m: float) -> tuple[Array, Array]:
    """The speed and the turn rate of the point that does not slide sideways."""
    ramp = (0.5 + top_speed) * rng.uniform(0.5, 1.2)
    levels = np.array([0, -0.4, 0.4, 0.7, 1, 1, 1, 1, 0.85, 0])
    speed = top_speed * commands(rng, t, levels, ramp + rng.uniform(3, 12), ramp)
    speed *= 1 + rng.uniform(0, 0.04) * wander(rng, t, 0.8, 1)[:, 0]
    steering = commands(rng, t, np.array([0, 0, 0, 0, -1, 1, -0.4, 0.4]), rng.uniform(1.5, 5), rng.uniform(0.5, 2))
    steering += log_uniform(rng, 0.01, 0.4) * wander(rng, t, rng.uniform(0.6, 2), 1)[:, 0] * np.tanh(speed / top_speed)
    turns_on_the_spot = top_speed < 2 and rng.random() < 0.6
    turn_rate = steering * (rng.uniform(0.4, 1.2) if turns_on_the_spot else speed / (size_m * rng.uniform(2, 4)))
    return speed, turn_rate / np.hypot(1, speed * turn_rate / _LARGEST_LATERAL_ACCEL)


def _shaking(rng: np.random.Generator, t: Array, speed: Array, rim_speed: Array, top_speed: float) -> Array:
    """N×6 metres. Rough ground and wheels that are out of true shake it as it rolls. An engine may do so always."""
    rolling = np.sqrt(speed**2 + rim_speed**2 + 1e-8) / top_speed
    accel = 0.25 * top_speed**0.4 * log_uniform(rng, 0.1, 5)
    floor = np.exp(0.2 * wander(rng, integral(rolling), 4, 1))
    rough = scaled_to_accel(wander(rng, t, log_uniform(rng, 0.012, 0.05), 6), accel)
    rough += scaled_to_accel(wander(rng, t, log_uniform(rng, 0.06, 0.25), 6), accel * rng.uniform(0, 0.4))
    shaking = rough * floor * rolling[:, None] ** rng.uniform(0.6, 1.2)
    wheel_rate = top_speed / (0.04 * (1 + top_speed) * rng.uniform(0.7, 1.5))
    for order in (1, 2, rng.integers(3, 8)):
        phase = order * wheel_rate * integral(speed / top_speed)[:, None] + rng.uniform(0, 2 * np.pi, 6)
        shaking += np.cos(phase) * rng.uniform(0, 0.5, 6) * accel / max(order * wheel_rate, 10) ** 2
    shaking += scaled_to_accel(wander(rng, t, 0.012, 6), accel * rng.choice([0, 0, 0.05, 0.15]))
    return shaking * np.exp(rng.normal(0, 0.4, 6)) * [0.6, 0.6, 1, 1, 1, 1]
