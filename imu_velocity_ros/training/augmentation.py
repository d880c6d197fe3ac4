"""Cuts a stretch from a recording and turns it into one that another person or sensor could have made."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from imu_velocity_ros.samples import GRAVITY, LEVELLED_RATE_HZ, ROWS_PER_STEP
from imu_velocity_ros.training.examples import Example, Floats
from imu_velocity_ros.training.labels import travels_steadily

_UP = np.array([[0], [0], [GRAVITY]], np.float32)


@dataclass
class Stretch:
    """In the level frame, as 3 × rows. The acceleration is without gravity."""

    accel: Floats
    gyro: Floats
    velocity: Floats
    is_labelled: NDArray[np.bool_]

    @property
    def specific_force(self) -> Floats:
        return self.accel + _UP


def draw_stretch(example: Example, steps: int, on_the_spot: bool, rng: np.random.Generator) -> Stretch:
    rows = steps * ROWS_PER_STEP
    # A gait ties its size to its pace. A hand or a head that moves on the spot does not.
    freedom = 2.5 if on_the_spot else 1.0
    pace = float(np.exp(rng.normal(0, 0.1 * freedom)))
    span = min(int(rows * pace) + 2, len(example))
    # Starts are drawn a little too often, so that the levelling's first seconds are learned too.
    first = max(int(rng.integers(-span // 8, len(example) - span + 1)), 0)
    cut = slice(first, first + span)
    stretch = Stretch(
        np.ascontiguousarray(example.accel_in_level[cut].T) - _UP,
        example.gyro_in_level[cut].T.copy(),
        example.velocity_in_level[cut].T.copy(),
        example.is_labelled[cut],
    )
    if rng.random() < 0.5:
        _move_sensor(stretch, (example.level_from_imu[cut].reshape(-1, 3) @ _normal(rng, 0.04, 3)).reshape(-1, 3).T)
    stretch = _at_pace(stretch, pace, rows)
    size = np.exp(freedom * (rng.normal(0, 0.08) + np.array([[0], [0], [rng.normal(0, 0.1)]]))).astype(np.float32)
    stretch.accel *= size
    stretch.velocity *= size
    _turn(stretch.gyro, rng.normal(0, 0.15 * freedom), np.exp(rng.normal(0, 0.3)))
    if rng.random() < 0.5:
        stretch.accel[1] *= -1
        stretch.velocity[1] *= -1
        stretch.gyro[::2] *= -1
    if rng.random() < 0.4:
        _look_around(stretch, rng)
    _change_sensor(stretch, rng)
    return stretch


def is_on_the_spot(example: Example) -> bool:
    velocity = example.velocity_in_level[::ROWS_PER_STEP]
    return bool(np.abs(velocity).sum(axis=1).mean() < 0.4 and travels_steadily(velocity).mean() < 0.2)


def add_fidgeting(stretch: Stretch, fidget: Stretch, rng: np.random.Generator) -> None:
    """Motions add up. No sum of two was ever recorded, so none can be learned by heart."""
    angle, size = rng.uniform(0, 2 * np.pi), np.float32(rng.uniform(0.1, 0.7))
    for values in (fidget.accel, fidget.velocity, fidget.gyro):
        _turn(values, angle, 1.0)
    stretch.accel += size * fidget.accel
    stretch.velocity += size * fidget.velocity
    stretch.gyro += size / 2 * fidget.gyro
    stretch.is_labelled = stretch.is_labelled & fidget.is_labelled


def _turn(vectors: Floats, angle: Floats | float, gain: float) -> None:
    """About z, in place."""
    cos, sin = (np.float32(gain) * np.asarray(part(angle), np.float32) for part in (np.cos, np.sin))
    vectors[0], vectors[1] = cos * vectors[0] - sin * vectors[1], sin * vectors[0] + cos * vectors[1]


def _move_sensor(stretch: Stretch, lever_in_level: Floats) -> None:
    swing = _cross(uniform_filter1d(stretch.gyro, 3), lever_in_level)
    stretch.velocity += swing
    stretch.accel += np.gradient(swing, axis=1) * LEVELLED_RATE_HZ


def _at_pace(stretch: Stretch, pace: float, rows: int) -> Stretch:
    """The same path, `pace` times as fast. Rows past the recording's end are unlabelled."""
    at = np.arange(rows) * pace
    last = len(stretch.is_labelled) - 2
    before = np.minimum(at.astype(int), last)
    share = (at % 1).astype(np.float32)

    def resampled(values: Floats, power: int) -> Floats:
        low = values.take(before, axis=1)
        return (low + (values.take(before + 1, axis=1) - low) * share) * np.float32(pace**power)

    known = stretch.is_labelled[before] & stretch.is_labelled[before + 1] & (at <= last)
    return Stretch(resampled(stretch.accel, 2), resampled(stretch.gyro, 1), resampled(stretch.velocity, 1), known)


def _look_around(stretch: Stretch, rng: np.random.Generator) -> None:
    """Turns the device about z on the same path, so that where it points says less about where it goes."""
    yaw = _wander(rng, rng.uniform(0.05, 0.5), int(rng.integers(60, 250)), (1, stretch.gyro.shape[1]))[0]
    _turn(stretch.gyro, yaw, 1.0)
    stretch.gyro[2] += np.gradient(yaw) * LEVELLED_RATE_HZ


def _change_sensor(stretch: Stretch, rng: np.random.Generator) -> None:
    """Another bandwidth, noise and bias, and the tilt error that these leave in the levelling."""
    shape = stretch.accel.shape
    for values in (stretch.accel, stretch.gyro):  # Shoes, floors and grips differ in how hard they pass a step on.
        values += (values - uniform_filter1d(values, 9)) * (np.exp(_normal(rng, 0.35, (2, 1)))[[0, 0, 1]] - 1)
    is_thinned = rng.random() < 0.07
    if not is_thinned and rng.random() < 0.4:
        width = int(rng.choice([2, 3, 3, 5]))
        stretch.accel, stretch.gyro = uniform_filter1d(stretch.accel, width), uniform_filter1d(stretch.gyro, width)
    if rng.random() < 0.5:
        noise = (rng.random((2, *shape), np.float32) - 0.5) * np.float32(12**0.5)
        stretch.accel += noise[0] * np.float32(np.exp(rng.uniform(-5, -1.5)))
        stretch.gyro += noise[1] * np.float32(np.exp(rng.uniform(-7, -4)))
    if is_thinned:  # Some robots' drivers send every fifth sample, and the vibration and the noise alias.
        every = int(rng.choice([3, 4, 5, 5]))
        stretch.accel, stretch.gyro = _thinned(stretch.accel, every), _thinned(stretch.gyro, every)
    stretch.accel += _wander(rng, rng.uniform(0, 0.03), 300, shape)
    stretch.accel[2] += _normal(rng, 0.1, 1)
    stretch.gyro += _normal(rng, 0.003, 3)[:, None]


def _thinned(values: Floats, every: int) -> Floats:
    rows = np.arange(values.shape[1])
    return np.array([np.interp(rows, rows[::every], axis[::every]) for axis in values], np.float32)


def _wander(rng: np.random.Generator, size: float, rows_per_knot: int, shape: tuple[int, ...]) -> Floats:
    knots = _normal(rng, size, (shape[0], shape[1] // rows_per_knot + 2, 1))
    ease = (1 - np.cos(np.linspace(0, np.pi, rows_per_knot, endpoint=False, dtype=np.float32))) / 2
    return (knots[:, :-1] + np.diff(knots, axis=1) * ease).reshape(shape[0], -1)[:, : shape[1]]


def _normal(rng: np.random.Generator, size: float, shape: int | tuple[int, ...]) -> Floats:
    return rng.normal(0, size, shape).astype(np.float32)


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
