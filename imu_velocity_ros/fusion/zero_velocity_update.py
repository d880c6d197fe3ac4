"""The zero-velocity update (ZUPT) for a device in place, and the zero angular rate update for one at rest."""

from imu_velocity_ros.fusion import kalman, trust
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import (
    has_fresh_pose,
    is_held_still,
    is_untaught,
    may_learn_motion,
    twist_shows_motion,
)
from imu_velocity_ros.fusion.algebra import IDENTITY, ZERO, Vec, dot, mat, norm, store, trace, vec
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import ERROR_SIZE, NEVER, REST, STILL, FilterState
from imu_velocity_ros.jit import jitable

_SURELY_STILL = 0.9  # probability
_GATE = 11.3  # NIS
_REST_SIGMA, _LEAST_SWAY, _MOST_SWAY = 0.003, 0.02, 0.06  # m/s
_REST_RATE_SIGMA = 0.003  # rad/s
_SLOWEST_TRAVEL = 0.05  # m/s
_STEP, _SAME_SPELL, _SAME_GLIDE = 0.1, 1.0, 0.25  # s
_PIVOT_INFLATION, _FARTHEST_FROM_PIVOT = 40.0, 4.0  # on the variance; radii


@jitable
def update_zero_velocity(s: FilterState, k: Parameters, probability: float, at_rest: bool) -> None:
    if probability < _SURELY_STILL and not at_rest:
        return
    model, since = REST if at_rest else STILL, s.time - s.still_offered_time
    s.still_offered_time = s.time
    imu_from_world, sigma = mat(s.world_from_imu).T, Vec(1.0, 1.0, 1.0) * k.still_error
    velocity = imu_from_world @ vec(s.velocity)
    if may_learn_motion(s):
        if since > _SAME_SPELL:
            store(s.model_residual[model], ZERO)
        trust.score(s, k, model, velocity, sigma, min(since, _STEP))
    sway, slow = trust.error_covariance(s, model, sigma), trust.slow_covariance(s, k, model, sigma)

    # z = 0 = Rᵀ v. Gliding at a constant speed feels like rest, and only the filter can tell them apart.
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.VELOCITY, imu_from_world)
    usual = _LEAST_SWAY**2 if at_rest else min(trace(sway) / 3 + _LEAST_SWAY**2, _MOST_SWAY**2)
    # Where this model has been wrong, the velocity is either zero or its usual error, whichever is nearer.
    usual_error = trace(mat(s.model_slow_error[model])) * k.still_error**2 + trace(mat(s.model_excess[model]))
    is_nearer_error = usual_error > _SLOWEST_TRAVEL**2 and dot(velocity, velocity) > usual_error / 4
    # Rest takes the whole velocity away at once, so the more there is of it, the less may speak against that.
    gate = _GATE / (1 + dot(velocity, velocity) / k.gliding_speed**2) if at_rest else _GATE
    is_moving = is_nearer_error or twist_shows_motion(s) or kalman.nis(s, h, velocity, IDENTITY * usual) > gate
    if may_learn_motion(s):
        s.glide_time = s.time if is_moving and at_rest else NEVER
    elif at_rest and s.time - s.glide_time < _SAME_GLIDE and norm(velocity) > _SLOWEST_TRAVEL:
        # The velocity's variance grows with time, but a glide cannot end without the IMU feeling it.
        s.glide_time, is_moving = s.time, True
    if is_moving:
        return
    if not is_held_still(s):
        _place_pivot(s, k)
    s.still_time = s.time
    if at_rest:  # z = ω_m = b_g
        s.rest_time = s.time
        rate_h = kalman.zeros(3)
        kalman.add_block(rate_h, 0, at.GYRO_BIAS, IDENTITY)
        kalman.update(s, rate_h, vec(s.rate_in_imu), IDENTITY * (_REST_RATE_SIGMA**2 + s.rate_power), _GATE)
        if is_untaught(s):
            store(s.standstill_bias, vec(s.gyro_bias))
    if not has_fresh_pose(s):
        noise = (sway + IDENTITY * _LEAST_SWAY**2) * k.still_inflation + slow * k.still_slow_inflation
        residual = imu_from_world @ vec(s.velocity) * -1.0
        trust.update(s, model, h, residual, IDENTITY * _REST_SIGMA**2 if at_rest else noise, _GATE)
        _stay_near_pivot(s, k)


@jitable
def _place_pivot(s: FilterState, k: Parameters) -> None:
    """Stochastic cloning: the pivot is somewhere near the present position, and shares its error."""
    p = s.covariance
    for i in range(3):
        s.pivot[i] = s.position[i]
        for j in range(ERROR_SIZE):
            p[at.PIVOT + i, j] = p[at.POSITION + i, j]
        for j in range(at.SMOOTHED_SIZE):
            s.error_transition[at.PIVOT + i, j] = s.error_transition[at.POSITION + i, j]
        for j in range(ERROR_SIZE):
            p[j, at.PIVOT + i] = p[j, at.POSITION + i]
        p[at.PIVOT + i, at.PIVOT + i] += k.pivot_radius**2


@jitable
def _stay_near_pivot(s: FilterState, k: Parameters) -> None:
    """z = 0 = p − c. Zero velocities alone would let the position wander, but a turning head stays over its neck."""
    away = vec(s.position) - vec(s.pivot)
    if norm(away) > _FARTHEST_FROM_PIVOT * k.pivot_radius:
        _place_pivot(s, k)
        return
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.POSITION, IDENTITY)
    kalman.add_block(h, 0, at.PIVOT, IDENTITY * -1.0)
    kalman.update(s, h, away * -1.0, IDENTITY * (_PIVOT_INFLATION * k.pivot_radius**2), _GATE)
