"""Priors on the motion that a visual tracker or a twist has shown, as weak measurements.

If the IMU contradicts one, as when a vehicle brakes, it gives way for the rest of the dropout. A range counts only once
it has been crossed again and again, because a corridor is crossed only once.
"""

import math

from imu_velocity_ros.fusion import kalman, trust
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import is_velocity_measured, may_learn_motion
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    Vec,
    dot,
    level_diagonal,
    mat,
    mean_squares,
    outer,
    store,
    vec,
)
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import STEADY, FilterState
from imu_velocity_ros.fusion.vehicle_model import learn_vehicle_model, update_vehicle_model
from imu_velocity_ros.jit import jitable

_LEAST_EVIDENCE = 1.0  # s
_LEAST_ERROR = 0.01  # m/s
_GATE = 9.0  # NIS
_LEAST_RANGE = 0.03  # m
_OUT_OF_RANGE = (12.5, 16.0)  # pair: multiples of the mean square
_UNBOUNDED = 1e4  # m²


@jitable
def update_priors(s: FilterState, k: Parameters, dt: float) -> None:
    if may_learn_motion(s):
        moving = dt * trust.motion_share(s, k) + 1e-9
        s.prior_evidence += moving
        _learn_steady_velocity(s, k, dt + 1e-9)
        _learn_range(s, k, moving)
        learn_vehicle_model(s, k, dt + 1e-9)
    elif not is_velocity_measured(s):
        update_vehicle_model(s, k)
        if s.prior_evidence > _LEAST_EVIDENCE:
            _keep_steady_velocity(s, k)
            _keep_in_range(s, k)


@jitable
def _steady_sigma(k: Parameters) -> Vec:
    return Vec(1.0, 1.0, 1.0) * k.steady_error


@jitable
def _learn_steady_velocity(s: FilterState, k: Parameters, dt: float) -> None:
    usual = vec(s.usual_velocity_in_imu)
    change = mat(s.world_from_imu).T @ vec(s.velocity) - usual
    store(s.usual_velocity_in_imu, usual + change * min(1.0, dt / min(k.steady_time, s.prior_evidence)))
    if s.prior_evidence > _LEAST_EVIDENCE:
        trust.score(s, k, STEADY, change, _steady_sigma(k), dt)


@jitable
def _keep_steady_velocity(s: FilterState, k: Parameters) -> None:
    """Rᵀ v = ū, the velocity of the last tracked seconds. It says less as it ages."""
    usual = vec(s.usual_velocity_in_imu)
    residual = usual - mat(s.world_from_imu).T @ vec(s.velocity)
    unseen = outer(usual) * k.steady_speed_change**2 + IDENTITY * _LEAST_ERROR**2
    inflation = k.steady_inflation * (1 + (s.time - max(s.fused_time, s.led_time)) / k.steady_lifetime)
    trust.update_prior(s, k, STEADY, residual, _steady_sigma(k), unseen, inflation)


@jitable
def _learn_range(s: FilterState, k: Parameters, dt: float) -> None:
    blend, away = dt / min(k.range_memory, s.prior_evidence), _body_position(s) - vec(s.mean_position)
    store(s.mean_position, vec(s.mean_position) + away * blend)
    s.range_speed_square += blend * (dot(vec(s.velocity), vec(s.velocity)) - s.range_speed_square)
    for i, square in enumerate(mean_squares(away)):
        s.position_spread[i], s.has_left_range[i] = (1 - blend) * (s.position_spread[i] + blend * square), 0.0


@jitable
def _body_position(s: FilterState) -> Vec:
    return vec(s.position) + mat(s.world_from_imu) @ vec(s.body_in_imu)


@jitable
def _keep_in_range(s: FilterState, k: Parameters) -> None:
    """p = p̄: what has crossed its range again and again, or stayed within arm's reach, is probably still there."""
    away = _body_position(s) - vec(s.mean_position)
    spread = s.position_spread[0] + _LEAST_RANGE**2, s.position_spread[1] + _LEAST_RANGE**2
    for i, square in enumerate(mean_squares(away)):
        if square > _OUT_OF_RANGE[i] * (spread[i] + s.covariance[at.POSITION + 2 * i, at.POSITION + 2 * i]):
            s.has_left_range[i] = 1.0
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.POSITION, IDENTITY)
    kalman.add_block(h, 0, at.LEVER_ARM, mat(s.world_from_imu))
    # The sooner it crosses its range, the sooner a position is new evidence.
    crossing_time = math.sqrt((2 * spread[0] + spread[1]) / (s.range_speed_square + _LEAST_ERROR**2))
    crossings = min(k.range_memory, s.prior_evidence) / crossing_time
    # One who roams is held to neither a place nor a height: there may be stairs ahead.
    roaming = min((spread[0] / k.reach**2) ** 2, (k.range_crossings / crossings) ** 4)
    inflation = k.range_inflation * crossing_time * (1 + roaming) * trust.caution(k, s.prior_evidence)
    left = _UNBOUNDED * s.has_left_range[0]
    noise = level_diagonal(spread[0] + left, spread[1] + left + _UNBOUNDED * s.has_left_range[1])
    kalman.update(s, h, away * -1.0, noise * inflation, _GATE)
