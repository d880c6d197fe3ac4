"""The backward pass of a fixed-interval smoother over the filter's own model, in Bryson and Frazier's form.

It inverts no covariance, and needs no record of the process noise. From one checkpoint to the next, the filter sums up
T, which carries an error through each propagation, optimal update and reset, and what the updates say of that error:
λ₀ = Σ Tᵀ Hᵀ S⁻¹ r and Λ₀ = Σ Tᵀ Hᵀ S⁻¹ H T. Then, from the last checkpoint back to the first:

    λ ← λ₀ + Tᵀ λ      Λ ← Λ₀ + Tᵀ Λ T      δx = P λ      P_smoothed = P − P Λ P
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import has_recent_pose
from imu_velocity_ros.fusion.pose_update import POSE_EXTRA_VARIANCES, position_model, rotation_model
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.state import ERROR_SIZE, FilterState
from imu_velocity_ros.rotations import matrix_from_rotvec, rotate
from imu_velocity_ros.samples import Array

POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
"""Among the errors of the published frame."""

_IDENTITY = np.eye(ERROR_SIZE, at.SMOOTHED_SIZE)
_VELOCITY_STEP = 0.04  # σ, m/s: what stays of a precaution
_SIZES = {at.POSITION: 9, at.MAP_TILT: 3, at.LEVER_ARM: 6}
_SHOWN = np.concatenate([np.arange(first, first + count) for first, count in _SIZES.items()])
"""The errors that move the published frame: δp δv δθ, δm δλ, δl δφ."""
_CLOSING_NOISE = np.repeat([0.003, 0.01], 3) ** 2  # m², rad²
_LARGEST_NUMBER = 1e12


class Checkpoint:
    """The filter at one sample. A late measurement has it saved again."""

    def __init__(self, t: float, stamp: float) -> None:
        self.t, self.stamp = t, stamp
        self.is_sound = False

    def save(self, s: FilterState, out: Published) -> None:
        """It also takes the sums since the checkpoint before, and starts them anew."""
        self.transition, self.information = s.error_transition.copy(), s.information.copy()
        self.information_vector, self.covariance_rows = s.information_vector.copy(), s.covariance[_SHOWN]
        self.precaution = s.precaution
        s.error_transition, s.information[:], s.information_vector[:], s.precaution = _IDENTITY, 0.0, 0.0, 0.0
        frame = (out.base_in_imu, out.imu_from_base) if out.has_base else (s.body_in_imu, s.imu_from_body)
        self.vectors = np.array([s.position, s.velocity, s.rate_in_imu, s.world_in_map, frame[0]])
        self.rotations = np.array([s.world_from_imu, s.map_from_world, frame[1]])
        self.metres_per_unit, self.map_number = s.metres_per_unit, int(s.map_number)
        self.is_tracked, self.is_planar, self.has_base = has_recent_pose(s), bool(out.is_planar), bool(out.has_base)
        self.is_sound = bool(np.abs(self.vectors).sum() + self.covariance_rows[3, at.VELOCITY] < _LARGEST_NUMBER)
        self.is_sound &= not out.is_held


def close_dropout(s: FilterState, pose: Array) -> None:
    """An update that only the past takes. Nothing that comes later reaches back through it."""
    (position_h, shift), (rotation_h, turn) = position_model(s, pose), rotation_model(s, pose)
    h, noise = np.vstack([position_h, rotation_h]), np.diag(_CLOSING_NOISE + pose[POSE_EXTRA_VARIANCES:])
    b = h @ s.error_transition
    weighted = np.linalg.solve(h @ s.covariance @ h.T + noise, b).T
    s.information_vector += weighted @ np.r_[shift, turn]
    s.information += weighted @ b
    s.error_transition[:] = 0


@dataclass
class Smoothed:
    """The published frame at each checkpoint, in that checkpoint's map and its unit."""

    position: Array
    velocity: Array
    map_from_body: Array
    map_from_world: Array
    covariance: Array
    """N×9×9, in metres."""
    filtered_covariance: Array


def smooth(checkpoints: Sequence[Checkpoint]) -> Smoothed:
    count = len(checkpoints)
    corrections, gained = np.zeros((count, len(_SHOWN))), np.zeros((count, len(_SHOWN), len(_SHOWN)))
    vector, matrix = np.zeros(ERROR_SIZE), np.zeros((ERROR_SIZE, ERROR_SIZE))
    for index in range(count - 2, -1, -1):
        later, rows = checkpoints[index + 1], checkpoints[index].covariance_rows
        if not (later.is_sound and checkpoints[index].is_sound):
            vector, matrix = np.zeros(ERROR_SIZE), np.zeros((ERROR_SIZE, ERROR_SIZE))
            continue
        vector = later.information_vector + vector @ later.transition
        matrix = later.information + later.transition.T @ matrix @ later.transition
        vector, matrix = _without_precaution(vector, matrix, later.precaution - _VELOCITY_STEP**2)
        corrections[index], gained[index] = rows @ vector, rows @ matrix @ rows.T
    filtered = np.array([each.covariance_rows[:, _SHOWN] for each in checkpoints])
    return _in_map(checkpoints, corrections, np.nan_to_num(filtered), gained)


def _without_precaution(vector: Array, matrix: Array, variance: float) -> tuple[Array, Array]:
    """As if that variance q had not been added to the velocity's. With w the step, and K = Λ_xw (I / q − Λ_ww)⁻¹:

    λ_x ← λ_x + K λ_w      Λ_xx ← Λ_xx + K Λ_wx
    """
    x, w = slice(ERROR_SIZE), slice(ERROR_SIZE, None)
    if variance <= 0 or np.linalg.eigvalsh(left := np.eye(3) / variance - matrix[w, w])[0] <= 0:
        return vector[x], matrix[x, x]
    gain = np.linalg.solve(left, matrix[w, x]).T
    return vector[x] + gain @ vector[w], matrix[x, x] + gain @ matrix[w, x]


def _in_map(checkpoints: Sequence[Checkpoint], corrections: Array, filtered: Array, gained: Array) -> Smoothed:
    """With a = R l and ψ = δθ + δm, the published frame's errors are

    δp + R δl − [a]× ψ,      δv − [v]× ψ − v δλ,      ψ + R δφ
    """
    position, velocity, rate, world_in_map, lever = np.nan_to_num([each.vectors for each in checkpoints]).swapaxes(0, 1)
    r, map_from_world, imu_from_body = np.nan_to_num([each.rotations for each in checkpoints]).swapaxes(0, 1)
    arm, velocity = rotate(r, lever), velocity + rotate(r, np.cross(rate, lever))
    estimated = r * np.array([not each.has_base for each in checkpoints])[:, None, None]
    by_turn = np.concatenate([-_skew(arm), -_skew(velocity), np.broadcast_to(np.eye(3), r.shape)], axis=1)
    j = np.zeros((len(r), 9, len(_SHOWN)))
    j[:, :6, :6], j[:, :, 6:9], j[:, :, 9:11], j[:, VELOCITY, 11] = np.eye(6), by_turn, by_turn[..., :2], -velocity
    j[:, POSITION, 12:15] = j[:, ATTITUDE, 15:] = estimated
    j = (map_from_world[:, None] @ j.reshape(len(r), 3, 3, -1)).reshape(j.shape)
    errors, units = rotate(j, corrections), 1 / np.array([[each.metres_per_unit] for each in checkpoints])
    return Smoothed(
        world_in_map + (rotate(map_from_world, position + arm) + errors[:, POSITION]) * units,
        (rotate(map_from_world, velocity) + errors[:, VELOCITY]) * units,
        matrix_from_rotvec(errors[:, ATTITUDE]) @ map_from_world @ r @ imu_from_body,
        map_from_world,
        j @ (filtered - gained) @ j.swapaxes(1, 2),
        j @ filtered @ j.swapaxes(1, 2),
    )


def _skew(vectors: Array) -> Array:
    return np.cross(np.eye(3), vectors[:, None])
