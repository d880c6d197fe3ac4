"""The Kalman update for a measurement of three numbers, and operations on the covariance."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Matrix, Vector
from imu_velocity_ros.samples import Array

N = at.ERROR_SIZE


@inner
def rows_of(p: Array, first: int, count: int) -> Array:
    return p[first : first + count]


@inner
def zeroed(p: Array, first: int, count: int) -> Array:
    """Rows to work in."""
    for i in range(first, first + count):
        for j in range(N):
            p[i, j] = 0.0
    return rows_of(p, first, count)


@inner
def place(rows: Array, row: int, column: int, m: Matrix, k: float) -> None:
    """Adds k·m to a block."""
    for i in range(3):
        for j in range(3):
            rows[row + i, column + j] += k * m[i][j]


@inner
def place_column(rows: Array, row: int, column: int, v: Vector, k: float) -> None:
    for i in range(3):
        rows[row + i, column] += k * v[i]


@inner
def block(p: Array, row: int, column: int) -> Matrix:
    return (
        (p[row, column], p[row, column + 1], p[row, column + 2]),
        (p[row + 1, column], p[row + 1, column + 1], p[row + 1, column + 2]),
        (p[row + 2, column], p[row + 2, column + 1], p[row + 2, column + 2]),
    )


@inner
def multiply(rows: Array, p: Array) -> tuple[Array, Array]:
    """rows·p and rows·p·rowsᵀ, which the next call overwrites. Most of `rows` is zero."""
    count = len(rows)
    left, both = zeroed(p, at.PRODUCTS, count), rows_of(p, at.PRODUCTS + count, count)
    for i in range(count):
        for j in range(N):
            k = rows[i, j]
            if k != 0:
                for column in range(N):
                    left[i, column] += k * p[j, column]
        for other in range(i + 1):
            total = 0.0
            for j in range(N):
                total += rows[i, j] * left[other, j]
            both[i, other] = both[other, i] = total
    return left, both


@inner
def surprise(p: Array, jacobian: Array, residual: Vector, noise: Matrix) -> float:
    """χ² of a residual."""
    whitened = a.apply(a.whitener(a.add_matrix(block(multiply(jacobian, p)[1], 0, 0), noise, 1.0)), residual)
    return a.dot(whitened, whitened)


@inner
def update(x: Array, p: Array, jacobian: Array, residual: Vector, noise: Matrix, gate: float) -> tuple[Any, float]:
    """Returns the correction, which the next update overwrites, and χ².

    A measurement whose χ² is over `gate` counts for less (Huber's weight).
    """
    gain, predicted = multiply(jacobian, p)
    whiten = a.whitener(a.add_matrix(block(predicted, 0, 0), noise, 1.0))
    whitened = a.apply(whiten, residual)
    chi2 = a.dot(whitened, whitened)
    error = zeroed(p, at.CORRECTION, 1)[0]
    if not math.isfinite(chi2):
        return error, math.inf
    weight = min(1.0, math.sqrt(math.sqrt(gate / (chi2 + 1e-12))))
    for i in range(N):
        column = a.times(a.apply(whiten, (gain[0, i], gain[1, i], gain[2, i])), weight)
        gain[0, i], gain[1, i], gain[2, i] = column
        error[i] = weight * a.dot(column, whitened)
    for i in range(N):
        u, v, w = gain[0, i], gain[1, i], gain[2, i]
        for j in range(N):
            p[i, j] -= u * gain[0, j] + v * gain[1, j] + w * gain[2, j]
    inject(x, error)
    return error, chi2


@inner
def inject(x: Array, error: Array) -> None:
    """Moves the state by an error."""
    turn = a.rotation(a.vector(error, at.ATTITUDE))
    a.store(x, at.VELOCITY, a.apply(turn, a.vector(x, at.VELOCITY)))
    for i in range(N):
        x[i] += error[i]
    a.store_matrix(x, at.WORLD_FROM_IMU, a.product(turn, a.matrix(x, at.WORLD_FROM_IMU)))
    remount = a.rotation(a.vector(error, at.MOUNTING))
    a.store_matrix(x, at.IMU_FROM_BODY, a.product(remount, a.matrix(x, at.IMU_FROM_BODY)))
    # The map tilts about where we are, not about its far-off origin.
    before, position = a.matrix(x, at.MAP_FROM_WORLD), a.vector(x, at.POSITION)
    after = a.product(before, a.rotation((error[at.MAP_TILT], error[at.MAP_TILT + 1], 0.0)))
    a.store_matrix(x, at.MAP_FROM_WORLD, after)
    shift = a.apply(a.add_matrix(before, after, -1.0), position)
    a.store(x, at.WORLD_IN_MAP, a.add(a.vector(x, at.WORLD_IN_MAP), shift, 1.0))


@inner
def fade(x: Array, p: Array, first: int, count: int, kept: float, sigma: float) -> None:
    """One step of Gauss-Markov states."""
    for i in range(first, first + count):
        x[i] *= kept
        for j in range(N):
            p[i, j] *= kept
            p[j, i] *= kept
        p[i, i] += (1 - kept * kept) * sigma * sigma
