"""Drops the samples that say nothing: NaN, all zero, out of any sensor's range, or sent twice."""

import math
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import lengths, readings_of, take
from imu_velocity_ros.imu.glitches import HeldReadings
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config

# In any unit, raw counts included. The limits in SI units follow once the units are known.
SMALLEST_VALUE, LARGEST_VALUE = 1e-30, 1e6
LONGEST_SILENT_RUN = 100

_NOT_FINITE, _ZERO, _REPEATED = (
    "IMU samples dropped: not finite",
    "IMU samples dropped: zero",
    "IMU samples dropped: repeated",
)
ABSURD = "IMU samples dropped: out of range"


class Screen:
    def __init__(self, config: Config, notices: Notices) -> None:
        self._notices = notices
        # Without gravity, a sensor at rest does read zero.
        self._accepts_zero = config.gravity.startswith("removed")
        self._previous: ImuBlock | None = None
        self._previous_stamp = np.nan
        self._dropped_in_a_row = 0
        self._held = HeldReadings(notices)

    def update(self, raw: ImuBlock) -> ImuBlock:
        block = _own_copy(raw)
        if not len(block.t):
            return block
        stamp = block.t.item(-1)
        if len(block.t) == 1 and stamp != self._previous_stamp and _is_in_range(row := readings_of(block)):
            kept, self._dropped_in_a_row = take(block, slice(0)) if self._held.is_held(row) else block, 0
        else:
            kept = self._held.update(self._sound_rows(block))
        self._previous, self._previous_stamp = block, stamp
        return kept

    def _sound_rows(self, block: ImuBlock) -> ImuBlock:
        accel, gyro = lengths(block.accel), lengths(block.gyro)
        absurd = ~((accel < LARGEST_VALUE) & (gyro < LARGEST_VALUE))
        zero = (accel <= SMALLEST_VALUE) & (not self._accepts_zero)
        same_stamp = (block.t == np.append(self._previous_stamp, block.t[:-1])) & (block.t != 0)
        if not (absurd | zero | same_stamp).any():
            self._dropped_in_a_row = 0
            return block
        values = np.hstack([block.accel, block.gyro])
        first = np.append(self._previous.accel[-1], self._previous.gyro[-1]) if self._previous else values[0]
        repeated = same_stamp & (values == np.vstack([first, values[:-1]])).all(axis=1)
        keep = np.ones(len(values), bool)
        faults = {_NOT_FINITE: ~np.isfinite(values).all(axis=1), ABSURD: absurd, _ZERO: zero, _REPEATED: repeated}
        for what, found in faults.items():
            self._notices.count(what, int((found & keep).sum()))
            keep &= ~found
        runs = np.diff(np.concatenate([[-1 - self._dropped_in_a_row], np.flatnonzero(keep), [len(keep)]])) - 1
        self._dropped_in_a_row = int(runs[-1])
        if runs.max() >= LONGEST_SILENT_RUN:
            self._notices.warn(
                "imu_unusable",
                f"{LONGEST_SILENT_RUN} IMU samples in a row were NaN, zero, repeated or out of range, and so dropped. "
                "Check that the driver fills in both the acceleration and the turn rate.",
            )
        return take(block, keep)


def _is_in_range(row: list[float]) -> bool:
    return SMALLEST_VALUE < math.hypot(*row[:3]) < LARGEST_VALUE and math.hypot(*row[3:]) < LARGEST_VALUE


def _own_copy(raw: ImuBlock) -> ImuBlock:
    """Samples are kept for a while, and the caller may reuse its arrays."""
    columns: list[Any] = [each if each is None else np.array(each, float, order="C") for each in vars(raw).values()]
    block = ImuBlock(*columns)
    if not block.accel.shape == block.gyro.shape == (*block.t.shape, 3) or block.t.ndim != 1:
        shapes = f"{block.t.shape}, {block.accel.shape} and {block.gyro.shape}"
        raise ImuVelocityError(f"An IMU block has t, accel and gyro of shapes {shapes}. Give N, N×3 and N×3.")
    return block
