"""Levels the IMU with an attitude filter that sees nothing else, the same way in training and in use."""

import math

import numpy as np
from vqf import VQF

from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product, rotate
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array, LevelledImu

CELL = 1 / LEVELLED_RATE_HZ
STEP = CELL * ROWS_PER_STEP
_STAMP_ROUNDING = 2e-6
_XYZW = np.array([1, 2, 3, 0])


class Leveller:
    """Takes clean samples at any rate. Steps lie on a grid of the clock, so separate nodes cut the same ones."""

    def __init__(self) -> None:
        self._vqf, self._large_bias = VQF(CELL), np.zeros(3)
        self._waiting: list[tuple[Array, Array, Array]] = []
        self._next_step: int | None = None

    def set_gyro_bias(self, bias: Array) -> None:
        """The tilt so far is spoilt, and is found anew. The yaw goes on."""
        attitude, self._vqf, self._large_bias = self._vqf.getQuat6D(), VQF(CELL), bias
        self._vqf.state = self._vqf.state | {"gyrQuat": attitude}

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
        means = cell_means(since, np.concatenate([accel, gyro], axis=1), edges)
        completing = since[:-1].searchsorted(edges[1:] - _STAMP_ROUNDING)
        keep = max(completing[-1] - 1, 0)
        self._waiting = [(t[keep:], accel[keep:], gyro[keep:])]
        self._next_step += steps
        return self._level(t[completing], since[completing] - edges[1:], means[:, :3].copy(), means[:, 3:].copy())

    def _level(self, t: Array, past_edge: Array, accel: Array, gyro: Array) -> LevelledImu:
        gyro = gyro - self._large_bias
        found = self._vqf.updateBatch(gyro, accel)
        at_edge, gyro = found["quat6D"].take(_XYZW, axis=1), gyro - found["bias"]
        seconds = np.full((2, len(t), 1), -CELL / 2)
        np.minimum(past_edge, STEP, out=seconds[1, :, 0])
        mid_cell, at_sample = matrix_from_quaternion(
            quaternion_product(at_edge, quaternion_from_rotvec(gyro * seconds))
        )
        rest = found["restDetected"].astype(bool)
        in_level = rotate(mid_cell, accel), rotate(mid_cell, gyro)
        return LevelledImu(t, accel, gyro, *in_level, at_sample, rest, gyro_bias=found["bias"] + self._large_bias)


def _step_at(t: float) -> int:
    return math.floor((t + _STAMP_ROUNDING / 2) * round(1 / STEP))


def cell_means(t: Array, values: Array, edges: Array, width: float = CELL) -> Array:
    """Exact means of the line through the samples: this filters a fast IMU and interpolates a slow one."""
    dt, area = (t[1:] - t[:-1])[:, None], np.zeros(values.shape)
    ((values[1:] + values[:-1]) * dt).cumsum(axis=0, out=area[1:])
    before = t[1:-1].searchsorted(edges)
    into, start = (edges - t[before])[:, None], values.take(before, axis=0)
    slope = (values.take(before + 1, axis=0) - start) / np.maximum(dt.take(before, axis=0), 1e-9)
    twice_the_area = area.take(before, axis=0) + into * (2 * start + slope * into)
    return (twice_the_area[1:] - twice_the_area[:-1]) / (2 * width)
