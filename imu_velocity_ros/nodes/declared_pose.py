"""Brings the pose of a `set_pose` message from its own frame into `map`."""

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.transforms import IDENTITY, frame_name
from imu_velocity_ros.nodes.frames import Frames
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import LOG_MAP_SCALE, State


def in_map(pose: Array, frame_id: str, frames: Frames, newest: State | None, view: str) -> Array:
    """`view` is RViz's name for the smooth frame. TF may link the pose's frame to any of ours."""
    frame, world = frame_name(frame_id), frames.map_name
    if frame in ("", world):
        return pose
    ours = {world: (IDENTITY, IDENTITY, 1.0)}  # For each: a body's pose in it, the same in `map`, and the scale.
    if (join := frames.join_names) and frames.join_fits_tf:
        ours[join.child] = IDENTITY, frames.join[:7], 1.0
    if newest is not None and frames.odom:
        map_from_child, scale = newest.pose("map"), float(np.exp(-newest.rows[LOG_MAP_SCALE]))
        ours[frames.odom.parent] = ours[view] = newest.pose("odom"), map_from_child, scale
        ours[frames.odom.child] = IDENTITY, map_from_child, scale
    for name in [frame] if frame in ours else ours:
        if chain := frames.tree.chain(name, frame):
            name_from_body, map_from_body, scale = ours[name]
            in_body = composed(inverted(name_from_body), composed(chain.pose(), pose))
            return composed(map_from_body, np.r_[in_body[:3] * scale, in_body[3:]])
    raise ImuVelocityError(
        f"`set_pose` is refused: its frame `{frame}` is not ours, and TF does not link it to one that is. "
        f"Give the pose in `{world}`."
    )
