"""The update from a robot's own speed: wheels, legs or optical flow.

    Rᵀ v = A u + B ω + d u̇,   or Wᵀ φ with φ = (u, ω, u̇_x)

A holds the axes and the scale of the measured velocity u, B the lever arm, and d the delay. An axis that is not
measured has u = 0, so for a forward speed alone the other two rows are the non-holonomic constraint.
"""

import math

from imu_velocity_ros.fusion import body_models, kalman, trust
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import (
    has_fresh_pose,
    is_at_rest,
    is_held_still,
    is_led_by_twist,
    is_untracked,
    may_learn,
)
from imu_velocity_ros.fusion.algebra import IDENTITY, ZERO, Vec, dot, mahalanobis, mat, norm, outer, store, trace, vec
from imu_velocity_ros.fusion.body_models import Inputs
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import TWIST, FilterState
from imu_velocity_ros.jit import jitable

SPEED, RATE, DELAY = 0, 3, 6  # among the inputs
_LONGEST_STEP, _SHORTEST_STEP, _SCATTER_TIME, _MEAN_TIME = 0.5, 0.01, 3.0, 0.7  # s
KNOWN_SHARE = 0.35  # of the speed, for the σ of its prediction
_LEAST_ERROR = 0.004  # m/s
_USUAL_ACCEL = 0.3  # m/s²


@jitable
def prior_sigmas(k: Parameters, is_known: bool) -> Inputs:
    """Of the weights, with the twist's frame given or not."""
    axis, lever = (k.twist_scale_error, k.twist_lever_arm) if is_known else (1.0, k.unknown_twist_lever_arm)
    return axis, axis, axis, lever, lever, lever, k.twist_delay


@jitable
def update_twist(s: FilterState, k: Parameters, measured: Vec) -> None:
    dt, s.twist_time = min(max(s.time - s.twist_time, _SHORTEST_STEP), _LONGEST_STEP), s.time
    inputs, speed = _inputs(s, measured), norm(measured)
    s.twist_speed, s.twist_interval = speed, dt
    store(s.twist_mean, vec(s.twist_mean) + (measured - vec(s.twist_mean)) * (dt / _MEAN_TIME))
    residual = body_models.predicted(s.twist_weights, inputs) - mat(s.world_from_imu).T @ vec(s.velocity)
    own = (k.twist_error + k.twist_error_share * speed) ** 2
    unsure = body_models.prediction_variance(s.twist_covariance, inputs)
    sigma = Vec(1.0, 1.0, 1.0) * math.sqrt(own + unsure)
    is_known = s.twist_covariance[SPEED, SPEED] < KNOWN_SHARE**2 or unsure < (KNOWN_SHARE * speed) ** 2
    if is_known:
        s.known_twist_time = s.time
        if _slips(s, k, residual, sigma, dt):
            s.slip_time = s.time
            return
    usual = trust.error_covariance(s, TWIST, sigma)
    if may_learn(s):
        outlying = max(1.0, mahalanobis(residual, usual) / k.contradiction_gate)
        trust.score(s, k, TWIST, residual * -1.0, sigma, dt)
        variance = own * k.twist_error_time / dt * outlying**2
        body_models.learn(s.twist_weights, s.twist_covariance, inputs, residual * -1.0, variance)
        body_models.forget(s.twist_covariance, prior_sigmas(k, True), dt / k.twist_memory)
    if has_fresh_pose(s) or not is_known:
        return
    inflation = k.twist_inflation / dt
    if is_untracked(s):
        # Nothing could show a wrong scale or lever arm, so trusting the twist less would only let the IMU's noise in.
        sigma, inflation = Vec(1.0, 1.0, 1.0) * math.sqrt(own), k.leading_twist_inflation
        expected = trace(kalman.block(s.covariance, at.VELOCITY, at.VELOCITY)) + own
        s.unchecked_variance = unsure + max(s.twist_scatter - expected, 0.0) / 2
    if not (is_at_rest(s) and speed < _LEAST_ERROR):
        if trust.is_contradicted(s, k, residual, usual + mat(s.model_excess[TWIST])):
            _blame_filter(s, residual, k.twist_recovery_rate * dt)
        trust.update_body_velocity(s, k, TWIST, residual, sigma, IDENTITY * _LEAST_ERROR**2, inflation)
    if is_untracked(s):
        s.led_time = s.time
        store(s.led_velocity_in_imu, mat(s.world_from_imu).T @ vec(s.velocity))


@jitable
def steadied_velocity(s: FilterState) -> tuple[Vec, float]:
    """The one to publish, and the share g of the felt acceleration that is motion and not aliased vibration.

    At the time τ after a leading twist:   Rᵀ v ← v₀ + g (Rᵀ v − v₀),   g = a² τ / (a² τ + q)
    """
    if not is_led_by_twist(s):
        return vec(s.velocity), 1.0
    led, of_motion = mat(s.world_from_imu) @ vec(s.led_velocity_in_imu), _USUAL_ACCEL**2 * (s.time - s.led_time) + 1e-9
    share = of_motion / (of_motion + s.aliasing)
    return led + (vec(s.velocity) - led) * share, share


@jitable
def _slips(s: FilterState, k: Parameters, residual: Vec, sigma: Vec, dt: float) -> bool:
    """A wheel spins or sticks suddenly, while the IMU drifts slowly. So it is the residual's change that is tested."""
    change, blend = residual - vec(s.twist_residual), min(1.0, dt / k.slip_onset_time)
    scatter = IDENTITY * (s.twist_scatter + sigma.x**2)
    if not trust.is_contradicted(s, k, change, scatter):
        store(s.twist_residual, vec(s.twist_residual) + change * blend)
        s.twist_scatter += min(1.0, dt / _SCATTER_TIME) * (dot(change, change) - s.twist_scatter)
        s.slip_seconds = max(s.slip_seconds - dt, 0.0)
        return False
    s.slip_seconds += 0.0 if is_held_still(s) else dt
    if s.slip_seconds < k.longest_slip:
        return True
    # The IMU alone cannot be believed for longer. If this was no slip, the twist is rougher than it seemed.
    s.slip_seconds, s.twist_scatter = 0.0, s.twist_scatter + dot(change, change) / k.contradiction_gate / 4
    store(s.twist_residual, residual if has_fresh_pose(s) else ZERO)
    if not has_fresh_pose(s):
        _blame_filter(s, residual, 1.0)
    return False


@jitable
def _blame_filter(s: FilterState, residual: Vec, share: float) -> None:
    kalman.add_block(s.covariance, at.VELOCITY, at.VELOCITY, outer(mat(s.world_from_imu) @ residual) * share)


@jitable
def _inputs(s: FilterState, u: Vec) -> Inputs:
    """u̇ is the IMU's, which has neither the twist's noise nor its slip."""
    rate, forward = vec(s.rate_in_imu), vec(s.twist_weights[SPEED])
    accel = dot(mat(s.world_from_imu) @ forward, vec(s.smooth_accel)) / (norm(forward) + 1e-3)
    return u.x, u.y, u.z, rate.x, rate.y, rate.z, accel
