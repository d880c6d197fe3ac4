"""Holds the level frame's yaw with the magnetometer.

The yaw is only ever slewed, more slowly than anyone turns, so the networks see no step. It is held where it was at the
start: the level frame does not point north.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from imu_velocity_ros.imu.blocks import lengths
from imu_velocity_ros.imu.level import STEP
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import rotate
from imu_velocity_ros.samples import ROWS_PER_STEP, Array, LevelledImu

FASTEST_SLEW = math.radians(2)
_SETTLING_SECONDS, _TIME_CONSTANT, _FIELD_MEMORY = 2.0, 5.0, 60.0
_STRENGTH_TOLERANCE, _DIP_TOLERANCE, _HEADING_TOLERANCE = 0.1, math.radians(8), math.radians(10)
# While the field is ignored the gyro may drift this fast, so more of a difference is believed afterwards.
_GYRO_DRIFT = math.radians(0.3)
_SLOW_TURN, _LONGEST_SILENCE = 0.05, 1.0
_CALM_SECONDS, _NEW_FIELD_SECONDS, _NEW_FIELD_TURN = 0.5, 20.0, math.radians(90)


@dataclass
class _MagneticField:
    strength: float
    dip: float
    heading: float
    seconds: float = 0.0

    def resembles(self, other: "_MagneticField", heading_tolerance: float) -> bool:
        same_strength = abs(other.strength - self.strength) < _STRENGTH_TOLERANCE * self.strength
        same_heading = abs(_wrapped(other.heading - self.heading)) < heading_tolerance
        return same_strength and same_heading and abs(other.dip - self.dip) < _DIP_TOLERANCE

    def blend(self, other: "_MagneticField", with_heading: bool) -> None:
        self.seconds += STEP
        share = STEP / min(self.seconds, _FIELD_MEMORY)
        self.strength += share * (other.strength - self.strength)
        self.dip += share * (other.dip - self.dip)
        self.heading += share * with_heading * _wrapped(other.heading - self.heading)


class Compass:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._earth: _MagneticField | None = None
        self._candidate: _MagneticField | None = None
        self._last_mag, self._field, self._field_age = np.zeros(3), [0.0, 0.0, 0.0], 0.0
        self._yaw = self._slew = self._drift = 0.0
        self._calm_seconds = self._ignored_seconds = self._candidate_turn = 0.0

    @property
    def is_disturbed(self) -> bool:
        return self._ignored_seconds > 0

    def update(self, imu: LevelledImu, mag: Array) -> LevelledImu:
        """`mag` has a row for each of `imu`'s, NaN where there was no reading."""
        # A slow magnetometer's reading is repeated, and soon says nothing about a device that turns.
        repeated = (mag == np.vstack([self._last_mag, mag[:-1]])).all(axis=1)
        stale, self._last_mag = repeated & (lengths(imu.gyro_in_imu) > _SLOW_TURN), mag[-1]
        field = rotate(imu.level_from_imu, np.where(stale[:, None], np.nan, mag)).reshape(-1, ROWS_PER_STEP, 3)
        known = np.isfinite(field).all(axis=2, keepdims=True)
        fields = np.where(known, field, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        turns = imu.gyro_in_level[:, 2].reshape(-1, ROWS_PER_STEP).mean(axis=1) * STEP
        yaws = [self._yaw]
        for seen, turn in zip(fields.tolist(), turns.tolist(), strict=True):
            self._field, self._field_age = (seen, 0.0) if any(seen) else (self._field, self._field_age + STEP)
            x, y, z = self._field if self._field_age < _LONGEST_SILENCE else seen
            self._yaw += self._slew * STEP
            yaws.append(self._yaw)
            self._slew = self._next_slew(complex(x, y) * cmath.exp(1j * self._yaw), z, turn)
        yaw = np.interp(np.arange(1, len(imu.t) + 1) / ROWS_PER_STEP, np.arange(len(yaws)), yaws)
        cos, sin, zero = np.cos(yaw), np.sin(yaw), np.zeros_like(yaw)
        held = np.stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1], axis=1).reshape(-1, 3, 3)
        accel, gyro = rotate(held, imu.accel_in_level), rotate(held, imu.gyro_in_level)
        return replace(imu, accel_in_level=accel, gyro_in_level=gyro, level_from_imu=held @ imu.level_from_imu)

    def _next_slew(self, horizontal: complex, vertical: float, turn: float) -> float:
        if not horizontal:
            return self._ignore()
        seen = _MagneticField(
            math.hypot(abs(horizontal), vertical), math.atan2(vertical, abs(horizontal)), cmath.phase(horizontal)
        )
        earth = self._earth
        if earth and earth.resembles(seen, _HEADING_TOLERANCE + _GYRO_DRIFT * self._ignored_seconds):
            self._candidate = None
            self._calm_seconds += STEP
            return self._follow(earth, seen) if self._calm_seconds > _CALM_SECONDS else self._drift
        self._consider(seen, turn)
        if earth:
            self._notices.inform(
                "imu_mag_disturbed",
                "The magnetic field is disturbed at times, and is ignored then. If that is whenever the device turns, "
                "run `imu-velocity calibrate`.",
            )
        return self._ignore()

    def _follow(self, earth: _MagneticField, seen: _MagneticField) -> float:
        """A critically damped loop, whose integral learns the gyro's drift."""
        earth.blend(seen, with_heading=False)
        error = _wrapped(earth.heading - seen.heading)
        if abs(error) < _HEADING_TOLERANCE / 2:
            self._ignored_seconds = 0.0
            self._drift = _limited(self._drift + error * STEP / (2 * _TIME_CONSTANT) ** 2, FASTEST_SLEW / 2)
        return _limited(self._drift + error / _TIME_CONSTANT, FASTEST_SLEW)

    def _ignore(self) -> float:
        self._calm_seconds = 0.0
        self._ignored_seconds += STEP
        # The leveller may have learned the same drift since.
        self._drift *= 1 - STEP / _FIELD_MEMORY
        return self._drift

    def _consider(self, seen: _MagneticField, turn: float) -> None:
        """A field that stays the same while the device turns is the surroundings', not that of a magnet on board."""
        if not (self._candidate and self._candidate.resembles(seen, 2 * _HEADING_TOLERANCE)):
            self._candidate, self._candidate_turn = seen, 0.0
        self._candidate.blend(seen, with_heading=True)
        if abs(self._candidate_turn) < _NEW_FIELD_TURN:
            self._candidate_turn += turn
        has_lasted = self._candidate.seconds > _NEW_FIELD_SECONDS and abs(self._candidate_turn) >= _NEW_FIELD_TURN
        if has_lasted or (not self._earth and self._candidate.seconds > _SETTLING_SECONDS):
            self._earth, self._candidate, self._ignored_seconds = self._candidate, None, 0.0


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
