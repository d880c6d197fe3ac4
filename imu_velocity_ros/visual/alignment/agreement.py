"""How well the IMU and the tracker agree, for many ways to read them at once. It needs no levelling.

With R the tracker's orientation and p its position, two relations hold on one rigid body:

    k ω_imu = R_ib ω_body + b_g
    f_imu = R_ib Rᵀ (s p̈ + R̈ l + g) + b_a

The extrinsics R_ib and l, the biases, the map's scale s and its gravity g are fitted, so none of them is a fault.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.postponed import Stepwise
from imu_velocity_ros.rotations import matrix_from_rotvec, nearest_rotation, rotate
from imu_velocity_ros.samples import GRAVITY, Array

_RATE_NOISE, _FORCE_NOISE = 0.02, 0.03  # rad/s, m/s²
_FORCE_ERROR_SHARE = 0.015  # of its mean square
_MEAN_SHARE = 0.1  # How much of a mean force counts. The rest may be a bias.
_LEVER_ARM_WEIGHT = 0.05  # of its prior: (m/s²)²/m²
_START_ANGLES, _ITERATIONS, _DAMPING, _HELD = np.radians([0, 120, 240]), 4, 1e-4, 1e3
_LIVELY_ACCEL = 0.1  # m/s²
_G = slice(1, 4)


@dataclass
class SpanMeans:
    """Means over the same short spans, for K readings. K may be 1 for what all the readings share."""

    rate_in_imu: Array
    """K×N×3"""
    rate_in_body: Array
    force_in_imu: Array
    """K×M×3"""
    accel_in_map: Array
    body_from_map: Array
    """K×M×3×3"""
    accel_per_lever_arm: Array
    """Rᵀ R̈"""
    low_pass: Array
    """1×M×M: what has been done to the force, and is still to be done to the three after it."""

    def part(self, readings: NDArray[np.intp]) -> "SpanMeans":
        return SpanMeans(*(values if len(values) == 1 else values[readings] for values in vars(self).values()))


class Agreement(NamedTuple):
    """One value for each reading."""

    cost: Array
    """log(1 + rate residual² / floor) + log(1 + force residual² / floor): the negative log-likelihood of a sample, if
    the two variances are unknown. A floor is what noise and small errors leave."""
    rate_cost: Array
    """The first of those two."""
    rate_share: Array
    """The share of the turning that is left unexplained."""
    force_share: Array
    imu_from_body: Array
    up_in_map: Array
    metres_per_unit: Array
    """At least and at most. The second is infinite where the motion does not show it."""


def least_cost(motion: SpanMeans, rate_error_share: float) -> Array:
    """By the turn rates alone, which is quick."""
    rates = _Rates(motion, rate_error_share)
    return np.log1p(rates.left(nearest_rotation(rates.correlation)) / rates.floor)


def fit_agreement(motion: SpanMeans, usual_imu_from_body: Array, rate_error_share: float) -> Stepwise[Agreement]:
    """Gauss-Newton from several starts, as the turn about the main axis of rotation is only known from the force."""
    rates = _Rates(motion, rate_error_share)
    problem = _Problem(motion, rates)
    yield
    start = nearest_rotation(rates.correlation / rates.floor[:, None, None] + usual_imu_from_body)
    main_axis = np.linalg.eigh(rates.seen_square)[1][..., -1]
    turns = matrix_from_rotvec(_START_ANGLES[:, None, None] * main_axis)
    imu_from_body = start @ turns
    unknowns = problem.first_unknowns(imu_from_body)
    for _ in range(_ITERATIONS):
        imu_from_body, unknowns = problem.step(imu_from_body, unknowns)
        yield
    imu_from_body = np.broadcast_to(imu_from_body, (*unknowns.shape[:-1], 3, 3))
    rate_left, force_left = rates.left(imu_from_body), problem.left(imu_from_body, unknowns)
    rate_cost = np.log1p(rate_left / rates.floor)
    cost = rate_cost + np.log1p(force_left / problem.floor)
    best = cost.argmin(axis=0), np.arange(cost.shape[1])
    shares = rate_left[best] / (rates.turning + _RATE_NOISE**2), force_left[best] / (problem.varied + _FORCE_NOISE**2)
    scales = problem.scale_bounds(imu_from_body[best], unknowns[best])
    return Agreement(cost[best], rate_cost[best], *shares, imu_from_body[best], unknowns[best][:, _G] / GRAVITY, scales)


class _Rates:
    """Their sums, about their means. Mean squares are for one axis."""

    def __init__(self, motion: SpanMeans, error_share: float) -> None:
        felt, seen = _centred(motion.rate_in_imu), _centred(motion.rate_in_body)
        self.felt_square, self.seen_square = _mean_product(felt, felt), _mean_product(seen, seen)
        self.correlation = _mean_product(felt, seen)
        of_felt, of_seen = _trace(self.felt_square) / 3, _trace(self.seen_square) / 3
        self._both, self.turning = of_felt + of_seen, np.maximum(of_felt, of_seen)
        self.floor = _RATE_NOISE**2 + error_share * of_seen

    def left(self, imu_from_body: Array) -> Array:
        return np.maximum(self._both - 2 / 3 * np.einsum("...ij,...ij", imu_from_body, self.correlation), 0)


class _Problem:
    """The sums of the force, which in the body's axes is C u, with u = (s, g, l)."""

    def __init__(self, motion: SpanMeans, rates: _Rates) -> None:
        force, varied = _centred(motion.force_in_imu, _MEAN_SHARE), _centred(motion.force_in_imu)
        accel_in_body = rotate(motion.body_from_map, motion.accel_in_map)
        c = np.empty((*accel_in_body.shape, 7))
        c[..., 0], c[..., _G], c[..., 4:] = accel_in_body, motion.body_from_map, motion.accel_per_lever_arm
        c = _centred(motion.low_pass @ c.reshape(len(c), -1, 21), _MEAN_SHARE)
        rows = c.reshape(len(c), -1, 7)
        self._cc = _mean_product(rows, rows) * 3 + np.diag([1e-18] + [1e-9] * 3 + [_LEVER_ARM_WEIGHT] * 3)
        self._fc, self._ff = _mean_product(force, c), _mean_product(force, force)
        self._rates, self.varied = rates, _trace(_mean_product(varied, varied)) / 3
        self.floor = _FORCE_NOISE**2 + _FORCE_ERROR_SHARE * self.varied

    def first_unknowns(self, imu_from_body: Array) -> Array:
        inverse = np.linalg.inv(self._cc).astype(float)
        return _constrained(rotate(inverse, np.einsum("...iia", self._in_body(imu_from_body))))

    def left(self, imu_from_body: Array, unknowns: Array) -> Array:
        target = np.einsum("...iia", self._in_body(imu_from_body))
        explained = np.einsum("...a,...a", unknowns, 2 * target - rotate(self._cc, unknowns))
        return np.maximum(_trace(self._ff) - explained, 0) / 3

    def scale_bounds(self, imu_from_body: Array, unknowns: Array) -> Array:
        """Either acceleration may be the noisy one, so the truth lies between the two regressions."""
        scale, left = unknowns[:, 0], 3 * self.left(imu_from_body, unknowns)
        explained = scale**2 / np.linalg.inv(self._cc)[:, 0, 0]  # By nothing but the tracker's acceleration.
        is_shown = explained > np.maximum(left, _LIVELY_ACCEL**2)
        return np.c_[scale, np.where(is_shown, scale * (1 + left / (explained + 1e-300)), np.inf)]

    def step(self, imu_from_body: Array, unknowns: Array) -> tuple[Array, Array]:
        """With R_ib ← R_ib Exp(φ), the residuals in the body's axes are  f + [f]× φ − C u  and  ω + [ω]× φ − ω_body."""
        rates = self._rates
        weight = (self.floor + self.left(imu_from_body, unknowns)) / (rates.floor + rates.left(imu_from_body))
        weight, body_from_imu, fc = (
            weight[..., None, None],
            imu_from_body.swapaxes(-2, -1),
            self._in_body(imu_from_body),
        )
        squares = body_from_imu @ (self._ff + weight * rates.felt_square) @ imu_from_body
        normal, target = np.empty((*unknowns.shape[:-1], 10, 10)), np.empty((*unknowns.shape[:-1], 10, 1))
        normal[..., :7, :7], normal[..., 7:, :7] = self._cc, _cross_sums(fc)
        normal[..., :7, 7:] = normal[..., 7:, :7].swapaxes(-2, -1)
        normal[..., 7:, 7:] = (_trace(squares)[..., None, None] * (1 + _DAMPING) + 1e-9) * np.eye(3) - squares
        target[..., :7, 0] = np.einsum("...iia", fc)
        target[..., 7:, :] = -weight * _cross_sums((body_from_imu @ rates.correlation)[..., None])
        up = unknowns[..., _G] / GRAVITY
        normal[..., _G, _G] += _HELD * up[..., :, None] * up[..., None, :]
        target[..., _G, 0] += _HELD * GRAVITY * up
        solved = np.linalg.solve(normal, target)[..., 0].astype(float)
        return imu_from_body @ matrix_from_rotvec(solved[..., 7:]), _constrained(solved)

    def _in_body(self, imu_from_body: Array) -> Array:
        """⟨f_i C_ja⟩, with f in the body's axes."""
        sums = imu_from_body.swapaxes(-2, -1) @ self._fc
        return sums.reshape(*sums.shape[:-1], 3, 7)


def _constrained(solved: Array) -> Array:
    """|g| is known, and s ≥ 0: a map that is inside out is a fault."""
    unknowns = solved[..., :7].copy()
    unknowns[..., _G] *= GRAVITY / (np.linalg.norm(unknowns[..., _G], axis=-1, keepdims=True) + 1e-12)
    unknowns[..., 0] = np.maximum(unknowns[..., 0], 0)
    return unknowns


def _cross_sums(products: Array) -> Array:
    """⟨a × b⟩ from ⟨a_i b_j⟩, for each b along the last axis."""
    return products[..., [1, 2, 0], [2, 0, 1], :] - products[..., [2, 0, 1], [1, 2, 0], :]


def _centred(values: Array, mean_share: float = 0.0) -> Array:
    count = values.shape[1]  # A product is several times as quick as numpy's mean across rows.
    return values - np.full((1, count), (1 - mean_share) / count) @ values


def _mean_product(a: Array, b: Array) -> Array:
    return a.swapaxes(1, 2) @ b / a.shape[1]


def _trace(matrices: Array) -> Array:
    return np.einsum("...ii", matrices)
