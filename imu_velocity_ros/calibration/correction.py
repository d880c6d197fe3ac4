"""Takes the errors that a calibration describes out of samples in SI units."""

from dataclasses import replace

import numpy as np

from imu_velocity_ros.calibration.file import Calibration
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock

PLAUSIBLE_C = (-60.0, 150.0)
_SAMPLES_TO_WAIT_FOR_TEMPERATURE = 2000


class Correction:
    def __init__(self, calibration: Calibration, notices: Notices) -> None:
        self._notices, self._temperature = notices, calibration.temperature
        gyro, accel, mag = calibration.gyro, calibration.accel, calibration.mag
        self._gyro_bias = np.array(gyro.bias if gyro else (0.0, 0.0, 0.0))
        self._accel_bias = np.array(accel.bias if accel else (0.0, 0.0, 0.0))
        self._accel_scale = np.array(accel.scale if accel else (1.0, 1.0, 1.0))
        self._iron = (np.array(mag.hard_iron), np.array(mag.soft_iron)) if mag else None
        self._celsius, self._samples_without = np.nan, 0

    def apply(self, block: ImuBlock) -> ImuBlock:
        mag = block.mag
        if self._iron and mag is not None:
            # All zero means no reading, and must not turn into one.
            usable = mag.any(axis=1, keepdims=True) & (np.abs(mag) < 1e9)
            mag = (np.where(usable, mag, np.nan) - self._iron[0]) @ self._iron[1].T
        gyro = block.gyro - self._gyro_bias - self._thermal_bias(block)
        return replace(block, accel=(block.accel - self._accel_bias) / self._accel_scale, gyro=gyro, mag=mag)

    def _thermal_bias(self, block: ImuBlock) -> Array | float:
        """The last temperature counts until the next, however rarely the sensor reports."""
        model = self._temperature
        if not model:
            return 0.0
        given = np.full(len(block.t), np.nan) if block.temperature_c is None else block.temperature_c
        celsius = np.append(self._celsius, given)
        known = (PLAUSIBLE_C[0] < celsius) & (celsius < PLAUSIBLE_C[1])
        celsius = celsius[np.maximum.accumulate(np.arange(len(celsius)) * known)[1:]]
        self._celsius = celsius[-1]
        self._samples_without += int(np.isnan(celsius).sum())
        if self._samples_without > _SAMPLES_TO_WAIT_FOR_TEMPERATURE:
            self._notices.warn(
                "imu_no_temperature",
                f"The calibration depends on temperature, but none comes with the IMU, so {model.reference_c:.0f} °C "
                "is assumed. Check the `temperature` topic.",
            )
        return np.nan_to_num(celsius.clip(*model.range_c) - model.reference_c)[:, None] * model.gyro_slope
