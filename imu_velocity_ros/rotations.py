"""Rotations and rigid transforms; quaternions are x y z w.

Single rotations go through transforms3d. It takes one a call, so the functions for whole arrays are our own: scipy has
them, but importing it would cost a node a fifth of its memory.
"""

import math
from collections.abc import Callable

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import mat2quat, qmult, quat2mat

from imu_velocity_ros.samples import Array

_TO_XYZW, _TO_WXYZ = np.array([1, 2, 3, 0]), np.array([3, 0, 1, 2])


def _table(formula: Callable[..., list[float]]) -> Array:
    """Of a formula that is linear in each of two quaternions: one matrix product then stands for thirty small steps."""
    return np.array([formula(*a, *b) for a in np.eye(4) for b in np.eye(4)])


def _hamilton(ax: float, ay: float, az: float, aw: float, bx: float, by: float, bz: float, bw: float) -> list[float]:
    return [
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    ]


def _off_identity(x: float, y: float, z: float, w: float, x2: float, y2: float, z2: float, w2: float) -> list[float]:
    """Half of a rotation matrix less the identity, where both quaternions are the same."""
    return [
        *(-y * y2 - z * z2, x * y2 - z * w2, x * z2 + y * w2),
        *(x * y2 + z * w2, -x * x2 - z * z2, y * z2 - x * w2),
        *(x * z2 - y * w2, y * z2 + x * w2, -x * x2 - y * y2),
    ]


_PRODUCT, _MATRIX, _IDENTITY = _table(_hamilton), 2 * _table(_off_identity), np.eye(3).ravel()
_FIRST_OF_PAIR, _SECOND_OF_PAIR = np.divmod(np.arange(16), 4)


def _pairs(a: Array, b: Array) -> Array:
    return a.take(_FIRST_OF_PAIR, axis=-1) * b.take(_SECOND_OF_PAIR, axis=-1)


def matrix_from_quaternion(quaternion: Array) -> Array:
    return (_pairs(quaternion, quaternion) @ _MATRIX + _IDENTITY).reshape(*quaternion.shape[:-1], 3, 3)


def quaternion_from_matrix(matrix: Array) -> Array:
    """Of one matrix."""
    return mat2quat(matrix)[_TO_XYZW]


def quaternions_from_matrices(m: Array) -> Array:
    """Of N rotations at once. Each column of 4 q qᵀ is a multiple of q, and the longest is the most exact."""
    trace = np.einsum("nii->n", m)
    outer = np.empty((len(m), 4, 4))
    outer[:, :3, :3] = m + m.swapaxes(1, 2) + (1 - trace)[:, None, None] * np.eye(3)
    outer[:, 3, :3] = outer[:, :3, 3] = m[:, [2, 0, 1], [1, 2, 0]] - m[:, [1, 2, 0], [2, 0, 1]]
    outer[:, 3, 3] = 1 + trace
    longest = outer[np.arange(len(m)), np.einsum("nii->ni", outer).argmax(axis=1)]
    return longest / np.copysign(np.linalg.norm(longest, axis=1, keepdims=True), longest[:, 3:])


def quaternion_from_rotvec(rotvec: Array) -> Array:
    angle = np.sqrt((rotvec * rotvec).sum(axis=-1, keepdims=True) + 1e-300)
    return np.concatenate([rotvec * (np.sin(angle / 2) / angle), np.cos(angle / 2)], axis=-1)


def matrix_from_rotvec(rotvec: Array) -> Array:
    return matrix_from_quaternion(quaternion_from_rotvec(rotvec))


def quaternions_from_euler(angles: Array) -> Array:
    """Of rows of roll, pitch and yaw, as ROS has them: about the fixed x, y and z, in that order."""
    roll, pitch, yaw = quaternion_from_rotvec(angles.T[:, :, None] * np.eye(3)[:, None])
    return quaternion_product(yaw, quaternion_product(pitch, roll))


def rotvec_from_quaternion(quaternion: Array) -> Array:
    vector, w = quaternion[..., :3], quaternion[..., 3:]
    sine = np.maximum(np.linalg.norm(vector, axis=-1, keepdims=True), 1e-12)
    return vector * np.copysign(2 * np.arctan2(sine, np.abs(w)), w) / sine


def quaternion_product(a: Array, b: Array) -> Array:
    return _pairs(a, b) @ _PRODUCT


def interpolate_quaternions(t: Array, known_t: Array, quaternions: Array) -> Array:
    """q = q₀ Exp(s Log(q₀⁻¹ q₁)), between the two that are nearest. Beyond the ends, the end's."""
    before = np.searchsorted(known_t, t).clip(1, len(known_t) - 1) - 1
    share = ((t - known_t[before]) / np.maximum(known_t[before + 1] - known_t[before], 1e-9)).clip(0, 1)
    first = quaternions[before] / np.linalg.norm(quaternions[before], axis=-1, keepdims=True)
    turn = rotvec_from_quaternion(quaternion_product(conjugate(first), quaternions[before + 1]))
    return quaternion_product(first, quaternion_from_rotvec(turn * share[..., None]))


def conjugate(quaternion: Array) -> Array:
    return quaternion * np.array([-1.0, -1.0, -1.0, 1.0])


def rotate(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def turn_about_z(matrix: Array) -> Array:
    """The turn about z that is nearest to one rotation matrix."""
    return euler2mat(0, 0, math.atan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1]))


def turn_between(start: Array, end: Array) -> Array:
    """The smallest rotation that takes one unit vector to another, which is not its opposite."""
    quaternion = np.append(1 + start @ end, np.cross(start, end))
    return quat2mat(quaternion / np.linalg.norm(quaternion))


def _wxyz(transform: Array) -> list[float]:
    return transform[3:][_TO_WXYZ].tolist()


def composed(a_from_b: Array, b_from_c: Array) -> Array:
    """Of two transforms, each x y z qx qy qz qw."""
    position = a_from_b[:3] + rotation_of(a_from_b) @ b_from_c[:3]
    return np.concatenate([position, qmult(_wxyz(a_from_b), _wxyz(b_from_c))[_TO_XYZW]])


def rotation_of(transform: Array) -> Array:
    """Its quaternion need not have length 1."""
    return quat2mat(_wxyz(transform))


def inverted(transform: Array) -> Array:
    return np.concatenate([-transform[:3] @ rotation_of(transform), conjugate(transform[3:])])


def nearest_rotation(matrix: Array) -> Array:
    """Given the sum of target × sourceᵀ, the rotation that best turns the sources onto the targets."""
    left, _, right = np.linalg.svd(matrix)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def angle_of(matrix: Array) -> float:
    """transforms3d finds the axis too, by eigenvectors, and raises for a matrix that is not quite a rotation."""
    return math.atan2(np.linalg.norm(matrix - matrix.T) / math.sqrt(2), np.trace(matrix) - 1)
