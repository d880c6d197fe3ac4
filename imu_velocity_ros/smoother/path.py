"""The smoothed path at the checkpoints, and at each sample between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.fusion.smoothing import ATTITUDE, POSITION, VELOCITY, Checkpoint, Smoothed
from imu_velocity_ros.rotations import (
    matrix_from_quaternion,
    matrix_from_rotvec,
    quaternion_from_matrix,
    quaternion_product,
    quaternions_from_matrices,
    rotate,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import LOG_MAP_SCALE, STAMP, States

_LEAST_VARIANCE = 1e-6  # m², (m/s)², rad²
_MARGIN, _LARGEST_LIVE_MARGIN = 1.6, 10.0  # on the position's variance


@dataclass
class Knots:
    """One for each checkpoint, in the map and its unit."""

    t: Array
    position: Array
    velocity: Array
    map_from_odom: Array
    """A rotation. It changes slowly, and `odom`'s own orientation has all the quick turning."""
    map_from_world: Array
    metres_per_unit: Array
    covariances: Array
    """N×3×3×3: of the position, the velocity and the attitude, in metres."""
    is_sound: NDArray[np.bool_]

    def last(self) -> "Knots":
        return Knots(*(values[-1:].copy() for values in vars(self).values()))

    def starting_at(self, published: "Knots") -> "Knots":
        """The first knot was published when less was known. What has changed since is taken in evenly."""
        share = np.linspace(1, 0, len(self.t))[:, None] * (self.is_sound[0] and published.is_sound[0])
        turn = rotvec_from_quaternion(quaternion_from_matrix(published.map_from_odom[0] @ self.map_from_odom[0].T))
        return replace(
            self,
            position=self.position + share * (published.position - self.position[:1]),
            map_from_odom=matrix_from_rotvec(share * turn) @ self.map_from_odom,
        )


def knots_of(checkpoints: Sequence[Checkpoint], smoothed: Smoothed, live_rows: Array) -> Knots:
    """Of the first checkpoints: as many as there are rows."""
    live, checkpoints = States(live_rows), checkpoints[: len(live_rows)]
    found = Smoothed(*(values[: len(live)] for values in vars(smoothed).values()))
    body_from_odom = matrix_from_quaternion(live.orientation("odom")).swapaxes(1, 2)
    metres_per_unit = np.array([each.metres_per_unit for each in checkpoints])
    return Knots(
        np.array([each.t for each in checkpoints]),
        found.position,
        found.velocity,
        found.map_from_body @ body_from_odom,
        found.map_from_world,
        metres_per_unit,
        _covariances(found, live),
        np.array([each.is_sound for each in checkpoints]),
    )


def along_knots(live_rows: Array, places: NDArray[np.intp], knots: Knots) -> Array:
    """`places` are the knots' rows. The position is a cubic between two knots, with their velocities at its ends."""
    rows, out = np.arange(len(live_rows)), States(live_rows.copy())
    a = (np.searchsorted(places, rows, side="right") - 1).clip(0)
    b = np.minimum(a + 1, len(places) - 1)
    span = (knots.t[b] - knots.t[a])[:, None]
    since = (live_rows[:, STAMP] - live_rows[places[a].clip(max=len(rows) - 1), STAMP])[:, None]
    by_rows = ((rows - places[a]) / np.maximum(places[b] - places[a], 1))[:, None]
    is_steady = (since >= 0) & (since <= np.where(span > 0, span, 1.0))  # The stamps may have leapt.
    u = np.where(is_steady, since / np.where(span > 0, span, np.inf), by_rows)

    def between(values: Array) -> Array:
        share = u.reshape(-1, *[1] * (values.ndim - 1))
        return values[a] + share * (values[b] - values[a])

    # p = p_a + u Δp + u (1 − u) ((1 − u) (v_a T − Δp) − u (v_b T − Δp))
    step = knots.position[b] - knots.position[a]
    bend = (1 - u) * (knots.velocity[a] * span - step) - u * (knots.velocity[b] * span - step)
    after_last = knots.velocity[a] * since * (is_steady & (span == 0))
    out.position()[:] = between(knots.position) + u * (1 - u) * bend + after_last
    turns = _quaternions(knots.map_from_odom)
    turn = between(turns)
    out.orientation()[:] = quaternion_product(
        turn / np.linalg.norm(turn, axis=1, keepdims=True), out.orientation("odom")
    )

    body_from_map, scale = matrix_from_quaternion(out.orientation()).swapaxes(1, 2), knots.metres_per_unit[a, None]
    position, velocity, attitude = between(knots.covariances).swapaxes(0, 1)
    out.velocity_in_body[:] = rotate(body_from_map, between(knots.velocity)) * scale
    out.velocity_covariance_in_body[:] = body_from_map @ velocity @ body_from_map.swapaxes(1, 2)
    out.position_covariance()[:], out.orientation_covariance()[:] = position / scale[..., None] ** 2, attitude
    out.rows[:, LOG_MAP_SCALE] = np.log(scale[:, 0])
    return np.where((knots.is_sound[a] & knots.is_sound[b])[:, None], out.rows, live_rows)


def _covariances(found: Smoothed, live: States) -> Array:
    """The live position's has a margin on the filter's own, which the smoothed one keeps. It needs more: it has
    lost the errors that the filter knows, and kept those that it does not."""
    blocks = np.stack([found.covariance[:, part, part] for part in (POSITION, VELOCITY, ATTITUDE)], axis=1)
    variances, axes = np.linalg.eigh(np.nan_to_num(blocks))
    published = np.einsum("nii->n", live.position_covariance("odom"))
    own = np.einsum("nii->n", found.filtered_covariance[:, POSITION, POSITION])
    variances[:, 0] *= _MARGIN * np.clip(published / (own + 3 * _LEAST_VARIANCE), 1, _LARGEST_LIVE_MARGIN)[:, None]
    return axes * (np.maximum(variances, 0) + _LEAST_VARIANCE)[..., None, :] @ axes.swapaxes(-1, -2)


def flatten(knots: Knots, checkpoints: Sequence[Checkpoint], live: States) -> None:
    """Keeps the live path's plane: only the place in it and the yaw are smoothed."""
    if not (is_planar := np.array([each.is_planar for each in checkpoints])).any():
        return
    map_from_body, odom_from_body = (matrix_from_quaternion(live.orientation(frame)) for frame in ("map", "odom"))
    live_position, live_map_from_odom = live.position(), map_from_body @ odom_from_body.swapaxes(1, 2)
    up = live_map_from_odom[:, :, 2] * is_planar[:, None]
    knots.position = knots.position - up * np.sum(up * (knots.position - live_position), axis=1, keepdims=True)
    knots.velocity = knots.velocity - up * np.sum(up * knots.velocity, axis=1, keepdims=True)
    change = live_map_from_odom.swapaxes(1, 2) @ knots.map_from_odom
    yaw = np.arctan2(change[:, 1, 0] - change[:, 0, 1], change[:, 0, 0] + change[:, 1, 1])
    turned = live_map_from_odom @ matrix_from_rotvec(np.outer(yaw, [0, 0, 1]))
    knots.map_from_odom = np.where(is_planar[:, None, None], turned, knots.map_from_odom)


def _quaternions(matrices: Array) -> Array:
    """Each on the side of the one before."""
    turns = quaternions_from_matrices(np.nan_to_num(matrices))
    flips = np.sum(turns[1:] * turns[:-1], axis=1) < 0
    return turns * np.cumprod(np.r_[1, np.where(flips, -1, 1)])[:, None]
