"""The fixed transforms between a robot's frames, as x y z qx qy qz qw."""

import numpy as np
from numpy.typing import ArrayLike

from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.samples import Array


def frame_name(frame_id: str) -> str:
    """ROS 1 drivers often write a leading slash, which TF ignores."""
    return frame_id.strip().lstrip("/")


class StaticTransforms:
    """A tree of frames, as /tf_static describes it."""

    def __init__(self) -> None:
        self.edges: dict[str, tuple[str, Array]] = {}
        """Each child's parent, and its pose in that parent."""

    def add(self, parent: str, child: str, parent_from_child: ArrayLike) -> None:
        """Replaces the child's earlier transform. One that is not finite, or has no rotation, is ignored."""
        pose = np.array(parent_from_child, float)
        if (np.abs(pose) < 1e9).all() and (norm := np.linalg.norm(pose[3:])) > 1e-6:
            pose[3:] /= norm
            self.edges[frame_name(child)] = frame_name(parent), pose

    def lookup(self, target: str, source: str) -> Array | None:
        """`target_from_source`, or None where no chain joins the two."""
        if not frame_name(target) or not frame_name(source):
            return None
        above_target = self._ancestors(target)
        for frame, frame_from_source in self._ancestors(source).items():
            if frame in above_target:
                return composed(inverted(above_target[frame]), frame_from_source)
        return None

    def _ancestors(self, start: str) -> dict[str, Array]:
        """The pose of `start` in itself and in each frame above it."""
        frame = frame_name(start)
        poses = {frame: np.array([0.0, 0, 0, 0, 0, 0, 1])}
        while frame in self.edges and self.edges[frame][0] not in poses:
            parent, parent_from_frame = self.edges[frame]
            poses[parent] = composed(parent_from_frame, poses[frame])
            frame = parent
        return poses
