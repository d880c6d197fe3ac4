"""Calibrates whatever a recording allows, and says why not the rest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from imu_velocity_ros.calibration.accel import fit_accel, resting_poses
from imu_velocity_ros.calibration.file import Calibration
from imu_velocity_ros.calibration.mag import fit_mag
from imu_velocity_ros.calibration.rest import fit_gyro, fit_temperature, resting, seconds_at_rest
from imu_velocity_ros.calibration.survey import Survey
from imu_velocity_ros.errors import ImuVelocityError


@dataclass
class CalibrationFit:
    calibration: Calibration
    found: list[str]
    skipped: list[str]
    """A line for each part that could not be calibrated, with the cause and the remedy."""


def calibrate_from(survey: Survey) -> CalibrationFit:
    cells = survey.cells()
    rest = resting(cells)
    poses = resting_poses(cells, rest)
    found, skipped = [], []

    def attempt(part: str, fit: Callable[[], Any]) -> Any:
        try:
            return fit()
        except ImuVelocityError as error:
            skipped.append(f"{part} is not calibrated: {error}")
            return None

    if gyro := attempt("The gyro", lambda: fit_gyro(cells, rest)):
        seconds = seconds_at_rest(np.flatnonzero(rest))
        found.append(
            f"Gyro, from {seconds:.0f} s at rest: bias {_listed(np.degrees(gyro.bias))} deg/s, "
            f"noise {gyro.noise_density:.2g} rad/s/√Hz (accelerometer: {gyro.accel_noise_density:.2g} m/s²/√Hz)."
        )
    if temperature := attempt("Bias against temperature", lambda: fit_temperature(cells, rest)):
        low, high = temperature.range_c
        slope = _listed(np.degrees(temperature.gyro_slope))
        found.append(f"Gyro bias against temperature, from {low:.1f} to {high:.1f} °C: {slope} deg/s per °C.")
    if accel := attempt("The accelerometer", lambda: fit_accel(poses)):
        bias, scale = _listed(accel.bias), _listed(accel.scale)
        found.append(f"Accelerometer, from {len(poses)} poses: bias {bias} m/s², scale {scale}.")
    if mag := attempt("The magnetometer", lambda: fit_mag(survey.fields())):
        found.append(
            f"Magnetometer: hard iron {_listed(mag.calibration.hard_iron)}. The field's strength varied by "
            f"{mag.spread_before:.1%}, and now by {mag.spread_after:.1%}."
            + mag.is_planar
            * " The device turned about one axis only, so this holds while it stays level."
        )
    if not found:
        raise ImuVelocityError(" ".join(["Nothing can be calibrated from this recording.", *skipped]))
    calibration = Calibration(gyro=gyro, temperature=temperature, accel=accel, mag=mag and mag.calibration)
    return CalibrationFit(calibration, found, skipped)


def _listed(values: Iterable[float]) -> str:
    return " ".join(f"{value:.4g}" for value in values)
