"""The zero-velocity update (ZUPT) for a device in place, and the zero angular rate update for one at rest."""

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import has_fresh_pose, is_held_still, may_learn
from imu_velocity_ros.fusion.algebra import IDENTITY, ZERO, Vec, dot, jitable, norm, store, vec
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import ERROR_SIZE, NEVER, FilterState

_SURELY_STILL = 0.9  # probability
_GATE = 11.3  # NIS
_REST_SIGMA, _LEAST_SWAY, _MOST_SWAY = 0.003, 0.02, 0.06  # m/s
_REST_RATE_SIGMA = 0.003  # rad/s
_CREEPING, _SURELY_CREEPING, _FASTEST_CREEP = 0.05, 0.1, 0.3  # m/s
_STEP, _SAME_SPELL, _SAME_GLIDE = 0.1, 1.0, 0.25  # s
_SWAY_TIME, _CREEP_TIME, _CREEP_RISE_TIME, _CREEP_FALL_TIME = 5.0, 1.5, 3.0, 30.0  # s
_PIVOT_INFLATION, _FARTHEST_FROM_PIVOT = 40.0, 4.0  # on the variance; radii


@jitable
def update_zero_velocity(s: FilterState, k: Parameters, probability: float, at_rest: bool) -> None:
    if probability < _SURELY_STILL and not at_rest:
        return
    since, velocity = s.time - s.still_offered_time, vec(s.velocity)
    s.still_offered_time = s.time
    if may_learn(s) and k.adapt_trust:
        _learn_what_still_means(s, velocity, at_rest, min(since, _STEP), since < _SAME_SPELL)
    # A slow robot seems still all the time that it drives. Only rest counts then, and only if we are nearer to it.
    creep = s.creep_power[int(at_rest)]
    is_creeping = creep > _CREEPING**2 and (not at_rest or norm(velocity) ** 2 > min(creep / 4, _SURELY_CREEPING**2))

    # z = 0 = v. Gliding at a constant speed feels like rest, and only the filter can tell them apart.
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.VELOCITY, IDENTITY)
    usual = _LEAST_SWAY**2 if at_rest else min(s.still_variance + _LEAST_SWAY**2, _MOST_SWAY**2)
    is_moving = is_creeping or kalman.nis(s, h, velocity, IDENTITY * usual) > _GATE
    if may_learn(s):
        s.glide_time = s.time if is_moving and at_rest else NEVER
    elif at_rest and s.time - s.glide_time < _SAME_GLIDE and norm(velocity) > _CREEPING:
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
    if not has_fresh_pose(s):
        variance = _REST_SIGMA**2 if at_rest else k.still_inflation * (s.still_variance + _LEAST_SWAY**2)
        kalman.update(s, h, vec(s.velocity) * -1.0, IDENTITY * variance, _GATE)
        _stay_near_pivot(s, k)


@jitable
def _learn_what_still_means(s: FilterState, velocity: Vec, at_rest: bool, dt: float, is_continued: bool) -> None:
    s.still_variance += dt / _SWAY_TIME * (dot(velocity, velocity) / 3 - s.still_variance)
    smooth = vec(s.still_velocity) if is_continued else ZERO
    smooth = smooth + (velocity - smooth) * (dt / _CREEP_TIME)
    store(s.still_velocity, smooth)
    i, seen = int(at_rest), min(dot(smooth, smooth), _FASTEST_CREEP**2)
    time = _CREEP_RISE_TIME if seen > s.creep_power[i] else _CREEP_FALL_TIME
    s.creep_power[i] += dt / time * (seen - s.creep_power[i])


@jitable
def _place_pivot(s: FilterState, k: Parameters) -> None:
    """Stochastic cloning: the pivot is somewhere near the present position, and shares its error."""
    p = s.covariance
    for i in range(3):
        s.pivot[i] = s.position[i]
        for j in range(ERROR_SIZE):
            p[at.PIVOT + i, j] = p[at.POSITION + i, j]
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
