"""Labels for the methods that describe a stretch of time, and the error variances fitted to them."""

from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.optimize import nnls

from imu_velocity_ros.methods.velocity.speed import Spread
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array
from imu_velocity_ros.training.examples import Example

_LEAST_VARIANCE = 0.03**2
_SLOWEST_TRAVEL, _STEADY_RATIO = 0.04, 1.5  # m/s, 1
_STRIDE_STEPS, _STEADY_STEPS = 9, 25


def centred_mean(example: Example, values: np.ndarray, rows: int) -> Array:
    """Of N×K values. NaN where any of those rows has no reference."""
    known = minimum_filter1d(example.is_labelled, rows, mode="constant")
    return np.where(known[:, None], uniform_filter1d(values, rows, axis=0), np.nan)


def mean_velocity(example: Example, rows: int = LEVELLED_RATE_HZ) -> Array:
    """Horizontal. One second evens out the sway of a stride."""
    return centred_mean(example, example.velocity_in_level[:, :2], rows)


def mean_speed(example: Example, rows: int = LEVELLED_RATE_HZ) -> Array:
    return np.linalg.norm(mean_velocity(example, rows), axis=1, keepdims=True)


def travels_steadily(velocity: np.ndarray) -> NDArray[np.bool_]:
    """For … × steps × 3 at 10 Hz. A robot may be slower than a head sways, but it keeps its speed for seconds."""
    speed = np.linalg.norm(uniform_filter1d(velocity[..., :2], _STRIDE_STEPS, axis=-2), axis=-1)
    least, most = minimum_filter1d(speed, _STEADY_STEPS), maximum_filter1d(speed, _STEADY_STEPS)
    return maximum_filter1d((least > _SLOWEST_TRAVEL) & (most < _STEADY_RATIO * least), _STEADY_STEPS)


def fit_spread(speed: Array, horizontal_squares: Array, vertical_squares: Array) -> dict[str, str]:
    """A `Spread` as a model's metadata, from the speeds found and the squared errors on one axis."""
    # Errors grow with speed. Without these weights the runners alone would set the floor.
    weights = 1 / (0.5 + speed**2)
    terms = np.column_stack([weights, weights * speed**2])
    numbers = []
    for squares in (horizontal_squares, vertical_squares):
        floor, share = nnls(terms, squares * weights)[0]
        numbers += [max(floor, _LEAST_VARIANCE), share]
    return {name: f"{value:.4g}" for name, value in asdict(Spread(*numbers)).items()}


def fit_speed_spread(speed: Array, true_velocity: Array) -> dict[str, str]:
    true_speed = np.linalg.norm(true_velocity[:, :2], axis=1)
    return fit_spread(speed, (speed - true_speed) ** 2, true_velocity[:, 2] ** 2)
