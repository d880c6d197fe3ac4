"""Finds where the IMU lay at rest, and measures the gyro there."""

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.calibration.file import GyroCalibration, TemperatureCalibration
from imu_velocity_ros.calibration.survey import CELL_SECONDS, Cells
from imu_velocity_ros.errors import ImuVelocityError

SHORTEST_REST = 10.0  # s
# The most that a sensor at rest shows, in m/s² and rad/s. A quieter one is held to its own noise.
_MOST_NOISE, _LEAST_NOISE = np.array([0.25, 0.03]), np.array([0.01, 0.001])
_LARGEST_BIAS, _LARGEST_BIAS_CHANGE = 0.25, 0.03
_NARROWEST_RANGE_C = 5.0


def resting(cells: Cells) -> NDArray[np.bool_]:
    """A cell counts only between two quiet ones that read the same, which leaves out the ends of each move."""
    noise = np.sqrt(cells.variance.reshape(-1, 2, 3).mean(axis=2))
    quiet = (cells.count >= 4) & (noise < _MOST_NOISE).all(axis=1)
    quiet &= np.linalg.norm(cells.mean[:, 3:], axis=1) < _LARGEST_BIAS
    if not quiet.any():
        return quiet
    margin = 1.4 + 3 / np.sqrt(np.median(cells.count))
    limit = np.maximum(margin * np.percentile(noise[quiet], 2, axis=0), _LEAST_NOISE)
    quiet &= (noise < limit).all(axis=1)
    change = np.linalg.norm(np.diff(cells.mean, axis=0).reshape(-1, 2, 3), axis=2)
    steady = quiet[1:] & quiet[:-1] & (change < limit * (0.25 + 2.5 / np.sqrt(cells.count[1:, None]))).all(axis=1)
    rest = np.append(steady, False) & np.append(False, steady)
    if not rest.any():
        return rest
    # A steady turn about the vertical is quiet too. Of the rates that last, the slowest is taken to be the bias.
    rates = cells.mean[:, 3:]
    speeds = np.linalg.norm(rates, axis=1)
    slowest = np.median(rates[rest & (speeds <= np.percentile(speeds[rest], 20))], axis=0)
    return rest & (np.linalg.norm(rates - slowest, axis=1) < _LARGEST_BIAS_CHANGE + _thermal_allowance(cells, rest))


def seconds_at_rest(cells: NDArray[np.intp]) -> float:
    """Each of these cells lies between two quiet ones, and a spell reaches half a cell further at each end."""
    return float(np.minimum(np.diff(cells, prepend=-np.inf), 4).sum() * CELL_SECONDS)


def fit_gyro(cells: Cells, rest: NDArray[np.bool_]) -> GyroCalibration:
    if (seconds := seconds_at_rest(np.flatnonzero(rest))) < SHORTEST_REST:
        raise ImuVelocityError(
            f"the IMU never rests for long enough ({seconds:g} s in all). Record it lying untouched for 10 s or more."
        )
    timed = rest & np.isfinite(cells.celsius)
    # The bias then belongs to the mean temperature of the same cells.
    used = timed if _range_c(cells, rest) >= _NARROWEST_RANGE_C else rest
    period = CELL_SECONDS / np.median(cells.count[rest])
    accel_density, gyro_density = np.sqrt(cells.variance[rest].reshape(-1, 2, 3).mean(axis=(0, 2)) * period)
    bias = tuple(cells.mean[used, 3:].mean(axis=0))
    return GyroCalibration(bias=bias, noise_density=gyro_density, accel_noise_density=accel_density)


def fit_temperature(cells: Cells, rest: NDArray[np.bool_]) -> TemperatureCalibration:
    if not np.isfinite(cells.celsius).any():
        raise ImuVelocityError("the recording has no temperature. Record the IMU's Temperature topic too.")
    if (span := _range_c(cells, rest)) < _NARROWEST_RANGE_C:
        raise ImuVelocityError(
            f"the temperature at rest spans {span:.1f} °C, and {_NARROWEST_RANGE_C:.0f} °C are needed. "
            "Record the device at rest from a cold start."
        )
    used = rest & np.isfinite(cells.celsius)
    celsius = cells.celsius[used]
    slope = np.polyfit(celsius, cells.mean[used, 3:], 1)[0]
    return TemperatureCalibration(
        reference_c=celsius.mean(), range_c=(celsius.min(), celsius.max()), gyro_slope=tuple(slope)
    )


def _range_c(cells: Cells, rest: NDArray[np.bool_]) -> float:
    celsius = cells.celsius[rest & np.isfinite(cells.celsius)]
    return float(np.ptp(np.percentile(celsius, [1, 99]))) if len(celsius) > 1 else 0.0


def _thermal_allowance(cells: Cells, rest: NDArray[np.bool_]) -> float:
    """A poor gyro's bias moves by 0.1 deg/s for each °C."""
    return np.radians(0.1) * _range_c(cells, rest)
