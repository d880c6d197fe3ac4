"""Finds which way is forward from the IMU alone, by comparing the twist's changes with the felt acceleration.

Horizontal vectors are complex numbers. With c the direction of one of the IMU's axes in the level frame,

    v = c (e u + i ω l)

for the measured velocity u, the unknown forward direction e and lever arm l. Both sides are band-passed, since a bias
and the levelling spoil the slow part.
"""

import cmath
import math

import numpy as np

from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array

_STEP = ROWS_PER_STEP / LEVELLED_RATE_HZ
_QUICK_KEPT, _SLOW_KEPT = math.exp(-_STEP / 0.8), math.exp(-_STEP / 2.0)
_CORRELATED_STEPS, _LEAST_ERROR = 15.0, 0.01  # 1, m/s
_LEVER_ARM = 0.4  # m, prior σ
_LEVELLING_RATE = math.sqrt(2) / 3  # rad/s, from VQF's time constant of 3 s
_SCALES = (0.5, 1.6)
_SQUARE_SIGMAS = 3.0


class ForwardAxis:
    def __init__(self) -> None:
        self._reference_in_imu: Array | None = None
        self._up_in_imu = np.zeros(3)
        self._last: Array | None = None
        self._quick, self._slow = np.zeros(3, complex), np.zeros(3, complex)
        self._tilt, self._tilt_rate = np.zeros(2, complex), np.zeros(2, complex)
        self._sums, self._steps = np.zeros((3, 3), complex), 0

    def add(
        self, level_from_imu: Array, accel_in_level: Array, turn_rate: float, velocity: Array | None, up_in_imu: Array
    ) -> None:
        """One step, with its mean acceleration. `velocity` is None while the twist is silent.

        `up_in_imu` is the filter's, since the levelling leans with the first acceleration.
        """
        if self._reference_in_imu is None:
            self._reference_in_imu = np.eye(3)[int(abs(level_from_imu[2, 0]) > 0.8)]
        self._up_in_imu += up_in_imu
        if velocity is None:
            self._last = None
            return
        axis = cmath.exp(1j * math.atan2(*(level_from_imu[1::-1] @ self._reference_in_imu)))
        terms = axis * np.array([complex(*velocity[:2]), 1j * turn_rate])
        if self._last is not None:
            changes = self._as_levelled(terms - self._last)
            self._quick = self._quick * _QUICK_KEPT + [*changes, complex(*accel_in_level[:2]) * _STEP]
            self._slow += (1 - _SLOW_KEPT) * (self._quick - self._slow)
            passed = self._quick - self._slow
            self._sums += np.outer(passed.conj(), passed)
            self._steps += 1
        self._last = terms

    def _as_levelled(self, changes: Array) -> Array:
        """The levelling takes a lasting acceleration x for a tilt y:  ÿ + √2 ω₀ ẏ + ω₀² y = ω₀² x"""
        pull = _LEVELLING_RATE**2 * (changes - self._tilt) - math.sqrt(2) * _LEVELLING_RATE * self._tilt_rate
        self._tilt_rate += pull * _STEP
        self._tilt += self._tilt_rate * _STEP
        return changes - self._tilt

    def fit(self, largest_angle_error: float) -> tuple[Array, Array, float] | None:
        """IMU from twist, the twist's origin on the IMU, and the σ of the angle. None until the motion shows them."""
        gram, moment, steps = self._sums[:2, :2], self._sums[:2, 2], max(self._steps, 1)
        least = _CORRELATED_STEPS * _LEAST_ERROR**2
        inverse = np.linalg.inv(gram + np.diag([1e-9, least / _LEVER_ARM**2]))
        forward, lever = inverse @ moment
        left = max((self._sums[2, 2] - moment.conj() @ inverse @ moment).real, 0.0)
        noise = _CORRELATED_STEPS * left / steps + least
        variance = noise * inverse[0, 0].real / 2
        # A lever arm that is nearly free keeps the angle's σ honest in a long bend, but is no good as an estimate.
        lever /= 1 + noise * inverse[1, 1].real / _LEVER_ARM**2
        if not (_SCALES[0] < abs(forward) < _SCALES[1] and variance < (largest_angle_error * abs(forward)) ** 2):
            return None
        axes = self.level_axes()
        turn, angle_error = forward / abs(forward), math.sqrt(variance) / abs(forward)
        # Most IMUs are mounted square to the robot.
        square = 1j ** round(cmath.phase(turn) / (math.pi / 2))
        turn = square if abs(cmath.phase(turn / square)) < _SQUARE_SIGMAS * angle_error else turn
        turned = axes @ [[turn.real, -turn.imag, 0], [turn.imag, turn.real, 0], [0, 0, 1]]
        return turned, axes @ [-lever.real, -lever.imag, 0], angle_error

    @property
    def knows_up(self) -> bool:
        return self._reference_in_imu is not None

    def level_axes(self) -> Array:
        """Columns in the IMU's frame: its x laid level, or its y if x stands upright; the left of that; and up."""
        assert self._reference_in_imu is not None
        up = self._up_in_imu / np.linalg.norm(self._up_in_imu)
        left = np.cross(up, self._reference_in_imu)
        left /= np.linalg.norm(left)
        return np.column_stack([np.cross(left, up), left, up])
