"""What a stretch of samples says about their units.

One fact does most of the work: turned back by the gyro, any lasting acceleration averages to gravity.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from imu_velocity_ros.imu.blocks import lengths, take
from imu_velocity_ros.imu.level import CELL, cell_means
from imu_velocity_ros.imu.reading import has_orientation, world_z_in_imu
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product, rotate
from imu_velocity_ros.samples import GRAVITY, LARGEST_GYRO_BIAS, Array, ImuBlock

DEGREE = math.pi / 180
AccelKind = Literal["m/s2", "g", "removed", "unknown unit"]
GyroVerdict = Literal["rad/s", "deg/s", "probably deg/s"]

LONG_ENOUGH = 2.0
"""Seconds over which the motion's own acceleration averages out."""
_LONGEST_STEP = 0.15
_FASTEST_GYRO = 2000 * DEGREE
_LEAST_LIFT = 0.93  # of gravity
# In rad/s for each m/s². A sensor's own noise gives about 0.1, and so do most vibrations.
_MOST_NOISE_RATIO = 1.3


class RecentSamples:
    """The latest samples, back to the last gap, with single spikes taken out."""

    def __init__(self, samples: ImuBlock, longest_seconds: float) -> None:
        after_gaps = np.flatnonzero(np.diff(samples.t) > _LONGEST_STEP) + 1
        start = max([np.searchsorted(samples.t, samples.t[-1] - longest_seconds), *after_gaps[-1:]])
        self.raw = take(samples, slice(start, None))
        self.t = self.raw.t - self.raw.t[0]
        self.seconds = float(self.t[-1])
        self.accel, self.gyro = _despiked(self.raw.accel), _despiked(self.raw.gyro)

    def turned_back(self, gyro_scale: float) -> Array:
        """The acceleration at 100 Hz, in axes that do not turn."""
        edges = np.arange(int(self.seconds / CELL) + 1, dtype=float) * CELL
        if len(edges) < 2:
            return self.accel
        means = cell_means(self.t, np.hstack([self.accel, self.gyro]), edges)
        halves = quaternion_from_rotvec(means[:, 3:] * gyro_scale * CELL / 2)
        turns = quaternion_product(np.vstack([[0, 0, 0, 1], halves[:-1]]), halves)
        reach = 1
        while reach < len(turns):  # A running product in log2(N) whole-array steps.
            turns[reach:] = quaternion_product(turns[:-reach], turns[reach:])
            reach *= 2
        return rotate(matrix_from_quaternion(turns), means[:, :3])

    def gravity(self, gyro_scale: float) -> float:
        """In the accelerometer's unit."""
        return float(np.linalg.norm(_tapered_mean(self.turned_back(gyro_scale))))


def accel_kind(window: RecentSamples) -> AccelKind | None:
    """From a short window, only where it is plain."""
    size = lengths(window.accel).mean()
    if window.seconds < LONG_ENOUGH:
        if 4 < size < 40:
            return "m/s2"
        if window.seconds < 0.25:
            return None
        if size < 0.3:
            return "removed"
        return "g" if size < 1.25 and np.linalg.norm(window.accel.mean(axis=0)) > max(0.85, 0.93 * size) else None
    as_degrees = window.gravity(DEGREE)
    as_radians = window.gravity(1) if np.median(lengths(window.gyro)) < _FASTEST_GYRO else as_degrees
    if min(abs(as_radians - GRAVITY), abs(as_degrees - GRAVITY)) < 0.25 * GRAVITY:
        return "m/s2"
    if _averages_to_nothing_upwards(window):
        return "removed"
    if (size < 6 and abs(as_radians - 1) < 0.2) or (abs(as_degrees - 1) < 0.2 and as_degrees > 0.6 * size):
        return "g"
    if max(as_radians, as_degrees) > max(0.6, 0.9 * size):
        return "unknown unit"
    return "removed" if as_radians < 0.6 + 0.1 * size else None


def has_gravity_in_gyro(window: RecentSamples, is_long: bool) -> bool:
    """As when the two sensors are exchanged. A gyro in deg/s can have such a bias, but not one that points up."""
    if not is_long:
        return bool(0.4 * GRAVITY < lengths(window.gyro).mean() < 4 * GRAVITY)
    exchanged = RecentSamples(replace(window.raw, accel=window.raw.gyro, gyro=window.raw.accel), math.inf)
    if has_orientation(window.raw):
        upwards = np.einsum("ij,ij->i", world_z_in_imu(window.raw), exchanged.accel)
        if abs(np.nanmean(upwards)) < 0.75 * GRAVITY:
            return False
    return abs(exchanged.gravity(1) / GRAVITY - 1) < 0.1


def tilts(window: RecentSamples) -> bool:
    """Gravity, at its full length, has pointed along clearly different axes."""
    parts = np.array([part.mean(axis=0) for part in np.array_split(window.accel, 4) if len(part)])
    sizes = lengths(parts)
    return bool(np.ptp(sizes) < 0.04 * sizes.mean() and (parts @ parts.T).min() < 0.85 * sizes.mean() ** 2)


def _averages_to_nothing_upwards(window: RecentSamples) -> bool:
    """By the driver's own orientation. Its world may have another axis up, so a steady reading does not count."""
    if not has_orientation(window.raw):
        return False
    upwards = np.einsum("ij,ij->i", world_z_in_imu(window.raw), window.accel)
    known = upwards[np.isfinite(upwards)]
    return (
        _scatter(window.turned_back(1)) > 0.4
        and _scatter(window.accel) > 0.1
        and abs(_tapered_mean(known).item()) < 0.3
    )


def gravity_error(window: RecentSamples, gyro_scale: float, expected: float) -> tuple[float, bool]:
    """The share by which gravity reads too high, or NaN, and whether the sensor lay still for the measurement."""
    shaking = float(lengths(window.accel).std()) / expected
    lies_still = bool(shaking < 0.006 and lengths(window.gyro).max() * gyro_scale < 0.05 and window.seconds > 0.25)
    if window.seconds < LONG_ENOUGH and not lies_still:
        return math.nan, False
    turned = window.turned_back(gyro_scale)
    mean = _tapered_mean(turned)
    error = float(np.linalg.norm(mean)) / expected - 1
    if error < 0:
        error = min(error + _shortening_by_gyro_bias(turned, mean), 0.0)
    # Hard shaking may clip the sensor, which lowers the mean.
    return math.nan if shaking > 0.25 and error < 0 else error, lies_still


def gyro_verdict(window: RecentSamples) -> GyroVerdict | None:
    """The window's acceleration is in m/s², with gravity."""
    rates = lengths(window.gyro)
    rate_now = np.median(rates[min(np.searchsorted(window.t, window.seconds - 0.1), max(len(rates) - 3, 0)) :])
    if rate_now > _FASTEST_GYRO:
        return "deg/s"
    turned = window.turned_back(1)
    as_radians, as_degrees = _scatter(turned), _scatter(window.turned_back(DEGREE))
    if as_degrees > max(0.03, 4 * as_radians):
        return "rad/s"
    # Fast real turns press on the sensor, and may scatter its acceleration in any axes.
    if abs(lengths(window.accel).mean() / GRAVITY - 1) > 0.15:
        return None
    # A multirotor's force turns with it too, but it holds the vehicle up, and so still averages to gravity.
    lacks_lift = np.linalg.norm(turned.mean(axis=0)) < _LEAST_LIFT * GRAVITY
    whirls_gravity = lacks_lift and (as_radians > max(0.3, 4 * as_degrees) or as_radians > max(0.05, 30 * as_degrees))
    spins_calmly = rate_now > 7 and as_degrees < 0.02
    noisy = len(rates) >= 8 and _noise(window.raw.gyro) > max(0.03, _MOST_NOISE_RATIO * _noise(window.raw.accel))
    return "probably deg/s" if whirls_gravity or spins_calmly or noisy else None


def _tapered_mean(accel: Array) -> Array:
    """The taper keeps the velocity at the two ends out of the mean."""
    return np.average(accel, axis=0, weights=np.hanning(len(accel) + 2)[1:-1])


def _shortening_by_gyro_bias(turned: Array, mean: Array) -> float:
    """A bias b turns gravity steadily, which shortens its mean by the share b² Var(t) / 2."""
    t = (np.arange(len(turned)) - (len(turned) - 1) / 2)[:, None] * CELL
    variance = float(_tapered_mean(t * t)[0]) + 1e-12
    rate = np.linalg.norm(np.cross(mean, _tapered_mean(turned * t))) / (variance * mean.dot(mean) + 1e-12)
    return min(float(rate), math.sqrt(2) * LARGEST_GYRO_BIAS) ** 2 * variance / 2


def _scatter(vectors: Array) -> float:
    """0 if they are all alike, 1 if they average to nothing."""
    return float(vectors.var(axis=0).sum() / max(np.mean(vectors**2) * 3, 1e-12))


def _noise(values: Array) -> float:
    """Roughly the standard deviation of what is not smooth, on the middle one of the three axes."""
    return float(np.median(np.median(np.abs(np.diff(values, 2, axis=0)), axis=0))) / 1.65


def _despiked(values: Array) -> Array:
    if len(values) < 3:
        return values
    middle = values[1:-1].clip(np.minimum(values[:-2], values[2:]), np.maximum(values[:-2], values[2:]))
    return np.vstack([middle[:1], middle, middle[-1:]])
