"""Smooth signals on the simulation's time grid. All have two derivatives, so an IMU can be put on them."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from imu_velocity_ros.samples import Array

GRID_HZ = 400


def time_grid(seconds: float) -> Array:
    return np.arange(int(np.ceil(seconds * GRID_HZ)) + 2) / GRID_HZ


def integral(rate: Array) -> Array:
    return (np.cumsum(rate, axis=0) - (rate + rate[0]) / 2) / GRID_HZ


def smoothed(values: Array, seconds: float) -> Array:
    """Turns each jump into an S-curve of that length."""
    for _ in range(3):
        values = uniform_filter1d(values, int(seconds * GRID_HZ / 3) | 1, axis=0, mode="nearest")
    return values


def ease(fraction: Array) -> Array:
    """The minimum-jerk way from 0 to 1, as limbs move."""
    x = fraction.clip(0, 1)
    return x * x * x * (10 + x * (6 * x - 15))


def wander(rng: np.random.Generator, clock: Array, period: float, axes: int = 3) -> Array:
    """N×axes of noise with a deviation near 1, which takes a new value every `period` of the clock."""
    knots = (np.arange(int(clock[-1] / period) + 4) - 1) * period
    return CubicSpline(knots, rng.normal(size=(len(knots), axes)))(clock)


def glances(rng: np.random.Generator, clock: Array, mean_hold: float, axes: int = 3) -> Array:
    """N×axes that moves quickly to a target with a deviation near 1, or back to 0, and stays there a while."""
    count = int(clock[-1]) + 2
    moves = rng.uniform(0.6, 1.3, count)
    lengths = np.maximum(moves + rng.exponential(mean_hold, count), 1.0)
    starts = np.cumsum(lengths) - lengths
    targets = rng.normal(size=(count + 1, axes)).clip(-1.8, 1.8) * (rng.random((count + 1, 1)) < 0.65)
    index = (np.searchsorted(starts, clock, side="right") - 1).clip(min=0)
    done = ease((clock - starts[index]) / moves[index])[:, None]
    return targets[index] * (1 - done) + targets[index + 1] * done


def commands(rng: np.random.Generator, t: Array, levels: Array, mean_hold: float, ramp: float) -> Array:
    """0 for two seconds, and then one of `levels` after another, with ramps of that many seconds between them."""
    starts = 2 + ramp / 2 + np.cumsum(np.r_[0, rng.uniform(0.4, 1.6, int(t[-1] / (0.4 * mean_hold)) + 1)]) * mean_hold
    return smoothed(np.r_[0.0, rng.choice(levels, len(starts))][np.searchsorted(starts, t)], ramp)


def scaled_to_accel(displacement: Array, accel: float) -> Array:
    """So that its acceleration has that deviation."""
    return displacement * accel / (np.diff(displacement, 2, axis=0).std() * GRID_HZ**2)


def log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())


def turned(yaw: Array, vectors: Array) -> Array:
    """The vectors, turned about z."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    x, y, z = vectors.T
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=-1)
