"""The sensor's range, in SI units: drops what no IMU can have measured, and notices clipping."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.imu.blocks import lengths, longest, take
from imu_velocity_ros.imu.screen import ABSURD
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock

HIGHEST_ACCEL, FASTEST_TURN = 400.0, 70.0
# Just inside the narrowest ranges that sensors are set to: 2 g and 250 deg/s, less their bias.
_LOWEST_CLIP_ACCEL, _LOWEST_CLIP_TURN = 14.0, 3.0
# As shares of the peak.
_TOP, _BAND = 0.97, 0.85
_VISITS_TO_REPORT = 8


def in_range(block: ImuBlock) -> NDArray[np.bool_]:
    return (lengths(block.accel) < HIGHEST_ACCEL) & (lengths(block.gyro) < FASTEST_TURN)


class RangeCheck:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._accel = _Ceiling(_LOWEST_CLIP_ACCEL, "accelerometer", "m/s²", notices)
        self._gyro = _Ceiling(_LOWEST_CLIP_TURN, "gyro", "rad/s", notices)

    def update(self, block: ImuBlock) -> ImuBlock:
        accel, turn = longest(block.accel), longest(block.gyro)
        if not (accel < HIGHEST_ACCEL and turn < FASTEST_TURN):
            keep, unknown = in_range(block), np.isnan(block.accel[:, 0])
            self._notices.count("IMU samples dropped: no orientation", int(unknown.sum()))
            self._notices.count(ABSURD, int((~keep & ~unknown).sum()))
            block = take(block, keep)
        if not accel < _LOWEST_CLIP_ACCEL:
            self._accel.update(block.accel)
        if turn >= _LOWEST_CLIP_TURN:
            self._gyro.update(block.gyro)
        return block


class _Ceiling:
    """An axis clips if its values pile up at their peak. A smooth wave spends as long in the band below."""

    def __init__(self, lowest: float, sensor: str, unit: str, notices: Notices) -> None:
        self._lowest, self._sensor, self._unit, self._notices = lowest, sensor, unit, notices
        self._peaks = [_Peak() for _ in range(6)]
        self._is_reported = False

    def update(self, values: Array) -> None:
        if self._is_reported:
            return
        if len(values) == 1:
            high = [(axis + 3 * (x < 0), abs(x)) for axis, x in enumerate(values.tolist()[0]) if abs(x) >= self._lowest]
        else:
            sides = np.hstack([values, -values])
            rows, found = np.nonzero(sides >= [max(self._lowest, _BAND * peak.height) for peak in self._peaks])
            high = list(zip(found.tolist(), sides[rows, found].tolist(), strict=True))
        for side, value in high:
            if self._peaks[side].clips_with(value):
                self._is_reported = True
                self._notices.warn(
                    f"imu_{self._sensor}_clips",
                    f"The {self._sensor} clips at {value:.3g} {self._unit}, which costs accuracy in fast motion. "
                    "Choose a wider range in the IMU's driver.",
                )
                return


@dataclass
class _Peak:
    height: float = 0.0
    at_top: int = 0
    below: int = 0
    visits: int = 0
    is_at_top: bool = False

    def clips_with(self, value: float) -> bool:
        if value * _TOP > self.height:
            self.height, self.at_top, self.below, self.visits = value, 0, 0, 0
        if value >= _BAND * self.height:
            was_at_top, self.is_at_top = self.is_at_top, value >= _TOP * self.height
            self.at_top += self.is_at_top
            self.below += not self.is_at_top
            self.visits += self.is_at_top and not was_at_top
        return self.visits >= _VISITS_TO_REPORT and self.at_top > 2.5 * self.below
