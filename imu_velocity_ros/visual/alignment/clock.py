"""Finds the tracker's clock offset from how its turning lines up with the gyro's, whatever the extrinsics."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.imu.blocks import lengths
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.alignment.window import Window

_NEAR, _FAR = np.arange(-0.4, 0.41, 0.025), np.arange(-5, 5.01, 0.05)  # s, the offsets that are tried
_FILTER_CAN_REFINE = 0.03  # s
_RATE_NOISE, _CLEAR_TURNING = 0.04, 0.15  # rad/s
_GOOD_FIT, _NO_FIT = 0.25, 0.6  # shares of the turning that are left unexplained
_CLEARLY_BETTER = 0.5  # share of the misfit
_FEWEST_RATES, _LEAST_OVERLAP, _LEAST_SIGNAL = 15, 0.6, 20.0  # 1, share of the rates, multiple of the noise


@dataclass
class ClockFit:
    offset: float
    is_clearly_better: bool
    """Than the offset in use."""
    fits_well: bool
    matches: bool
    """False if the two sensors turn a lot, and at no offset alike."""


def fit_clock(window: Window, current: float, search_far: bool) -> ClockFit | None:
    """None where there was too little turning to say."""
    offsets = current + _NEAR
    misfit = _misfit(window, offsets)
    now = misfit[len(offsets) // 2]
    if not np.isfinite(now):
        return None
    if misfit.argmin() in (0, len(offsets) - 1):  # The best one lies further out.
        offsets = offsets[misfit.argmin()] + _NEAR
        misfit = _misfit(window, offsets)
    if search_far and misfit.min() > _GOOD_FIT:
        far = _misfit(window, _FAR)
        if far.min() < _CLEARLY_BETTER * misfit.min():
            offsets = _FAR[far.argmin()] + _NEAR
            misfit = _misfit(window, offsets)
    # A gait repeats itself, so of two equally good offsets the nearer is the likelier.
    best = int((misfit * (1 + np.abs(offsets - current))).argmin())
    offset = offsets[best]
    if 0 < best < len(offsets) - 1 and np.isfinite(misfit[best - 1] + misfit[best + 1]):
        left, middle, right = misfit[best - 1 : best + 2]
        offset += (offsets[1] - offsets[0]) * np.clip((left - right) / (2 * (left - 2 * middle + right) + 1e-12), -1, 1)
    is_better = misfit[best] < min(_CLEARLY_BETTER * now, _GOOD_FIT) and abs(offset - current) > _FILTER_CAN_REFINE
    if is_better:  # An offset can also fit better by moving an outlier out of the window.
        in_use, other = _misfit(window, np.array([current, offsets[best]]), on_same_rates=True)
        is_better = not np.isfinite(in_use + other) or other < _CLEARLY_BETTER * in_use
    if misfit[best] > _NO_FIT and window.typical_turn_rate < _CLEAR_TURNING:
        return None  # It may be no more than the tracker's jitter.
    return ClockFit(float(offset), bool(is_better), bool(misfit[best] < _GOOD_FIT), bool(misfit[best] < _NO_FIT))


def offset_by_turn_speed(window: Window, current: float) -> float:
    """By the size of the turn rate alone, which is the same in any axes, and in any order of a quaternion."""
    far = _speed_misfit(window, offsets := np.r_[current, _FAR])
    if not far.min() < min(_CLEARLY_BETTER * far[0], _NO_FIT):
        return current
    offsets = offsets[far.argmin()] + _NEAR / 8
    return float(offsets[_speed_misfit(window, offsets).argmin()])


def _speed_misfit(window: Window, offsets: Array) -> Array:
    """One less the correlation."""
    seen, felt, exists = window.turn_rates(offsets)
    count = exists.sum(axis=1)
    shares, speeds = exists / np.maximum(count, 1)[:, None], (lengths(seen), lengths(felt))
    a, b = ((speed - (speed * shares).sum(axis=1, keepdims=True)) * exists for speed in speeds)
    misfit = 1 - (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1) + 1e-18)
    return np.where(count >= max(_FEWEST_RATES, _LEAST_OVERLAP * count.max()), misfit, np.inf)


def _misfit(window: Window, offsets: Array, on_same_rates: bool = False) -> Array:
    """The share of the turning that the best rotation leaves unexplained. Infinite where little is known."""
    seen, felt, exists = window.turn_rates(offsets)
    if on_same_rates:
        exists = np.logical_and(exists, exists.all(axis=0))
    count, weights = exists.sum(axis=1), exists[..., None].repeat(3, axis=2).astype(float)
    # Each is taken about its mean, so that a gyro bias does not count.
    shares = exists[:, None] / np.maximum(count, 1)[:, None, None]
    felt, seen = ((rates - shares @ rates) * weights for rates in (felt, seen))
    energy = (seen * seen + felt * felt).sum(axis=(1, 2))
    correlation = felt.swapaxes(1, 2) @ seen
    singular = np.linalg.svd(correlation, compute_uv=False)
    explained = 2 * (singular[:, 0] + singular[:, 1] + singular[:, 2] * np.sign(np.linalg.det(correlation)))
    noise = count * _RATE_NOISE**2
    is_known = (count >= max(_FEWEST_RATES, _LEAST_OVERLAP * count.max())) & (energy > _LEAST_SIGNAL * noise)
    return np.where(is_known, (energy - explained + noise) / (energy + 1e-12), np.inf)
