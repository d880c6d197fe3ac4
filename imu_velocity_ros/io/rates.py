"""Which states go out at a limited `output_rate`, by their stamps."""

from typing import TypeVar

from imu_velocity_ros.samples import Array

Times = TypeVar("Times", float, Array)


def period_of(t: Times, rate_hz: float) -> Times:
    # The margin keeps a stamp that falls on a period's edge on one side of it, however it was rounded.
    return (t + 1e-5) * rate_hz // 1
