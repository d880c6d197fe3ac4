"""The filter's memory, and the compiled steps that work on it."""

from collections.abc import Callable
from ctypes import c_double
from typing import Any

import numpy as np

from imu_velocity_ros.native.marks import Address
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.loading import load_kernels
from imu_velocity_ros.position.filter.output import PUBLISHED_SIZE
from imu_velocity_ros.position.filter.pose_update import POSE_SIZE
from imu_velocity_ros.position.filter.tuning import Tuning
from imu_velocity_ros.position.filter.velocity_update import ESTIMATE_SIZE
from imu_velocity_ros.samples import Array

_N = at.ERROR_SIZE
# Refuses an array that is not contiguous, and is five times as quick as `array.ctypes`.
_pointer_to: Callable[[Any], Any] = (c_double * 0).from_buffer


class CompiledFilter:
    def __init__(self, tuning: Tuning) -> None:
        self.tuning, self._packed = tuning, tuning.packed()
        whole = np.zeros(at.SIZE + at.ROWS * _N)
        self.x, self.p_and_below = whole[: at.SIZE], whole[at.SIZE :].reshape(at.ROWS, _N)
        self.numbers: Any = self.x.data
        """`x` as plain floats, which are several times as quick to read one at a time."""
        self.p = self.p_and_below[:_N]
        self.memory = whole[: at.SIZE + at.REMEMBERED_ROWS * _N]
        """All that the filter knows."""
        self.published = np.zeros(PUBLISHED_SIZE)
        # Measurements are copied here, which also checks their size.
        given = np.zeros(max(POSE_SIZE, ESTIMATE_SIZE))
        self._pose, self._estimate = given[:POSE_SIZE], given[:ESTIMATE_SIZE]
        self._attitude, self._linear = given[:9].reshape(3, 3), given[:6].reshape(2, 3)
        self._samples: Array | None = None
        self._samples_at: Any = None

        *own, published_at, given_at = (
            Address(array.ctypes.data) for array in (self.x, self.p_and_below, self._packed, self.published, given)
        )
        bind = load_kernels().bind
        self._propagate = bind("propagate", *own, published_at)
        self._take_pose, self._take_velocity, self._take_yaw, self._take_linear = (
            bind(name, *own, given_at) for name in ("take_pose", "take_velocity", "take_yaw", "take_linear")
        )
        self._take_stillness, self._forget_weights = bind("take_stillness", *own), bind("forget_weights", *own)

    def propagate(self, samples: Array, count: int, until: float, rows: Array | None = None) -> None:
        """By the first `count` samples. The last `len(rows)` up to `until` each get a row."""
        if samples is not self._samples:
            self._samples, self._samples_at = samples, _pointer_to(samples)
        if rows is not None:
            self._propagate(self._samples_at, count, c_double(until), _pointer_to(rows), len(rows))
        elif self.numbers[at.TIME] != until or self.numbers[at.PENDING_TIME]:
            self._propagate(self._samples_at, count, c_double(until), None, 0)

    def take_pose(self, pose: Array, hard_gate: float = np.inf) -> bool:
        self._pose[:] = pose
        return bool(self._take_pose(c_double(hard_gate)))

    def take_velocity(self, estimate: Array) -> None:
        self._estimate[:] = estimate
        self._take_velocity()

    def take_stillness(self, probability: float, at_rest: bool) -> None:
        self._take_stillness(c_double(probability), int(at_rest))

    def take_yaw(self, level_from_imu: Array, is_magnetic: bool) -> None:
        self._attitude[:] = level_from_imu
        self._take_yaw(int(is_magnetic))

    def take_linear(self, jacobian: Array, residual: Array, variances: Array) -> None:
        self.p_and_below[at.JACOBIAN : at.JACOBIAN + 3], self._linear[:] = jacobian, (residual, variances)
        self._take_linear()

    def forget_weights(self) -> None:
        self._forget_weights()
