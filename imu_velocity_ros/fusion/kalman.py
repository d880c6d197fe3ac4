"""The Kalman update for a measurement of three numbers, and operations on the covariance P.

These products are most of the filter's cost, so they are loops that skip the zeros of H.
"""

import math

import numpy as np

from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import estimated_states
from imu_velocity_ros.fusion.algebra import (
    Mat,
    Vec,
    dot,
    exp,
    mahalanobis,
    mat,
    store,
    store_mat,
    vec,
    vec_at,
    whitener,
)
from imu_velocity_ros.fusion.state import ERROR_SIZE, SMOOTHED_SIZE, FilterState
from imu_velocity_ros.jit import jitable, jitable_sums
from imu_velocity_ros.samples import Array

assert ERROR_SIZE % 3 == 0, "`products` goes through the errors in threes."


@jitable
def zeros(rows: int) -> Array:
    return np.zeros((rows, ERROR_SIZE))


@jitable
def add_block(matrix: Array, row: int, column: int, m: Mat) -> None:
    for i in range(3):
        for j in range(3):
            matrix[row + i, column + j] += m[i][j]


@jitable
def add_column(matrix: Array, row: int, column: int, v: Vec) -> None:
    for i in range(3):
        matrix[row + i, column] += v[i]


@jitable
def block(p: Array, row: int, column: int) -> Mat:
    return Mat(
        Vec(p[row, column], p[row, column + 1], p[row, column + 2]),
        Vec(p[row + 1, column], p[row + 1, column + 1], p[row + 1, column + 2]),
        Vec(p[row + 2, column], p[row + 2, column + 1], p[row + 2, column + 2]),
    )


@jitable_sums
def products(h: Array, p: Array) -> tuple[Array, Array]:
    """H P and H P Hᵀ, by those 3×3 blocks of H that are not zero."""
    count = len(h)
    hp, hph = np.zeros((count, ERROR_SIZE)), np.zeros((count, count))
    for i in range(0, count, 3):
        used = 0  # a bit for each block
        for j in range(0, ERROR_SIZE, 3):
            m = block(h, i, j)
            if dot(m.x, m.x) + dot(m.y, m.y) + dot(m.z, m.z) != 0:
                used |= 1 << j // 3
                for column in range(ERROR_SIZE):
                    add_column(hp, i, column, m @ Vec(p[j, column], p[j + 1, column], p[j + 2, column]))
        for j in range(0, ERROR_SIZE, 3):
            if used & (1 << j // 3):
                for other in range(0, i + 1, 3):
                    add_block(hph, i, other, block(h, i, j) @ block(hp, other, j).T)
    for i in range(count):
        for other in range(i):
            hph[other, i] = hph[i, other]
    return hp, hph


@jitable
def nis(s: FilterState, h: Array, residual: Vec, noise: Mat) -> float:
    """The normalised innovation squared: rᵀ S⁻¹ r, with S = H P Hᵀ + R."""
    return mahalanobis(residual, mat(products(h, s.covariance)[1]) + noise)


@jitable
def _column(h: Array, j: int) -> Vec:
    return Vec(h[0, j], h[1, j], h[2, j])


@jitable_sums
def update(s: FilterState, h: Array, residual: Vec, noise: Mat, gate: float) -> tuple[Array, float]:
    """Returns the correction δx and the NIS. Over `gate`, a measurement counts for less (Huber's weight).

    With S = L Lᵀ, w = min(1, (gate / NIS)^¼) and G = w L⁻¹ H P:   δx = w Gᵀ L⁻¹ r,   P ← P − Gᵀ G
    States that are only considered keep their values and their own block of P.
    """
    p = s.covariance
    g, hph = products(h, p)
    whiten = whitener(mat(hph) + noise)
    whitened = whiten @ residual
    size = dot(whitened, whitened)
    error = zeros(1)[0]
    if not math.isfinite(size):
        return error, math.inf
    weight = min(1.0, math.sqrt(math.sqrt(gate / (size + 1e-12))))
    estimated = estimated_states(s)
    for i in range(ERROR_SIZE):
        column = whiten @ _column(g, i) * weight
        g[0, i], g[1, i], g[2, i] = column
        error[i] = weight * dot(column, whitened) if i < estimated else 0.0
    for i in range(ERROR_SIZE):
        u, v, w = g[0, i], g[1, i], g[2, i]
        for j in range(ERROR_SIZE if i < estimated else estimated):
            p[i, j] -= u * g[0, j] + v * g[1, j] + w * g[2, j]
    if s.is_smoothed:
        _note_for_smoother(s, h, whiten * weight, whitened * weight, g)
    inject(s, error)
    return error, size


@jitable
def _note_for_smoother(s: FilterState, h: Array, whiten: Mat, residual: Vec, g: Array) -> None:
    """With B = w L⁻¹ H T:   λ₀ ← λ₀ + Bᵀ w L⁻¹ r,   Λ₀ ← Λ₀ + Bᵀ B,   T ← T − Gᵀ B"""
    t, information = s.error_transition, s.information
    b = times_transition(s, h)
    for j in range(SMOOTHED_SIZE):
        column = whiten @ _column(b, j)
        b[0, j], b[1, j], b[2, j] = column
        s.information_vector[j] += dot(column, residual)
    for i in range(SMOOTHED_SIZE):
        u, v, w = b[0, i], b[1, i], b[2, i]
        for j in range(SMOOTHED_SIZE):
            information[i, j] += u * b[0, j] + v * b[1, j] + w * b[2, j]
    for i in range(ERROR_SIZE):  # The considered states too: what is carried is their covariance with the past.
        u, v, w = g[0, i], g[1, i], g[2, i]
        for j in range(SMOOTHED_SIZE):
            t[i, j] -= u * b[0, j] + v * b[1, j] + w * b[2, j]


@jitable
def times_transition(s: FilterState, h: Array) -> Array:
    """H T"""
    product = np.zeros((len(h), SMOOTHED_SIZE))
    for i in range(len(h)):
        for j in range(ERROR_SIZE):
            factor = h[i, j]
            if factor != 0:
                for column in range(SMOOTHED_SIZE):
                    product[i, column] += factor * s.error_transition[j, column]
    return product


@jitable
def inject(s: FilterState, error: Array) -> None:
    """x ← x ⊞ δx"""
    turn = exp(vec_at(error, at.ATTITUDE))
    store(s.velocity, turn @ vec(s.velocity) + vec_at(error, at.VELOCITY))
    store_mat(s.world_from_imu, turn @ mat(s.world_from_imu))
    store_mat(s.imu_from_body, exp(vec_at(error, at.EXTRINSIC_ROTATION)) @ mat(s.imu_from_body))
    for i in range(3):
        s.position[i] += error[at.POSITION + i]
        s.accel_bias[i] += error[at.ACCEL_BIAS + i]
        s.gyro_bias[i] += error[at.GYRO_BIAS + i]
        s.accel_scale[i] += error[at.ACCEL_SCALE + i]
        s.quick_error[i] += error[at.QUICK_ERROR + i]
        s.slow_error[i] += error[at.SLOW_ERROR + i]
        s.velocity_corrections[i] += error[at.VELOCITY + i]
        s.pivot[i] += error[at.PIVOT + i]
        s.body_in_imu[i] += error[at.LEVER_ARM + i]
        for j in range(3):
            s.gyro_scale[i, j] += error[at.GYRO_SCALE + 3 * i + j]
    for i in range(2):
        s.gait_error[i] += error[at.GAIT_ERROR + i]
    s.clock_offset += error[at.CLOCK_OFFSET]
    s.added_yaw += error[at.YAW]
    # The map tilts and grows about where we are, not about its far-off origin.
    before = mat(s.map_from_world) * (1 / s.metres_per_unit)
    store_mat(s.map_from_world, mat(s.map_from_world) @ exp(Vec(error[at.MAP_TILT], error[at.MAP_TILT + 1], 0.0)))
    s.metres_per_unit *= math.exp(error[at.MAP_SCALE])
    after = mat(s.map_from_world) * (1 / s.metres_per_unit)
    store(s.world_in_map, vec(s.world_in_map) + (before - after) @ vec(s.position))


@jitable
def decay(s: FilterState, values: Array, first: int, kept: float, sigma: float) -> None:
    """One step of Gauss-Markov states: x ← k x + w, with Var w = (1 − k²) σ²."""
    p = s.covariance
    for index in range(len(values)):
        values[index] *= kept
        i = first + index
        for j in range(ERROR_SIZE):
            p[i, j] *= kept
            p[j, i] *= kept
        for j in range(SMOOTHED_SIZE if s.is_smoothed else 0):
            s.error_transition[i, j] *= kept
        p[i, i] += (1 - kept * kept) * sigma * sigma
