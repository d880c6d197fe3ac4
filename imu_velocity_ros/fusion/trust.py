"""How far each model of the velocity is trusted: as far as it has predicted the tracked motion.

A model states a σ on each axis, D = diag σ. While the visual tracker works, its residual r is scored, and so is r̄,
which is low-passed over seconds and is the part that moves a position:

    ρ = ⟨D⁻¹ r rᵀ D⁻¹⟩      ρ_s = ⟨D⁻¹ r̄ r̄ᵀ D⁻¹⟩      U = ⟨r̄ r̄ᵀ / ⟨|v|²⟩⟩      X = recent r̄ r̄ᵀ far beyond the usual

The network's are in the world's axes, and the same in every horizontal direction. The others' are in the IMU's axes,
so a model may be trusted across a vehicle and not along it. One that explains little of the motion fades out, and a
prior counts only where it has been better than the network. Any model is right about a parked robot, so slow moments
count for little.
"""

import math

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    Mat,
    Vec,
    diagonal,
    dot,
    level_diagonal,
    mahalanobis,
    mat,
    outer,
    store,
    store_mat,
    trace,
    vec,
)
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import MODELS, NETWORK, REST, STILL, FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

_SPEED_TIME, _EXCESS_RISE_TIME, _WORK_TIME, _LEAST_EVIDENCE = 5.0, 0.5, 2.0, 1.0  # s
_LEAST_RATIO = 0.002


@jitable
def note_tracked_speed(s: FilterState, dt: float) -> None:
    velocity = vec(s.velocity)
    s.mean_speed_square += min(1.0, dt / _SPEED_TIME) * (dot(velocity, velocity) - s.mean_speed_square)


@jitable
def motion_share(s: FilterState, k: Parameters) -> float:
    """How much a tracked moment counts. Any model is right about a robot that is parked."""
    speed_square = dot(vec(s.velocity), vec(s.velocity))
    return speed_square / (speed_square + k.telling_speed**2) + 1e-6


@jitable
def blend_for(s: FilterState, k: Parameters, model: int, seconds: float) -> float:
    """The weight of so many seconds in a model's scores. The memory grows with the evidence."""
    first_memory = k.first_network_memory if model == NETWORK else k.first_trust_memory
    return min(1.0, seconds / min(k.trust_memory, first_memory + s.model_evidence[model] / 2))


@jitable
def caution(k: Parameters, evidence: float) -> float:
    """A factor on the noise of a prior that has been tracked for only so many seconds."""
    return 1 + (k.enough_evidence / evidence) ** 4


@jitable
def score(s: FilterState, k: Parameters, model: int, residual: Vec, sigma: Vec, dt: float) -> None:
    """Error far beyond the usual, as on an escalator, counts at once, and is forgotten soon after it ends."""
    smooth = vec(s.model_residual[model])
    smooth = smooth + (residual - smooth) * min(1.0, dt / k.residual_time)
    store(s.model_residual[model], smooth)
    moving = motion_share(s, k)
    counted = dt if model in (NETWORK, STILL, REST) else dt * moving
    s.model_evidence[model] += counted
    if not k.adapt_trust:
        return
    blend = blend_for(s, k, model, counted)
    per_sigma = diagonal(1 / sigma.x, 1 / sigma.y, 1 / sigma.z)
    _average_clipped(s.model_error[model], model, per_sigma @ residual, blend, k.largest_rise)
    size = _average_clipped(s.model_slow_error[model], model, per_sigma @ smooth, blend, k.largest_rise)

    excess, seen = mat(s.model_excess[model]), _shaped(model, outer(smooth) * max(1 - k.excess_gate / size, 0.0))
    time = _EXCESS_RISE_TIME if trace(seen) > trace(excess) else k.excess_time
    store_mat(s.model_excess[model], excess + (seen - excess) * min(1.0, dt / time))

    share = outer(smooth) * (1 / max(s.mean_speed_square + k.slowest_motion**2, dot(smooth, smooth)))
    share, unexplained = IDENTITY * trace(share) if model == NETWORK else share, mat(s.model_unexplained[model])
    store_mat(
        s.model_unexplained[model],
        unexplained + (share - unexplained) * (blend * (moving if model == NETWORK else 1.0)),
    )


@jitable
def error_covariance(s: FilterState, model: int, sigma: Vec) -> Mat:
    """D ρ D"""
    return _scaled(s.model_error[model], sigma)


@jitable
def slow_covariance(s: FilterState, k: Parameters, model: int, sigma: Vec) -> Mat:
    """S + U S U / U₀², with S = D ρ_s D + X

    A model that explains little of the motion is wrong for long, and in ways that the recent past has not shown.
    """
    slow, share = (
        _scaled(s.model_slow_error[model], sigma) + mat(s.model_excess[model]),
        mat(s.model_unexplained[model]),
    )
    return slow + share @ slow @ share * (1 / (k.fading_share if model == NETWORK else k.prior_fading_share) ** 2)


@jitable
def is_contradicted(s: FilterState, k: Parameters, residual: Vec, covariance: Mat) -> bool:
    """By the filter's own velocity. The residual and its usual covariance are in the IMU's axes."""
    r = mat(s.world_from_imu)
    ours = r.T @ kalman.block(s.covariance, at.VELOCITY, at.VELOCITY) @ r
    return mahalanobis(residual, ours + covariance + IDENTITY * k.least_contradiction**2) > k.contradiction_gate


@jitable
def update_prior(
    s: FilterState, k: Parameters, model: int, residual: Vec, sigma: Vec, unseen: Mat, inflation: float
) -> None:
    """Where the IMU contradicts a prior, the vehicle has braked or been pushed. That counts as excess error."""
    if s.model_evidence[model] < _LEAST_EVIDENCE:
        return
    if is_contradicted(s, k, residual, error_covariance(s, model, sigma) + unseen):
        excess = mat(s.model_excess[model])
        lacking = k.contradiction_inflation - dot(residual, excess @ residual) / dot(residual, residual) ** 2
        store_mat(s.model_excess[model], excess + outer(residual) * max(lacking, 0.0))
    # The network has already used what is usual for a body. A prior adds to that only where it has been the better.
    slow = slow_covariance(s, k, model, sigma)
    deference = slow @ slow * (k.deference / s.network_slow_variance)
    inflation *= caution(k, s.model_evidence[model])
    update_body_velocity(s, k, model, residual, sigma, unseen + deference, inflation)


@jitable
def update_body_velocity(
    s: FilterState, k: Parameters, model: int, residual: Vec, sigma: Vec, unseen: Mat, inflation: float
) -> None:
    """z = Rᵀ v, for a model whose error has no states. `unseen` is error that no score can have shown."""
    h = kalman.zeros(3)
    kalman.add_block(h, 0, at.VELOCITY, mat(s.world_from_imu).T)
    noise = slow_covariance(s, k, model, sigma) + error_covariance(s, model, sigma) * k.white_share + unseen
    update(s, model, h, residual, noise * inflation, k.model_gate)


@jitable
def update(s: FilterState, model: int, h: Array, residual: Vec, noise: Mat, gate: float) -> float:
    """The Kalman update, and its NIS. What it takes off the velocity's variance is put down to that model."""
    before = trace(kalman.block(s.covariance, at.VELOCITY, at.VELOCITY))
    _, nis = kalman.update(s, h, residual, noise, gate)
    kept, s.work_time = math.exp((s.work_time - s.time) / _WORK_TIME), s.time
    for each in range(MODELS):
        s.model_work[each] *= kept
    s.model_work[model] += before - trace(kalman.block(s.covariance, at.VELOCITY, at.VELOCITY))
    return nis


@jitable
def _average_clipped(ratios: Array, model: int, error: Vec, blend: float, largest: float) -> float:
    """Returns the error's NIS by the ratios so far."""
    usual = mat(ratios)
    size = mahalanobis(error, usual + IDENTITY * _LEAST_RATIO) + 1e-12
    store_mat(ratios, usual + (_shaped(model, outer(error) * min(1.0, largest / size)) - usual) * blend)
    return size


@jitable
def _shaped(model: int, m: Mat) -> Mat:
    return level_diagonal((m.x.x + m.y.y) / 2, m.z.z) if model == NETWORK else m


@jitable
def _scaled(ratios: Array, sigma: Vec) -> Mat:
    d = diagonal(sigma.x, sigma.y, sigma.z)
    return d @ (mat(ratios) + IDENTITY * _LEAST_RATIO) @ d
