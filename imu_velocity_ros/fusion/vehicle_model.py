"""The velocity in the IMU's own axes from what the IMU reads, identified while the visual tracker works.

    Rᵀ v = Wᵀ φ,   φ = (1, f, ω)

Across a multirotor's thrust axis this is rotor drag: v = −f / k + c. Across a wheeled vehicle it is the non-holonomic
constraint at a point off the IMU: v = ω × l. Its trust finds those axes, and leaves it without weight along the others.
"""

import math

from imu_velocity_ros.fusion import body_models, trust
from imu_velocity_ros.fusion.algebra import IDENTITY, Vec, cross, dot, mat, outer, store, vec
from imu_velocity_ros.fusion.body_models import Inputs
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import BODY_INPUTS, VEHICLE, FilterState
from imu_velocity_ros.jit import jitable

_FIRST_SECONDS = 0.2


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
def prior_sigmas(k: Parameters) -> Inputs:
    """Of the weights, in units of the model's error."""
    force, rate = k.vehicle_force_weight, k.vehicle_rate_weight
    return k.vehicle_constant, force, force, force, rate, rate, rate


@jitable
def learn_vehicle_model(s: FilterState, k: Parameters, dt: float) -> None:
    """It is scored with weights that are seconds old, as they will be in a dropout."""
    if s.model_evidence[VEHICLE] < _FIRST_SECONDS:
        store(s.usual_force, vec(s.smooth_force))
    inputs, velocity = _inputs(s), _smooth_velocity(s)
    residual = velocity - body_models.predicted(s.old_vehicle_weights, inputs)
    trust.score(s, k, VEHICLE, residual, _sigma(s, k, inputs), dt)
    error = velocity - body_models.predicted(s.vehicle_weights, inputs)
    body_models.learn(s.vehicle_weights, s.vehicle_covariance, inputs, error, 1 / trust.motion_share(s, k))
    body_models.forget(s.vehicle_covariance, prior_sigmas(k), dt / k.vehicle_memory)
    blend = min(1.0, dt / min(k.vehicle_age, s.model_evidence[VEHICLE] / 4))
    for i in range(BODY_INPUTS):
        old = vec(s.old_vehicle_weights[i])
        store(s.old_vehicle_weights[i], old + (vec(s.vehicle_weights[i]) - old) * blend)


@jitable
def update_vehicle_model(s: FilterState, k: Parameters) -> None:
    inputs = _inputs(s)
    residual = body_models.predicted(s.vehicle_weights, inputs) - _smooth_velocity(s)
    # A steady speed need not last.
    unseen = outer(vec(s.usual_velocity_in_imu)) * k.vehicle_speed_change**2 + IDENTITY * k.vehicle_least_error**2
    trust.update_prior(s, k, VEHICLE, residual, _sigma(s, k, inputs), unseen, k.vehicle_inflation)


@jitable
def _sigma(s: FilterState, k: Parameters, inputs: Inputs) -> Vec:
    """Tyres slip sideways in a bend, and the weights are unsure of a motion that they have not been shown."""
    bend = cross(vec(s.smooth_rate), _smooth_velocity(s))
    unsure = k.vehicle_extrapolation * body_models.prediction_variance(s.vehicle_covariance, inputs)
    return Vec(1.0, 1.0, 1.0) * (k.vehicle_error * math.sqrt(1 + dot(bend, bend) / k.bend_accel**2 + unsure))


@jitable
def _inputs(s: FilterState) -> Inputs:
    force, rate = vec(s.smooth_force) - vec(s.usual_force), vec(s.smooth_rate)
    return 1.0, force.x, force.y, force.z, rate.x, rate.y, rate.z


@jitable
def _smooth_velocity(s: FilterState) -> Vec:
    return mat(s.world_from_imu).T @ vec(s.velocity) + vec(s.velocity_lag)
