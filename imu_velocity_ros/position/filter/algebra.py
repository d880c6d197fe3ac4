"""3-vectors and 3×3 matrices as tuples, which compiled code keeps in registers."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)


@inner
def vector(array: Any, at: int) -> Vector:
    return array[at], array[at + 1], array[at + 2]


@inner
def matrix(array: Any, at: int) -> Matrix:
    return vector(array, at), vector(array, at + 3), vector(array, at + 6)


@inner
def store(array: Any, at: int, v: Vector) -> None:
    array[at], array[at + 1], array[at + 2] = v


@inner
def store_matrix(array: Any, at: int, m: Matrix) -> None:
    for row in range(3):
        store(array, at + 3 * row, m[row])


@inner
def add(a: Vector, b: Vector, k: float) -> Vector:
    """a + k·b"""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


@inner
def times(a: Vector, k: float) -> Vector:
    return k * a[0], k * a[1], k * a[2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def apply(m: Matrix, v: Vector) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@inner
def unapply(m: Matrix, v: Vector) -> Vector:
    """mᵀ·v"""
    return add(add(times(m[0], v[0]), m[1], v[1]), m[2], v[2])


@inner
def product(a: Matrix, b: Matrix) -> Matrix:
    return unapply(b, a[0]), unapply(b, a[1]), unapply(b, a[2])


@inner
def transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inner
def add_matrix(a: Matrix, b: Matrix, k: float) -> Matrix:
    return add(a[0], b[0], k), add(a[1], b[1], k), add(a[2], b[2], k)


@inner
def diagonal(horizontal: float, vertical: float) -> Matrix:
    return (horizontal, 0.0, 0.0), (0.0, horizontal, 0.0), (0.0, 0.0, vertical)


@inner
def outer(v: Vector) -> Matrix:
    return times(v, v[0]), times(v, v[1]), times(v, v[2])


@inner
def sandwich(a: Matrix, covariance: Matrix) -> Matrix:
    return product(product(a, covariance), transposed(a))


@inner
def skew(v: Vector) -> Matrix:
    return (0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)


@inner
def whitener(s: Matrix) -> Matrix:
    """The inverse of the Cholesky factor: it turns an error of covariance `s` into one of unit covariance."""
    a = 1 / math.sqrt(s[0][0])
    l10, l20 = s[1][0] * a, s[2][0] * a
    b = 1 / math.sqrt(s[1][1] - l10 * l10)
    l21 = (s[2][1] - l20 * l10) * b
    c = 1 / math.sqrt(s[2][2] - l20 * l20 - l21 * l21)
    return (a, 0.0, 0.0), (-l10 * a * b, b, 0.0), ((l10 * l21 * b - l20) * a * c, -l21 * b * c, c)


@inner
def rotation(rotvec: Vector) -> Matrix:
    angle = math.sqrt(dot(rotvec, rotvec)) + 1e-12
    axis, cos = times(rotvec, 1 / angle), math.cos(angle)
    return add_matrix(add_matrix(diagonal(cos, cos), skew(axis), math.sin(angle)), outer(axis), 1 - cos)


@inner
def orthonormal(m: Matrix) -> Matrix:
    """Takes rounding errors out of a rotation."""
    return product(add_matrix(diagonal(1.5, 1.5), product(m, transposed(m)), -0.5), m)


@inner
def quaternion(m: Matrix) -> tuple[Vector, float]:
    """x y z and w, with w not negative."""
    trace = m[0][0] + m[1][1] + m[2][2]
    twist = (m[2][1] - m[1][2], m[0][2] - m[2][0], m[1][0] - m[0][1])
    v, w = twist, 1 + trace
    if trace < 0:  # Near a half turn, the largest diagonal entry gives the axis more exactly.
        i = 0 if m[0][0] > max(m[1][1], m[2][2]) else 1 if m[1][1] > m[2][2] else 2
        v, w = add(add(m[i], transposed(m)[i], 1.0), IDENTITY[i], 1 - trace), twist[i]
    k = math.copysign(1 / math.sqrt(dot(v, v) + w * w), w)
    return times(v, k), w * k


@inner
def rotation_vector(m: Matrix) -> Vector:
    v, w = quaternion(m)
    sine = math.sqrt(dot(v, v)) + 1e-12
    return times(v, 2 * math.atan2(sine, w) / sine)


@inner
def yaw_of(m: Matrix) -> float:
    """The angle of the turn about z that is nearest to `m`."""
    return math.atan2(m[1][0] - m[0][1], m[0][0] + m[1][1])
