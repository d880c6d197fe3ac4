"""Learns how noisy the visual tracker and the IMU are. They explain the same innovations, but grow differently in time.

Let E be the tracker's path less the IMU's own. Its second difference over a lag τ has the variance

    V(τ) = 6 r + 2 q τ + ⅔ a τ³

for the tracker's jitter r, its drift q and the accelerometer's noise a. One pose interval shows r, a fraction of a
second shows q, and only what is left after seconds is put down to the IMU.
"""

import math

from imu_velocity_ros.fusion.aiding import is_excited
from imu_velocity_ros.fusion.algebra import ZERO, Mat, Vec, dot, mean_squares, store, vec
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

TRANSLATION, ROTATION = 0, 1

_LEAST_JITTER = (0.0007**2, math.radians(0.03) ** 2)  # m², rad²
_FEWEST_POSES = 2  # in the longer lag
_LARGEST_BLEND, _LONGEST_STRETCH = 0.2, 2.0  # 1, pose intervals
_LARGEST_FACTOR, _SCATTER_MARGIN = 1e3, 2.0
_MEAN_LOG_CHI2 = (0.58, 1.27)  # −E log(χ²ₙ / n), for n = 2 and 1
_LARGEST_LOG = 6.0


@jitable
def usual_accel_noise(k: Parameters, accel_power: float) -> float:
    """The variance density of a usual IMU's error, in (m/s)²/s."""
    return k.accel_noise**2 + k.accel_noise_per_accel**2 * accel_power


@jitable
def usual_gyro_noise(k: Parameters, rate_power: float) -> float:
    """Likewise, in rad²/s."""
    return k.gyro_noise**2 + k.gyro_noise_per_rate**2 * rate_power


@jitable
def restart_differences(s: FilterState) -> None:
    """The next pose does not continue the path of those before."""
    for part in range(2):
        store(s.lag_sum[part], ZERO)
        s.lag_time[part] = s.lag_poses[part] = s.last_lag_time[part] = 0.0
        store(s.last_step[part], ZERO)
    s.last_increment_time = 0.0
    store(s.velocity_corrections, ZERO)


@jitable
def watch_scatter(s: FilterState, k: Parameters, part: int, step: Vec, dt: float) -> None:
    """r = −⟨dᵢ · dᵢ₋₁⟩ / 3. Jitter takes each step d back with the next, which neither a jump nor a ramp does."""
    seen = -dot(step, vec(s.last_step[part])) / 3
    s.scatter[part] = max(s.scatter[part] + min(dt / k.scatter_time, _LARGEST_BLEND) * (seen - s.scatter[part]), 0.0)
    store(s.last_step[part], step)


@jitable
def sudden_jitter(s: FilterState, part: int) -> float:
    """What a blurred image has just added to the learned one."""
    return max(s.scatter[part] - _SCATTER_MARGIN * max(s.short_variance[part, 0], s.short_variance[part, 1]), 0.0)


@jitable
def learn_usual_pull(s: FilterState, k: Parameters, dt: float) -> None:
    """How well this IMU and this visual tracker really agree, whatever the covariance says."""
    if not is_excited(s):
        return
    s.pull_evidence += dt
    blend = min(dt / min(k.drift_memory, k.first_drift_memory + s.pull_evidence / 2), _LARGEST_BLEND)
    for part, pull in enumerate((vec(s.velocity_push) + vec(s.slip), vec(s.turn_slip))):
        s.usual_pull[part] += blend * (dot(pull, pull) - s.usual_pull[part])


@jitable
def learn_tracker_noise(s: FilterState, k: Parameters, part: int, increment: Vec, dt: float) -> None:
    """`increment` is how much further the tracker went than the IMU since the last pose, `dt` ago."""
    memory = min(k.drift_memory, k.first_drift_memory + s.noise_evidence / 2)
    usual_drift = (k.drift, k.rotation_drift)[part] ** 2
    if s.last_increment_time > 0:
        second = increment - vec(s.last_increment[part]) * min(dt / s.last_increment_time, _LONGEST_STRETCH)
        _average(s.short_variance[part], second, dt / memory, 2 * usual_drift * dt, k.variance_clip)
    store(s.last_increment[part], increment)

    store(s.lag_sum[part], vec(s.lag_sum[part]) + increment)
    s.lag_time[part] += dt
    s.lag_poses[part] += 1
    lag = s.lag_time[part]
    if lag < (k.drift_lag, k.rotation_drift_lag)[part] or s.lag_poses[part] < _FEWEST_POSES:
        return
    total = vec(s.lag_sum[part])
    if s.last_lag_time[part] > 0:
        second = total - vec(s.last_lag_sum[part]) * (lag / s.last_lag_time[part])
        _average(s.long_variance[part], second, lag / memory, 2 * usual_drift * lag, k.variance_clip)
        _solve(s, k, part, lag / s.lag_poses[part], lag, memory)
    store(s.last_lag_sum[part], total)
    store(s.lag_sum[part], ZERO)
    s.last_lag_time[part], s.lag_time[part], s.lag_poses[part] = lag, 0.0, 0.0


@jitable
def _average(variances: Array, difference: Vec, blend: float, usual: float, clip: float) -> None:
    """A step of the map is no noise, so it counts only up to a multiple of the usual."""
    for i, square in enumerate(mean_squares(difference)):
        variances[i] += min(blend, _LARGEST_BLEND) * (min(square, clip * max(variances[i], usual)) - variances[i])


@jitable
def _solve(s: FilterState, k: Parameters, part: int, short: float, long: float, memory: float) -> None:
    """q = (V(τ₂) − V(τ₁) − the IMU's part) / 2 (τ₂ − τ₁),   r = (V(τ₁) − 2 q τ₁) / 6"""
    # A second or two cannot show that there is no drift, and what is missed would be learned as a calibration.
    least_drift = (k.drift, k.rotation_drift)[part] ** 2 * math.exp(-s.noise_evidence / k.drift_prior_time)
    for i in range(2):
        if part == TRANSLATION:
            density = usual_accel_noise(k, s.accel_power) * min(s.accel_noise_factor[i], 1.0)
            of_imu = 2 / 3 * density * (long**3 - short**3)
        else:
            density = usual_gyro_noise(k, s.rate_power) * min(s.gyro_noise_factor[i], 1.0)
            of_imu = 2 * density * (long - short)
        # Jitter alone makes the two differ by chance.
        by_chance = k.drift_significance * s.short_variance[part, i] * math.sqrt(long / memory)
        excess = s.long_variance[part, i] - s.short_variance[part, i] - of_imu - by_chance
        drift = max(excess, 0.0) / (2 * (long - short))
        s.drift[part, i] = max(drift * (k.drift_margin, k.rotation_drift_margin)[part], least_drift)
        s.jitter[part, i] = max((s.short_variance[part, i] - 2 * drift * short) / 6, _LEAST_JITTER[part])


@jitable
def learn_imu_noise(s: FilterState, k: Parameters, part: int, correction: Vec, gained: Mat, dt: float) -> None:
    """Over seconds the corrections add up to the IMU's real error. Its noise is scaled until they are as expected.

    `gained` is what the pose took off that state's covariance, which is the correction's expected variance.
    """
    factors = s.accel_noise_factor if part == TRANSLATION else s.gyro_noise_factor
    margin = (k.accel_noise_margin, k.gyro_noise_margin)[part]
    kept = math.exp(-dt / k.correction_time)
    step = min(_LARGEST_BLEND, dt * max(1 / k.noise_memory, 2 / (k.first_noise_memory + s.imu_noise_evidence)))
    total = correction + vec(s.corrections[part]) * kept
    store(s.corrections[part], total)
    seen, expected = mean_squares(total), ((gained.x.x + gained.y.y) / 2, gained.z.z)
    # The more the tracker drifts, the less it can show of the IMU, and the more the prior counts.
    prior_weight = k.noise_prior * s.drift[TRANSLATION, 0] / (s.drift[TRANSLATION, 0] + k.telling_drift**2)
    for i in range(2):
        s.expected_corrections[part, i] = expected[i] + kept * kept * s.expected_corrections[part, i]
        ratio = margin * seen[i] / (s.expected_corrections[part, i] + 1e-18)
        # In logarithms, so that it comes down as quickly as it goes up.
        change = min(max(math.log(ratio + 1e-9) + _MEAN_LOG_CHI2[i], -_LARGEST_LOG), _LARGEST_LOG)
        change -= prior_weight * math.log(factors[i] / (k.usual_accel_factor, k.usual_gyro_factor)[part])
        factors[i] = min(max(factors[i] * math.exp(step * change), k.least_noise_factor), _LARGEST_FACTOR)
