"""Levels the IMU with an attitude filter that sees nothing else, the same way in training and in use."""

import math

import numpy as np
from vqf import VQF

from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product, rotate
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array, LevelledImu

CELL = 1 / LEVELLED_RATE_HZ
STEP = CELL * ROWS_PER_STEP


class Leveller:
    """Takes clean samples at any rate. Steps lie on a grid of the clock, so separate nodes cut the same ones."""

    def __init__(self) -> None:
        self._filter = VQF(CELL)
        self._waiting: list[tuple[Array, Array, Array]] = []
        self._next_step: int | None = None

    def update(self, t: Array, accel: Array, gyro: Array) -> LevelledImu | None:
        self._waiting.append((t, accel, gyro))
        if self._next_step is None:
            self._next_step = _step_at(t[0]) + 1
        steps = _step_at(t[-1]) - self._next_step
        if steps < 1:
            return None
        t, accel, gyro = (np.concatenate(column) for column in zip(*self._waiting, strict=True))
        # Whole seconds come off first: cell edges near 1.7e9 s would be rounded unevenly.
        seconds, tenths = divmod(self._next_step, round(1 / STEP))
        since = t - seconds
        edges = (tenths * ROWS_PER_STEP + np.arange(steps * ROWS_PER_STEP + 1, dtype=float)) * CELL
        means = cell_means(since, np.hstack([accel, gyro]), edges)
        completing = np.searchsorted(since, edges[1:] - _STAMP_ROUNDING).clip(max=len(t) - 1)
        keep = max(completing[-1] - 1, 0)
        self._waiting = [(t[keep:], accel[keep:], gyro[keep:])]
        self._next_step += steps
        return self._level(t[completing], since[completing] - edges[1:], means[:, :3].copy(), means[:, 3:].copy())

    def _level(self, t: Array, past_edge: Array, accel: Array, gyro: Array) -> LevelledImu:
        found = self._filter.updateBatch(gyro, accel)
        at_edge, gyro = found["quat6D"][:, [1, 2, 3, 0]], gyro - found["bias"]

        def attitude(seconds: Array | float) -> Array:
            return matrix_from_quaternion(quaternion_product(at_edge, quaternion_from_rotvec(gyro * seconds)))

        mid_cell = attitude(-CELL / 2)
        at_sample = attitude(np.minimum(past_edge, STEP)[:, None])
        rest = found["restDetected"].astype(bool)
        return LevelledImu(t, accel, gyro, rotate(mid_cell, accel), rotate(mid_cell, gyro), at_sample, rest)


_STAMP_ROUNDING = 2e-6


def _step_at(t: float) -> int:
    return math.floor((t + _STAMP_ROUNDING / 2) * round(1 / STEP))


def cell_means(t: Array, values: Array, edges: Array, width: float = CELL) -> Array:
    """Exact means of the line through the samples: this filters a fast IMU and interpolates a slow one."""
    dt = np.diff(t)[:, None]
    area = np.vstack([np.zeros(values.shape[1]), np.cumsum((values[1:] + values[:-1]) * dt / 2, axis=0)])
    before = (np.searchsorted(t, edges) - 1).clip(0, len(t) - 2)
    into = (edges - t[before])[:, None]
    slope = (values[before + 1] - values[before]) / np.maximum(dt[before], 1e-9)
    return np.diff(area[before] + into * (values[before] + slope * into / 2), axis=0) / width
