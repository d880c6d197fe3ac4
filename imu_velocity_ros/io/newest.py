"""A slower sensor's newest reading at each IMU sample."""

import numpy as np

from imu_velocity_ros.samples import Array

OLDEST_SECONDS = {"orientation": 0.5, "mag": 0.5, "temperature": 60.0, "other": 0.5}


class Newest:
    """Keeps readings until the IMU has passed them. One older than `oldest` seconds counts as unknown."""

    def __init__(self, width: int, oldest: float) -> None:
        self._oldest = oldest
        self._t, self._values = np.array([-np.inf]), np.full((1, width), np.nan)

    def add(self, t: Array, values: Array) -> None:
        """A row of NaN is a driver's way to say that it has no new reading."""
        is_new = np.isfinite(t) & ~np.isnan(values).all(axis=1)
        t, values = np.concatenate([self._t, t[is_new]]), np.concatenate([self._values, values[is_new]])
        order = np.argsort(t, kind="stable")
        self._t, self._values = t[order], values[order]

    def at(self, t: Array) -> Array:
        """A row for each time, NaN where unknown."""
        newest = np.searchsorted(self._t, t, side="right") - 1
        with np.errstate(invalid="ignore"):
            values = np.where((t - self._t[newest] <= self._oldest)[:, None], self._values[newest], np.nan)
        if len(t) > 1:  # A lone sample may have a stray stamp.
            kept = np.r_[0, max(newest[-1], 1) : len(self._t)]
            self._t, self._values = self._t[kept], self._values[kept]
        return values
