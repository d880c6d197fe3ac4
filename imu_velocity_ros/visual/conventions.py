"""How a tracker writes its poses, and their conversion to ours: the body in a right-handed map, with w last."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from imu_velocity_ros.axes import UNCHANGED, is_mirrored, matrix_from_axes
from imu_velocity_ros.rotations import conjugate, matrix_from_quaternion, rotate
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config


@dataclass
class _ConvertedPose(Pose):
    published: Pose | None = None


@dataclass(frozen=True)
class PoseConventions:
    """The fields are the settings of the same names. The first four are applied in this order."""

    visual_quaternion_order: str = "xyzw"
    visual_inverted: str = "none"
    visual_position_axes: str = UNCHANGED
    visual_axes: str = UNCHANGED
    position_only: str = "auto"

    @classmethod
    def of(cls, config: Config) -> "PoseConventions":
        return cls(*(getattr(config, field.name) for field in fields(cls)))

    def converted(self, position: Array, quaternion: Array) -> tuple[Array, Array]:
        """Of one pose or of many."""
        quaternion = quaternion[..., [self.visual_quaternion_order.index(name) for name in "xyzw"]]
        position, quaternion = self._inverted(position, quaternion)
        return position @ self._position_matrix.T, quaternion @ self._quaternion_matrix.T

    def as_published(self, position: Array, quaternion: Array) -> tuple[Array, Array]:
        """Undoes `converted`."""
        position, quaternion = self._inverted(position @ self._position_matrix, quaternion @ self._quaternion_matrix)
        return position, quaternion[..., ["xyzw".index(name) for name in self.visual_quaternion_order]]

    def converted_pose(self, pose: Pose) -> Pose:
        """One that other conventions have converted is read again as it was published."""
        published = pose = (isinstance(pose, _ConvertedPose) and pose.published) or pose
        if self._are_ours:
            return pose
        if self.position_only == "on":
            pose = replace(pose, orientation=np.array([name == "w" for name in self.visual_quaternion_order], float))
        with np.errstate(all="ignore"):  # A lost pose stays lost.
            position, orientation = self.converted(pose.position, pose.orientation)
        axes = matrix_from_axes(self.visual_axes)

        def reordered(variances: Array | None, linear: Array) -> Array | None:
            return None if variances is None else variances[np.r_[abs(linear).argmax(1), 3 + abs(axes).argmax(1)]]

        return _ConvertedPose(
            pose.t,
            position,
            orientation,
            reordered(pose.variances, self._position_matrix),
            reordered(pose.twist_variances, axes),
            None if pose.velocity_in_body is None else axes @ pose.velocity_in_body,
            pose.arrival_t,
            published,
        )

    def _inverted(self, position: Array, quaternion: Array) -> tuple[Array, Array]:
        if self.visual_inverted == "none":
            return position, quaternion
        quaternion = conjugate(quaternion)
        if self.visual_inverted == "pose":
            length = np.linalg.norm(quaternion, axis=-1, keepdims=True)
            position = -rotate(matrix_from_quaternion(quaternion / length), position)
        return position, quaternion

    @cached_property
    def _are_ours(self) -> bool:
        return self == PoseConventions()

    @property
    def _position_matrix(self) -> Array:
        return matrix_from_axes(self.visual_axes) @ matrix_from_axes(self.visual_position_axes)

    @property
    def _quaternion_matrix(self) -> Array:
        """R ← M R Mᵀ turns the quaternion's vector by det(M) M."""
        matrix = np.eye(4)
        matrix[:3, :3] = matrix_from_axes(self.visual_axes) * (-1 if is_mirrored(self.visual_axes) else 1)
        return matrix
