"""The offset between two clocks, from a signal that both of them timed. The clocks may have any two epochs."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.recording import interpolate
from imu_velocity_ros.rotations import conjugate, quaternion_product, rotvec_from_quaternion
from imu_velocity_ros.samples import Array

STEP = 0.02
SPAN = 0.3
"""Rates are means over this long, which evens out a pose's noise."""
LEAST_CORRELATION = 0.6


@dataclass(frozen=True)
class Signal:
    """A value every `STEP` seconds; NaN where unknown."""

    start: float
    values: Array


def grid_over(t: Array) -> Array:
    return t[0] + STEP * np.arange(int((t[-1] - t[0]) / STEP) + 1)


def running_mean(at: Array, t: Array, values: Array, span: float) -> Array:
    """The mean of the rows of `values` over `span` seconds around each of `at`."""
    areas = (values[1:] + values[:-1]) / 2 * np.diff(t)[:, None]
    integral = np.vstack([np.zeros(values.shape[1]), np.cumsum(areas, axis=0)])
    return (interpolate(at + span / 2, t, integral) - interpolate(at - span / 2, t, integral)) / span


def rate_in_body(trajectory: Trajectory, t: Array) -> Array:
    early, late = t - SPAN / 2, t + SPAN / 2
    turn = quaternion_product(conjugate(trajectory.orientation_at(early)), trajectory.orientation_at(late))
    known = trajectory.covers(early) & trajectory.covers(t) & trajectory.covers(late)
    return np.where(known[:, None], rotvec_from_quaternion(turn) / SPAN, np.nan)


def gyro_signal(t: Array, gyro: Array) -> Signal:
    return Signal(t[0], np.linalg.norm(running_mean(grid_over(t), t, gyro, SPAN), axis=1))


def turn_signal(trajectory: Trajectory) -> Signal:
    return Signal(trajectory.t[0], np.linalg.norm(rate_in_body(trajectory, grid_over(trajectory.t)), axis=1))


def speed_signal(trajectory: Trajectory) -> Signal:
    return Signal(trajectory.t[0], np.linalg.norm(trajectory.velocity_at(grid_over(trajectory.t), SPAN), axis=1))


def find_clock_offset(ours: Signal, theirs: Signal) -> float | None:
    """What to add to their stamps to get ours. None if the two never look alike."""
    likeness = _correlation(ours.values, theirs.values)
    offsets = ours.start - theirs.start + STEP * (np.arange(len(likeness)) - len(theirs.values) + 1)
    # Repeated motion matches at several offsets. Then the stamps as they are deserve the benefit of the doubt.
    best = int(np.argmax(likeness + 0.03 * np.exp(-((offsets / 2) ** 2))))
    if likeness[best] < LEAST_CORRELATION or not 0 < best < len(likeness) - 1:
        return None
    while 1 < best < len(likeness) - 2 and (step := int(np.argmax(likeness[best - 1 : best + 2])) - 1):
        best += step
    before, peak, after = likeness[best - 1 : best + 2]
    return float(offsets[best] + STEP * (after - before) / max(2 * (2 * peak - before - after), 1e-12))


def _correlation(a: Array, b: Array) -> Array:
    """Pearson's, at every lag, over the values that both know; 0 where they share under half of the shorter."""
    (a, in_a), (b, in_b) = _tamed(a), _tamed(b)
    count = np.maximum(_summed_products(in_a, in_b), 1.0)

    def mean(left: Array, right: Array) -> Array:
        return _summed_products(left, right) / count

    mean_a, mean_b = mean(a, in_b), mean(in_a, b)
    variances = np.maximum(mean(a * a, in_b) - mean_a**2, 1e-8) * np.maximum(mean(in_a, b * b) - mean_b**2, 1e-8)
    enough = count >= max(min(in_a.sum(), in_b.sum()) / 2, 2 / STEP)
    return np.where(enough, (mean(a, b) - mean_a * mean_b) / np.sqrt(variances), 0.0)


def _summed_products(a: Array, b: Array) -> Array:
    """At every lag. Importing scipy.signal for this would cost 45 MB."""
    size = len(a) + len(b) - 1
    padded = 1 << size.bit_length()
    return np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b[::-1], padded))[:size]


def _tamed(values: Array) -> tuple[Array, Array]:
    """The values without the spikes that a stray pose makes, and 1 where they are known."""
    known = np.isfinite(values)
    ceiling = np.percentile(values[known], 97) if known.any() else 0.0
    return np.where(known, np.minimum(values, ceiling), 0.0), known.astype(float)
