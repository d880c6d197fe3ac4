"""Puts an IMU on a moving body. Its readings are the derivatives of the very pose that is the reference."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.recording import Recording, interpolate
from imu_velocity_ros.rotations import (
    conjugate,
    matrix_from_quaternion,
    quaternion_from_rotvec,
    quaternion_product,
    rotate,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import GRAVITY, Array
from imu_velocity_ros.simulation.signals import GRID_HZ

REFERENCE_HZ = 50
ALIGNED = np.array([0.0, 0, 0, 1])


@dataclass(frozen=True)
class ImuErrors:
    """Standard deviations, from which each simulated sensor draws its own errors. The defaults are a phone's."""

    accel_noise: float = 0.002
    """m/s²/√Hz"""
    gyro_noise: float = 0.0002
    """rad/s/√Hz"""
    accel_bias: float = 0.04
    gyro_bias: float = 0.002
    accel_bias_walk: float = 0.0005
    """m/s² after one second"""
    gyro_bias_walk: float = 0.00002
    """rad/s after one second"""
    scale: float = 0.003


TYPICAL = ImuErrors()
PERFECT = ImuErrors(0, 0, 0, 0, 0, 0, 0)


@dataclass
class Motion:
    """A smooth pose on `signals.time_grid`, in a world with z up."""

    position: Array
    orientation: Array

    def mounted(self, offset: Array, body_from_imu: Array = ALIGNED) -> "Motion":
        """The motion of something fixed to this body."""
        position = self.position + rotate(matrix_from_quaternion(self.orientation), offset)
        return Motion(position, quaternion_product(self.orientation, body_from_imu))


def orientation_from_angles(roll: Array, pitch: Array, yaw: Array) -> Array:
    about_x, about_y, about_z = (
        quaternion_from_rotvec(np.outer(angle, axis)) for angle, axis in zip((roll, pitch, yaw), np.eye(3), strict=True)
    )
    return quaternion_product(about_z, quaternion_product(about_y, about_x))


def random_orientation(rng: np.random.Generator) -> Array:
    quaternion = rng.normal(size=4)
    return quaternion / np.linalg.norm(quaternion)


def record(
    motion: Motion, rng: np.random.Generator, name: str, seconds: float, rate: float, errors: ImuErrors
) -> Recording:
    accel, gyro = _exact_readings(motion)
    t = np.arange(round(seconds * rate)) / rate
    accel, gyro = (_sampled(values, t) for values in (accel, gyro))
    accel = _spoiled(accel, rng, rate, errors.accel_noise, errors.accel_bias, errors.accel_bias_walk, errors.scale)
    gyro = _spoiled(gyro, rng, rate, errors.gyro_noise, errors.gyro_bias, errors.gyro_bias_walk, errors.scale)
    rows = np.arange(0, len(motion.position), GRID_HZ // REFERENCE_HZ)
    return Recording(
        name, "simulated", name, t, accel, gyro, rows / GRID_HZ, motion.position[rows], motion.orientation[rows]
    )


def _exact_readings(motion: Motion) -> tuple[Array, Array]:
    force = np.diff(motion.position, 2, axis=0) * GRID_HZ**2 + [0, 0, GRAVITY]
    accel = rotate(matrix_from_quaternion(conjugate(motion.orientation[1:-1])), force)
    turn = quaternion_product(conjugate(motion.orientation[:-2]), motion.orientation[2:])
    return accel, rotvec_from_quaternion(turn) * GRID_HZ / 2


def _sampled(inner_rows: Array, t: Array) -> Array:
    return interpolate(t, np.arange(1, len(inner_rows) + 1) / GRID_HZ, inner_rows)


def _spoiled(
    values: Array, rng: np.random.Generator, rate: float, noise: float, bias: float, walk: float, scale: float
) -> Array:
    values = values * (1 + rng.normal(0, scale, 3)) + rng.normal(0, bias, 3)
    drift = np.cumsum(rng.normal(0, walk / np.sqrt(rate), values.shape), axis=0)
    return values + drift + rng.normal(0, noise * np.sqrt(rate), values.shape)
