"""Priors on the motion that the visual tracker has shown, as weak pseudo-measurements. Each gives way when it fails."""

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import has_fresh_pose, may_learn
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    Vec,
    dot,
    jitable,
    level_diagonal,
    mat,
    mean_squares,
    norm,
    outer,
    store,
    store_mat,
    vec,
)
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.fusion.vehicle_model import learn_vehicle_model, update_vehicle_model

_ENOUGH_EVIDENCE, _SPREAD_MEMORY, _FIRST_MEMORY = 8.0, 30.0, 0.5  # s
_LEAST_UNEXPLAINED = 0.06  # Below this share, the network knows better than a constant velocity.
_SLOWEST, _LEAST_SPREAD, _REAL_CHANGE = 0.04, 0.01, 0.2  # m/s
_LEAST_SPEED_KEPT = 0.1  # share
_GATE = 9.0  # NIS
_LEAST_RANGE = 0.03  # m
_OUT_OF_RANGE = (12.5, 16.0)  # pair: multiples of the mean square
_UNBOUNDED = 1e4  # m²


@jitable
def update_priors(s: FilterState, k: Parameters, dt: float) -> None:
    if may_learn(s):
        s.prior_evidence += dt + 1e-9
        _learn(s, k, dt)
        learn_vehicle_model(s, k, dt + 1e-9)
    elif s.prior_evidence > _ENOUGH_EVIDENCE and not has_fresh_pose(s):
        update_vehicle_model(s, k)
        _keep_body_velocity(s, k)
        _keep_in_range(s, k)


@jitable
def _learn(s: FilterState, k: Parameters, dt: float) -> None:
    usual, spread = vec(s.usual_velocity_in_imu), mat(s.velocity_spread_in_imu)
    change = mat(s.world_from_imu).T @ vec(s.velocity) - usual
    store(s.usual_velocity_in_imu, usual + change * (dt / min(k.body_velocity_time, s.prior_evidence)))
    blend = min(dt / min(_SPREAD_MEMORY, _FIRST_MEMORY + s.prior_evidence / 2), 1.0)
    store_mat(s.velocity_spread_in_imu, spread + (outer(change) - spread) * blend)

    blend, away = dt / min(k.range_memory, s.prior_evidence), _body_position(s) - vec(s.mean_position)
    store(s.mean_position, vec(s.mean_position) + away * blend)
    for i, square in enumerate(mean_squares(away)):
        s.position_spread[i] = (1 - blend) * (s.position_spread[i] + blend * square)


@jitable
def _keep_body_velocity(s: FilterState, k: Parameters) -> None:
    """Rᵀ v = ū, as nearly as it has been so far. Across a vehicle, that is the non-holonomic constraint."""
    usual, imu_from_world = vec(s.usual_velocity_in_imu), mat(s.world_from_imu).T
    speed = norm(usual)
    if speed < _SLOWEST or s.unexplained_share < _LEAST_UNEXPLAINED:
        return
    spread = mat(s.velocity_spread_in_imu) + outer(usual) * k.body_velocity_floor**2 + IDENTITY * _LEAST_SPREAD**2
    residual, forward = usual - imu_from_world @ vec(s.velocity), usual * (1 / speed)
    # Drift is held back. A change of speed that neither the spread nor the filter's own error explains is real.
    slower = dot(residual, forward)
    ours = imu_from_world @ kalman.block(s.covariance, at.VELOCITY, at.VELOCITY) @ imu_from_world.T
    explained = max(dot(forward, spread @ forward), dot(forward, ours @ forward))
    if slower**2 > max(_GATE * explained, _REAL_CHANGE**2):
        store_mat(s.velocity_spread_in_imu, mat(s.velocity_spread_in_imu) + outer(forward * (2 * slower)))
        store(s.usual_velocity_in_imu, usual * max(1 - slower / speed, _LEAST_SPEED_KEPT))
        return
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.VELOCITY, imu_from_world)
    kalman.update(s, h, residual, spread * k.body_velocity_inflation, _GATE / k.body_velocity_inflation)


@jitable
def _body_position(s: FilterState) -> Vec:
    return vec(s.position) + mat(s.world_from_imu) @ vec(s.body_in_imu)


@jitable
def _keep_in_range(s: FilterState, k: Parameters) -> None:
    """p = p̄: what has long stayed within arm's reach probably still does."""
    away = _body_position(s) - vec(s.mean_position)
    spread = s.position_spread[0] + _LEAST_RANGE**2, s.position_spread[1] + _LEAST_RANGE**2
    for i, square in enumerate(mean_squares(away)):
        if square > _OUT_OF_RANGE[i] * spread[i]:
            s.position_spread[i] = _UNBOUNDED
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.POSITION, IDENTITY)
    kalman.add_block(h, 0, at.LEVER_ARM, mat(s.world_from_imu))
    # One who roams is held to neither a place nor a height: there may be stairs ahead.
    inflation = k.range_inflation * (1 + (spread[0] / k.reach**2) ** 2)
    kalman.update(s, h, away * -1.0, level_diagonal(spread[0], spread[1]) * inflation, _GATE)
