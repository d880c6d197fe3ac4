"""Sliding windows over levelled rows: what the published methods look at, in training and in use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array, LevelledImu


@dataclass(frozen=True)
class WindowSpec:
    """A method's input."""

    rows: int
    delay_rows: int
    """How far before the window's last row lies the moment that the method describes."""
    channels: Callable[[LevelledImu], Array]
    """The method's own preprocessing: N×C, each row from the same row of the IMU alone."""
    smoothing: Array | None = None
    """A kernel to smooth each window with."""

    def cut(self, channels: Array, last_rows: NDArray[np.intp]) -> Array:
        """B×C×rows."""
        values = sliding_window_view(channels, self.rows, axis=0)[last_rows - self.rows + 1]
        return values if self.smoothing is None else _smoothed(values, self.smoothing)

    @property
    def delay(self) -> float:
        return self.delay_rows / LEVELLED_RATE_HZ


@dataclass(frozen=True)
class Windows:
    """B windows, one for each step."""

    values: Array
    """B×C×rows."""
    t: list[float]
    ready_t: list[float]
    level_from_imu: Array
    """B×3×3, at `t`."""

    def through(self, model: Model) -> Array:
        """B×outputs, from a network that takes windows and nothing else."""
        return model.run(windows=self.values.astype(np.float32))[0].astype(float)


class WindowCutter:
    """Gives a window for each step, from the first that has a whole window behind it."""

    # Larger batches are no quicker, and would make a network's memory grow with the block.
    LARGEST_BATCH = 32

    def __init__(self, window: WindowSpec) -> None:
        self._window = window
        self._kept: list[Array] = []

    def update(self, imu: LevelledImu) -> list[Windows]:
        rows = self._window.rows
        columns = [self._window.channels(imu), imu.t, imu.level_from_imu]
        if self._kept:
            columns = [np.concatenate(pair) for pair in zip(self._kept, columns, strict=True)]
        self._kept = [column[-rows:].copy() for column in columns]
        channels, t, level_from_imu = columns
        last_rows = np.arange(len(t) - len(imu.t), len(t))[ROWS_PER_STEP - 1 :: ROWS_PER_STEP]
        last_rows = last_rows[last_rows >= rows - 1]
        batches = []
        for start in range(0, len(last_rows), self.LARGEST_BATCH):
            last = last_rows[start : start + self.LARGEST_BATCH]
            values, described = self._window.cut(channels, last), last - self._window.delay_rows
            batches.append(Windows(values, t[described].tolist(), t[last].tolist(), level_from_imu[described]))
        return batches


def gaussian(sigma_rows: float, reach_rows: int) -> Array:
    kernel = np.exp(-0.5 * (np.arange(-reach_rows, reach_rows + 1) / sigma_rows) ** 2)
    return kernel / kernel.sum()


def _smoothed(values: Array, kernel: Array) -> Array:
    """The end values are held, so that nothing from outside the window enters it."""
    reach, rows = len(kernel) // 2, values.shape[-1]
    padded = np.pad(values, [(0, 0), (0, 0), (reach, reach)], mode="edge")
    return np.sum([weight * padded[..., shift : shift + rows] for shift, weight in enumerate(kernel.tolist())], axis=0)
