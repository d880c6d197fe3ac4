"""The update from a learned velocity, whose error lasts a while and so has states of its own."""

import math

from imu_velocity_ros.fusion import kalman, motion_priors, trust, velocity_correction
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import (
    is_at_rest,
    is_held_still,
    is_untaught,
    is_untracked,
    is_velocity_measured,
    may_learn_motion,
)
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    UP,
    ZERO,
    Mat,
    Vec,
    cross,
    dot,
    horizontal,
    level_diagonal,
    mat,
    norm,
    outer,
    store,
    vec,
)
from imu_velocity_ros.fusion.kalman import add_block, add_column
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import NETWORK, FilterState
from imu_velocity_ros.fusion.velocity_correction import Pair
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

_SMALLEST_VARIANCE = 0.004**2  # (m/s)²
_LONGEST_STEP, _RECENT_TIME = 1.0, 0.3  # s
_UNTRACKED_GAIT_ERROR, _UNTRACKED_ERROR_TIME = 0.06, 5.0  # 1, s
_USUAL_SLOPE = 0.1  # rad


@jitable
def update_velocity(
    s: FilterState, k: Parameters, velocity_in_imu: Vec, covariance_in_imu: Mat, features_in_imu: Array
) -> None:
    dt, p = min(s.time - s.velocity_time, _LONGEST_STEP), s.covariance
    s.velocity_time = s.time
    r = mat(s.world_from_imu)
    covariance = r @ covariance_in_imu @ r.T
    level = math.sqrt(_pooled(s, k, 0, (covariance.x.x + covariance.y.y) / 2, dt))
    sigma = Vec(level, level, math.sqrt(_pooled(s, k, 1, covariance.z.z, dt)))
    learned = _corrected(s, k, r @ velocity_in_imu, features_in_imu, sigma, dt)

    whole, slow = _pair(trust.error_covariance(s, NETWORK, sigma)), _pair(trust.slow_covariance(s, k, NETWORK, sigma))
    slow = slow[0] * k.slow_factor, slow[1] * k.slow_factor
    slow = slow[0] + _gliding_variance(s, k), slow[1]
    s.network_slow_variance = slow[0]
    s.velocity_sigma = math.sqrt(whole[0] + s.model_excess[NETWORK, 0, 0])
    kalman.decay(s, s.quick_error, at.QUICK_ERROR, math.exp(-dt / k.quick_time), 1.0)
    kalman.decay(s, s.slow_error, at.SLOW_ERROR, math.exp(-dt / k.slow_time), 1.0)
    kalman.decay(s, s.gait_error, at.GAIT_ERROR, math.exp(-dt / k.gait_error_time), 1.0)

    if is_at_rest(s) and not is_velocity_measured(s):
        return  # The velocity is known to be zero, and the least bias of a model would make the position creep.

    gait = horizontal(vec(s.gait_velocity))
    if is_untaught(s):
        # ⟨σ⁴⟩ / σ₀²: where the network sees no gait, as in a car, its error is larger than it says, and lasts.
        lasting = (whole[0] / k.gaitless_error) ** 2
        s.unchecked_variance += dt / k.gaitless_time * (lasting - s.unchecked_variance)
        # The lasting errors hardly steer the estimate now, but the position still drifts by them.
        of_gait = dot(gait, gait) * (_UNTRACKED_GAIT_ERROR**2 + s.yaw_drift**2)
        if not is_held_still(s):
            drift = level_diagonal(slow[0] + of_gait, slow[1]) * (2 * _UNTRACKED_ERROR_TIME * dt)
            add_block(p, at.POSITION, at.POSITION, drift)
        slow, gait = (slow[0] * k.untracked_slow_factor, slow[1] * k.untracked_slow_factor), ZERO

    # z = v + Σ_q e_q + Σ_s e_s + σ_scale u e_scale + σ_turn (e_z × u) e_turn + white noise, for the gait's velocity u
    quick_sigma = level_diagonal(math.sqrt(whole[0]), math.sqrt(whole[1])) * math.sqrt(k.quick_factor)
    slow_sigma = level_diagonal(math.sqrt(slow[0]), math.sqrt(slow[1]))
    along, across = gait * k.gait_scale_error, cross(UP, gait) * k.gait_turn_error
    expected = vec(s.velocity) + quick_sigma @ vec(s.quick_error) + slow_sigma @ vec(s.slow_error)
    residual = learned - expected - along * s.gait_error[0] - across * s.gait_error[1]
    h = kalman.zeros(3)
    if not is_velocity_measured(s):
        add_block(h, 0, at.VELOCITY, IDENTITY)
    else:  # The velocity is measured. Only the errors are estimated, to be ready for a dropout.
        whole = whole[0] + p[at.VELOCITY, at.VELOCITY], whole[1] + p[at.VELOCITY + 2, at.VELOCITY + 2]
    add_block(h, 0, at.QUICK_ERROR, quick_sigma)
    add_block(h, 0, at.SLOW_ERROR, slow_sigma)
    add_column(h, 0, at.GAIT_ERROR, along)
    add_column(h, 0, at.GAIT_ERROR + 1, across)
    nis = trust.update(s, NETWORK, h, residual, level_diagonal(whole[0], whole[1]) * k.white_factor, k.velocity_gate)
    if nis > k.velocity_gate and not is_velocity_measured(s):
        # It may be the filter that is wrong, and it must not reject the network for ever.
        fading = 1 + (s.model_unexplained[NETWORK, 0, 0] / k.fading_share) ** 2
        add_block(p, at.VELOCITY, at.VELOCITY, outer(residual) * (k.recovery_rate * dt / fading))
    if k.adapt_velocity:
        motion_priors.update_priors(s, k, dt)


@jitable
def unchecked_covariance(s: FilterState) -> Mat:
    """The lasting error of the network or the twist, which nothing but a visual tracker could show to the filter."""
    variance = s.unchecked_variance if is_untracked(s) and not is_held_still(s) else 0.0
    return level_diagonal(variance, variance * _USUAL_SLOPE**2)


@jitable
def _gliding_variance(s: FilterState, k: Parameters) -> float:
    """A level body that rolls smoothly gives the network little to go by. It may be right for a minute, and then take
    the whole speed for none."""
    tilt = mat(s.world_from_imu).z - vec(s.recent_up_in_imu)
    roughness = s.accel_power / k.gliding_accel**2 + dot(tilt, tilt) / k.gliding_tilt**2
    if is_velocity_measured(s):
        return 0.0
    return (k.gliding_share * norm(vec(s.usual_velocity_in_imu))) ** 2 * math.exp(-roughness)


@jitable
def _pair(m: Mat) -> Pair:
    return m.x.x, m.z.z


@jitable
def _pooled(s: FilterState, k: Parameters, part: int, variance: float, dt: float) -> float:
    """A method that is sure of itself only now and then is seldom right to be."""
    s.mean_variance[part] += dt / k.trust_memory * (variance - s.mean_variance[part])
    return max(variance + k.variance_pooling * s.mean_variance[part], _SMALLEST_VARIANCE)


@jitable
def _corrected(s: FilterState, k: Parameters, learned: Vec, features_in_imu: Array, sigma: Vec, dt: float) -> Vec:
    gait = vec(s.gait_velocity)
    store(s.gait_velocity, gait + (learned - gait) * min(1.0, dt / k.gait_smoothing_time))
    velocity_correction.forget_if_carried_anew(s, k, dt)
    columns = velocity_correction.regressors(s, learned, features_in_imu)
    if may_learn_motion(s):
        velocity_correction.decay_weights(s, k, math.exp(-dt / k.weight_memory), math.exp(-dt / k.feature_memory))
        residual = vec(s.velocity) - learned - velocity_correction.correction(s, columns)
        trust.note_tracked_speed(s, dt)
        trust.score(s, k, NETWORK, residual, sigma, dt)
        s.residual_power += trust.blend_for(s, k, NETWORK, dt) * (dot(residual, residual) - s.residual_power)
        if k.adapt_velocity:
            error = trust.error_covariance(s, NETWORK, sigma) + mat(s.model_excess[NETWORK])
            velocity_correction.learn_weights(s, columns, residual, _pair(error * k.residual_correlation))
    correction = velocity_correction.correction(s, columns)
    velocity_correction.note_correction(s, correction, dt)
    corrected, recent = learned + correction, vec(s.recent_velocity)
    store(s.recent_velocity, recent + (corrected - recent) * min(1.0, dt / _RECENT_TIME))
    return corrected
