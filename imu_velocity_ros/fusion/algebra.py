"""3-vectors and 3×3 matrices with the usual operators, in plain Python and in compiled code alike.

They are tuples, which stay in registers. numba's array expressions allocate, and take far longer to compile.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple
from typing import overload as typed

from numba import types
from numba.extending import overload, overload_attribute

from imu_velocity_ros.jit import OVERLOADS, jitable


class Vec(NamedTuple):
    x: float
    y: float
    z: float

    def __add__(a, b: "Vec") -> "Vec":  # type: ignore[override]
        return Vec(a.x + b.x, a.y + b.y, a.z + b.z)

    def __sub__(a, b: "Vec") -> "Vec":
        return Vec(a.x - b.x, a.y - b.y, a.z - b.z)

    def __mul__(a, b: float) -> "Vec":  # type: ignore[override]
        return Vec(a.x * b, a.y * b, a.z * b)


class Mat(NamedTuple):
    """By rows."""

    x: Vec
    y: Vec
    z: Vec

    def __add__(a, b: "Mat") -> "Mat":  # type: ignore[override]
        return Mat(a.x + b.x, a.y + b.y, a.z + b.z)

    def __sub__(a, b: "Mat") -> "Mat":
        return Mat(a.x - b.x, a.y - b.y, a.z - b.z)

    def __mul__(a, b: float) -> "Mat":  # type: ignore[override]
        return Mat(a.x * b, a.y * b, a.z * b)

    @typed
    def __matmul__(a, b: Vec) -> Vec: ...
    @typed
    def __matmul__(a, b: "Mat") -> "Mat": ...
    def __matmul__(a, b: Any) -> Any:
        return _times_vector(a, b) if isinstance(b, Vec) else _times_matrix(a, b)

    @property
    def T(self) -> "Mat":
        return _transposed(self)


def _times_vector(a: Mat, b: Vec) -> Vec:
    return Vec(dot(a.x, b), dot(a.y, b), dot(a.z, b))


def _times_matrix(a: Mat, b: Mat) -> Mat:
    columns = b.T
    return Mat(columns @ a.x, columns @ a.y, columns @ a.z)


@jitable
def _transposed(m: Mat) -> Mat:
    return Mat(Vec(m.x.x, m.y.x, m.z.x), Vec(m.x.y, m.y.y, m.z.y), Vec(m.x.z, m.y.z, m.z.z))


def _compile_operator(symbol: Callable[..., Any], cases: Any) -> None:
    """`cases` gives the function for each pair of operands. None stands for a number."""

    @overload(symbol, strict=False)
    def choose(a: Any, b: Any) -> Any:
        return cases.get((getattr(a, "instance_class", None), getattr(b, "instance_class", None)))

    for kind in (Vec, Mat):
        OVERLOADS[kind].append((symbol, choose))


_compile_operator(operator.add, {(Vec, Vec): Vec.__add__, (Mat, Mat): Mat.__add__})
_compile_operator(operator.sub, {(Vec, Vec): Vec.__sub__, (Mat, Mat): Mat.__sub__})
_compile_operator(operator.mul, {(Vec, None): Vec.__mul__, (Mat, None): Mat.__mul__})
_compile_operator(operator.matmul, {(Mat, Vec): _times_vector, (Mat, Mat): _times_matrix})


@overload_attribute(types.NamedUniTuple, "T")
def _compile_transpose(m):  # type: ignore[no-untyped-def]  # numba wants one signature for both.
    return (lambda m: _transposed(m)) if m.instance_class is Mat else None


OVERLOADS[Mat].append(_compile_transpose)

_SMALL_SQUARE = 1e-4  # rad². Below it a series is exact to rounding, and much quicker. Most turns are one sample's.
ZERO = Vec(0.0, 0.0, 0.0)
UP = Vec(0.0, 0.0, 1.0)
IDENTITY = Mat(Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), UP)


@jitable
def vec(array: Any) -> Vec:
    return Vec(array[0], array[1], array[2])


@jitable
def vec_at(array: Any, first: int) -> Vec:
    return Vec(array[first], array[first + 1], array[first + 2])


@jitable
def mat(array: Any) -> Mat:
    return Mat(
        Vec(array[0, 0], array[0, 1], array[0, 2]),
        Vec(array[1, 0], array[1, 1], array[1, 2]),
        Vec(array[2, 0], array[2, 1], array[2, 2]),
    )


@jitable
def mat_at(array: Any, first: int) -> Mat:
    return Mat(vec_at(array, first), vec_at(array, first + 3), vec_at(array, first + 6))


@jitable
def store(array: Any, v: Vec) -> None:
    array[0], array[1], array[2] = v


@jitable
def store_at(array: Any, first: int, v: Vec) -> None:
    array[first], array[first + 1], array[first + 2] = v


@jitable
def store_mat(array: Any, m: Mat) -> None:
    array[0, 0], array[0, 1], array[0, 2] = m.x
    array[1, 0], array[1, 1], array[1, 2] = m.y
    array[2, 0], array[2, 1], array[2, 2] = m.z


@jitable
def dot(a: Vec, b: Vec) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@jitable
def norm(v: Vec) -> float:
    return math.sqrt(dot(v, v))


@jitable
def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@jitable
def horizontal(v: Vec) -> Vec:
    return Vec(v.x, v.y, 0.0)


@jitable
def mean_squares(v: Vec) -> tuple[float, float]:
    """Of one horizontal axis, and of the vertical."""
    return (v.x * v.x + v.y * v.y) / 2, v.z * v.z


@jitable
def diagonal(x: float, y: float, z: float) -> Mat:
    return Mat(Vec(x, 0.0, 0.0), Vec(0.0, y, 0.0), Vec(0.0, 0.0, z))


@jitable
def level_diagonal(horizontal: float, vertical: float) -> Mat:
    return diagonal(horizontal, horizontal, vertical)


@jitable
def outer(v: Vec) -> Mat:
    return Mat(v * v.x, v * v.y, v * v.z)


@jitable
def skew(v: Vec) -> Mat:
    """[v]×, for which [v]× w = v × w."""
    return Mat(Vec(0.0, -v.z, v.y), Vec(v.z, 0.0, -v.x), Vec(-v.y, v.x, 0.0))


@jitable
def whitener(s: Mat) -> Mat:
    """L⁻¹, where S = L Lᵀ: it turns an error of covariance S into one of unit covariance."""
    a = 1 / math.sqrt(s.x.x)
    l10, l20 = s.y.x * a, s.z.x * a
    b = 1 / math.sqrt(s.y.y - l10 * l10)
    l21 = (s.z.y - l20 * l10) * b
    c = 1 / math.sqrt(s.z.z - l20 * l20 - l21 * l21)
    return Mat(Vec(a, 0.0, 0.0), Vec(-l10 * a * b, b, 0.0), Vec((l10 * l21 * b - l20) * a * c, -l21 * b * c, c))


@jitable
def mahalanobis(v: Vec, s: Mat) -> float:
    """vᵀ S⁻¹ v"""
    whitened = whitener(s) @ v
    return dot(whitened, whitened)


@jitable
def trace(m: Mat) -> float:
    return m.x.x + m.y.y + m.z.z


@jitable
def exp(rotvec: Vec) -> Mat:
    """Exp(φ) = (1 − b θ²) I + a [φ]× + b φ φᵀ,  with a = sin θ / θ and b = (1 − cos θ) / θ²"""
    square = dot(rotvec, rotvec)
    if square < _SMALL_SQUARE:
        a, b = 1 - square * (1 / 6 - square * (1 / 120)), 0.5 - square * (1 / 24 - square * (1 / 720))
    else:
        angle = math.sqrt(square)
        a, b = math.sin(angle) / angle, (1 - math.cos(angle)) / square
    cos = 1 - b * square
    return diagonal(cos, cos, cos) + skew(rotvec) * a + outer(rotvec) * b


@jitable
def log(m: Mat) -> Vec:
    sines = Vec(m.z.y - m.y.z, m.x.z - m.z.x, m.y.x - m.x.y) * 0.5
    square = dot(sines, sines)
    if square < _SMALL_SQUARE and trace(m) > 0:
        return sines * (1 + square * (1 / 6 + square * (3 / 40)))
    v, w = quaternion(m)
    sine = norm(v) + 1e-12
    return v * (2 * math.atan2(sine, w) / sine)


@jitable
def orthonormal(m: Mat) -> Mat:
    """Takes rounding errors out of a rotation."""
    return (diagonal(1.5, 1.5, 1.5) - m @ m.T * 0.5) @ m


@jitable
def from_quaternion(v: Vec, w: float) -> Mat:
    """R = I + 2 w [v]× + 2 [v]×²"""
    return IDENTITY + skew(v) * (2 * w) + skew(v) @ skew(v) * 2.0


@jitable
def quaternion(m: Mat) -> tuple[Vec, float]:
    """x y z and w, with w not negative."""
    total = trace(m)
    twist = Vec(m.z.y - m.y.z, m.x.z - m.z.x, m.y.x - m.x.y)
    v, w = twist, 1 + total
    if total < 0:  # Near a half turn, the largest diagonal entry gives the axis more exactly.
        i = 0 if m.x.x > m.y.y and m.x.x > m.z.z else 1 if m.y.y > m.z.z else 2
        v, w = (m + m.T + IDENTITY * (1 - total))[i], twist[i]
    scale = math.copysign(1 / math.sqrt(dot(v, v) + w * w), w)
    return v * scale, w * scale


@jitable
def yaw_of(m: Mat) -> float:
    """The angle of the turn about z that is nearest to `m`."""
    return math.atan2(m.y.x - m.x.y, m.x.x + m.y.y)
