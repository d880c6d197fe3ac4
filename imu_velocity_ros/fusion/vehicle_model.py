"""A linear model of the velocity in the IMU's own axes, identified while the visual tracker works.

    Rᵀ v = W φ + e,   φ = (1, f, ω),   Cov e = Σ

Across a multirotor's thrust axis this is rotor drag: v = −f / k + c. Across a wheeled vehicle it is the non-holonomic
constraint at a point off the IMU: v = ω × l. Σ comes from how well the model predicted the tracked motion, so it finds
those axes by itself, and leaves the model without weight along the others and on any other platform.
"""

import math

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.algebra import IDENTITY, ZERO, Vec, cross, jitable, mat, outer, store, store_mat, vec
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import VEHICLE_INPUTS, FilterState
from imu_velocity_ros.samples import Array

_FORCE, _RATE = 1, 4  # among the inputs
_LEAST_SHARE = 1e-3


@jitable
def smooth_inputs(
    s: FilterState, k: Parameters, force: Vec, accel_in_imu: Vec, velocity_in_imu: Vec, dt: float
) -> None:
    """Vibration hides the drag, so both sides are low-passed. The velocity's is kept as a lag behind the present one,
    which a correction of the velocity leaves as it is: ḋ = −d / τ − (Rᵀ a − ω × Rᵀ v)."""
    blend, rate = min(1.0, dt / k.vehicle_smoothing_time), vec(s.rate_in_imu)
    store(s.smooth_force, vec(s.smooth_force) + (force - vec(s.smooth_force)) * blend)
    store(s.smooth_rate, vec(s.smooth_rate) + (rate - vec(s.smooth_rate)) * blend)
    store(s.velocity_lag, (vec(s.velocity_lag) - (accel_in_imu - cross(rate, velocity_in_imu)) * dt) * (1 - blend))


@jitable
def learn_vehicle_model(s: FilterState, k: Parameters, dt: float) -> None:
    """Recursive least squares. Σ is from weights that are seconds old, as they will be in a dropout."""
    inputs, velocity = _inputs(s), _smooth_velocity(s)
    if s.vehicle_evidence == 0:
        store(s.usual_force, vec(s.smooth_force))
        inputs = _inputs(s)
        for i in range(VEHICLE_INPUTS):
            s.vehicle_covariance[i, i] = _prior(k, i) ** 2
    s.vehicle_evidence += dt
    if s.vehicle_evidence > k.vehicle_first_time:
        spread = mat(s.vehicle_error)
        blend = min(1.0, dt / min(k.vehicle_error_memory, (s.vehicle_evidence - k.vehicle_first_time) / 2))
        store_mat(
            s.vehicle_error, spread + (outer(velocity - _predicted(s.old_vehicle_weights, inputs)) - spread) * blend
        )

    c, gain, error = s.vehicle_covariance, kalman.zeros(1)[0], velocity - _predicted(s.vehicle_weights, inputs)
    variance, kept = 1.0, math.exp(-dt / k.vehicle_memory)
    for i in range(VEHICLE_INPUTS):
        for j in range(VEHICLE_INPUTS):
            gain[i] += c[i, j] * inputs[j]
        variance += gain[i] * inputs[i]
    for i in range(VEHICLE_INPUTS):
        weights, old = vec(s.vehicle_weights[i]) + error * (gain[i] / variance), vec(s.old_vehicle_weights[i])
        store(s.vehicle_weights[i], weights)
        store(
            s.old_vehicle_weights[i], old + (weights - old) * min(1.0, dt / min(k.vehicle_age, s.vehicle_evidence / 4))
        )
        for j in range(VEHICLE_INPUTS):
            c[i, j] = kept * (c[i, j] - gain[i] * gain[j] / variance)
        c[i, i] += (1 - kept) * _prior(k, i) ** 2


@jitable
def update_vehicle_model(s: FilterState, k: Parameters) -> None:
    if s.vehicle_evidence < k.vehicle_evidence:
        return
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.VELOCITY, mat(s.world_from_imu).T)
    residual = _predicted(s.vehicle_weights, _inputs(s)) - _smooth_velocity(s)
    error = mat(s.vehicle_error)
    noise = error + error @ error * (1 / k.vehicle_largest_error**2) + IDENTITY * k.vehicle_least_error**2
    noise = noise + outer(vec(s.usual_velocity_in_imu)) * k.vehicle_speed_change**2  # A steady speed need not last.
    # One who walks can stop or step sideways at any time, and a network that knows the gait will say so.
    deference = 1 + (k.vehicle_deference / (s.unexplained_share + _LEAST_SHARE)) ** 2
    kalman.update(s, h, residual, noise * (k.vehicle_inflation * deference), k.vehicle_gate)


@jitable
def _prior(k: Parameters, i: int) -> float:
    return k.vehicle_rate_weight if i >= _RATE else k.vehicle_force_weight if i >= _FORCE else k.vehicle_constant


@jitable
def _inputs(s: FilterState) -> tuple[float, ...]:
    force, rate = vec(s.smooth_force) - vec(s.usual_force), vec(s.smooth_rate)
    return 1.0, force.x, force.y, force.z, rate.x, rate.y, rate.z


@jitable
def _smooth_velocity(s: FilterState) -> Vec:
    return mat(s.world_from_imu).T @ vec(s.velocity) + vec(s.velocity_lag)


@jitable
def _predicted(weights: Array, inputs: tuple[float, ...]) -> Vec:
    total = ZERO
    for i in range(VEHICLE_INPUTS):
        total = total + vec(weights[i]) * inputs[i]
    return total
