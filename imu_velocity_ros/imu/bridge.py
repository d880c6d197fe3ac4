"""Fills a gap with the likeliest samples, given how the device has been moving.

Walking repeats itself, so the last seconds say far more about a missing half step than a straight line does. Each
axis is taken as a Gaussian process with the autocovariance of its own past, and conditioned on both ends of the gap.
"""

import numpy as np

from imu_velocity_ros.imu.blocks import Recent, Run, take
from imu_velocity_ros.imu.jumps import LONGEST_GAP
from imu_velocity_ros.imu.level import cell_means
from imu_velocity_ros.samples import Array, ImuBlock

SHORTEST_GAP = 0.08
_CELL, _PAST_CELLS, _FEWEST_CELLS, _KNOWN_CELLS = 0.02, 400, 100, 75
_NOISE_SHARE = 0.02
_REMEMBERED = 8192


class Bridge:
    def __init__(self) -> None:
        self._recent, self._last_t = Recent(_REMEMBERED), np.nan

    def update(self, run: Run) -> list[Run]:
        t = run.samples.t
        if run.restarted:
            self._recent, self._last_t = Recent(_REMEMBERED), np.nan
        if len(t) == 1 and t.item() - self._last_t < SHORTEST_GAP:
            return [self.kept(run)]
        runs, start = [], 0
        steps = np.diff(t, prepend=self._last_t)
        for index in np.flatnonzero(steps >= SHORTEST_GAP).tolist():
            if index > start:
                runs.append(self.kept(run.cut(start, index)))
            start = index
            if steps[index] > 2 * LONGEST_GAP:
                return [
                    *runs,
                    *self.update(Run(take(run.samples, slice(index, None)), run.stamp_offset, restarted=True)),
                ]
            if filling := _filling(self._recent.ending_with(take(run.samples, slice(index, index + 1)))):
                runs.append(self.kept(Run(filling, run.stamp_offset, bridged=True)))
        return [*runs, self.kept(run.cut(start, None))]

    def past(self) -> ImuBlock:
        return self._recent.joined()

    def kept(self, run: Run) -> Run:
        """Remembers samples that need no filling."""
        self._recent.add(run.samples)
        self._last_t = run.samples.t.item(-1)
        return run


def _filling(samples: ImuBlock) -> ImuBlock | None:
    """The gap is before the last sample."""
    start = samples.t[-2]
    t, values = samples.t - start, np.hstack([samples.accel, samples.gyro])
    if len(t) < 3 or t[-1] < 2.5 * (period := -t[0] / (len(t) - 2)):
        return None
    wanted = np.linspace(0, t[-1], round(t[-1] / max(period, _CELL / 2)) + 1)[1:-1]
    cells = min(int(-t[0] / _CELL), _PAST_CELLS)
    if cells < _FEWEST_CELLS:
        guess = values[-2] + (values[-1] - values[-2]) * (wanted / t[-1])[:, None]
    else:
        past = cell_means(t[:-1], values[:-1], np.arange(-cells, 1, dtype=float) * _CELL, _CELL)
        known_t = np.append((np.arange(-_KNOWN_CELLS, 0) + 0.5) * _CELL, t[-2:])
        known = np.vstack([past[-_KNOWN_CELLS:], values[-2:]])
        guess = np.stack([_predict(*axis, known_t, wanted) for axis in zip(past.T, known.T, strict=True)], axis=1)
    return ImuBlock(start + wanted, guess[:, :3].copy(), guess[:, 3:].copy())


def _predict(past: Array, known: Array, known_t: Array, wanted_t: Array) -> Array:
    mean, count = past.mean(), len(past)
    autocovariance = np.correlate(past - mean, past - mean, "full")[count - 1 :] / count

    def covariance(t: Array) -> Array:
        return np.interp(np.abs(t[:, None] - known_t), np.arange(count) * _CELL, autocovariance, right=0)

    noise = np.eye(len(known)) * (_NOISE_SHARE * autocovariance[0] + 1e-12)
    guess = mean + covariance(wanted_t) @ np.linalg.solve(covariance(known_t) + noise, known - mean)
    return guess.clip(min(past.min(), known.min()), max(past.max(), known.max()))
