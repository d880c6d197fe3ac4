"""Rotations of whole arrays at once; quaternions are x y z w.

transforms3d takes one rotation a call, and importing scipy would cost a node a fifth of its memory.
"""

import numpy as np
from transforms3d.quaternions import mat2quat

from imu_velocity_ros.samples import Array


def matrix_from_quaternion(quaternion: Array) -> Array:
    x, y, z, w = quaternion.T
    entries = [
        [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)],
        [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)],
        [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.ascontiguousarray(np.array(entries).T)


def quaternion_from_matrix(matrix: Array) -> Array:
    """Of one matrix."""
    return mat2quat(matrix)[[1, 2, 3, 0]]


def quaternion_from_rotvec(rotvec: Array) -> Array:
    half = np.linalg.norm(rotvec, axis=-1, keepdims=True) / 2
    return np.concatenate([rotvec * np.sinc(half / np.pi) / 2, np.cos(half)], axis=-1)


def rotvec_from_quaternion(quaternion: Array) -> Array:
    vector, w = quaternion[..., :3], quaternion[..., 3:]
    sine = np.maximum(np.linalg.norm(vector, axis=-1, keepdims=True), 1e-12)
    return vector * np.copysign(2 * np.arctan2(sine, np.abs(w)), w) / sine


def quaternion_product(a: Array, b: Array) -> Array:
    (ax, ay, az, aw), (bx, by, bz, bw) = a.T, b.T
    product = [
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    ]
    return np.ascontiguousarray(np.array(product).T)


def conjugate(quaternion: Array) -> Array:
    return quaternion * np.array([-1.0, -1.0, -1.0, 1.0])


def rotate(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def turn_about_z(matrix: Array) -> Array:
    """The turn about z that is nearest to one rotation matrix."""
    yaw = np.arctan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1])
    return np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])


def turn_between(start: Array, end: Array) -> Array:
    """The smallest rotation that takes one unit vector to another, which is not its opposite."""
    quaternion = np.append(np.cross(start, end), 1 + start @ end)
    return matrix_from_quaternion(quaternion / np.linalg.norm(quaternion))


def nearest_rotation(matrix: Array) -> Array:
    """Given the sum of target × sourceᵀ, the rotation that best turns the sources onto the targets."""
    left, _, right = np.linalg.svd(matrix)
    return left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right


def angle_of(matrix: Array) -> float:
    return float(np.arccos(np.clip((np.trace(matrix) - 1) / 2, -1, 1)))
