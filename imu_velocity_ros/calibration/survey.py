"""Boils a recording down to what a calibration needs, so that hours of it fit in memory."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.calibration.correction import PLAUSIBLE_C
from imu_velocity_ros.samples import Array, ImuBlock

CELL_SECONDS = 0.5
_MAG_SECONDS = 0.04


@dataclass
class Cells:
    """Statistics of each half second. Six columns are accel x y z, then gyro x y z."""

    count: Array
    mean: Array
    variance: Array
    celsius: Array


class Survey:
    """Takes samples in SI units, on a clock that only goes forward."""

    def __init__(self) -> None:
        self._sums: dict[int, Array] = {}
        self._mag: dict[int, Array] = {}

    def add(self, block: ImuBlock) -> None:
        values = np.hstack([block.accel, block.gyro])
        celsius = np.full(len(values), np.nan) if block.temperature_c is None else block.temperature_c
        known = (PLAUSIBLE_C[0] < celsius) & (celsius < PLAUSIBLE_C[1])
        columns = np.column_stack([np.ones(len(values)), values, values**2, known, np.where(known, celsius, 0)])
        cells, starts = np.unique(block.t // CELL_SECONDS, return_index=True)
        for cell, sums in zip(cells.astype(int).tolist(), np.add.reduceat(columns, starts), strict=True):
            self._sums[cell] = self._sums.get(cell, 0) + sums
        if block.mag is not None:
            usable = (np.abs(block.mag) < 1e9).all(axis=1) & block.mag.any(axis=1)
            slots, firsts = np.unique(block.t[usable] // _MAG_SECONDS, return_index=True)
            self._mag.update(zip(slots.astype(int).tolist(), block.mag[usable][firsts], strict=True))

    def cells(self) -> Cells:
        sums = np.array(list(self._sums.values())).reshape(-1, 15)
        count, mean = sums[:, 0], sums[:, 1:7] / sums[:, :1]
        variance = np.maximum(sums[:, 7:13] / sums[:, :1] - mean**2, 0) * (count / np.maximum(count - 1, 1))[:, None]
        return Cells(count, mean, variance, sums[:, 14] / np.where(sums[:, 13] > 0, sums[:, 13], np.nan))

    def fields(self) -> Array:
        return np.array(list(self._mag.values())).reshape(-1, 3)
