"""What has been published, and how it is to be. That is never wound back with the filter's state."""

import numpy as np

from imu_velocity_ros.fusion.state import NEVER
from imu_velocity_ros.jit.structs import Struct, array, scalar
from imu_velocity_ros.samples import Array


class Published(Struct):
    time: float = scalar("s")
    is_planar: float = scalar("switch")
    has_plane: float = scalar("switch")  # the tracker is planar itself
    plane_height: float = scalar("m")  # of its body in its map
    has_base: float = scalar("switch")
    base_in_imu: Array = array(3, "m")
    imu_from_base: Array = array((3, 3), "rotation", np.eye(3))

    # `odom`, and the twist.
    body_in_odom: Array = array(3, "m")
    odom_from_imu: Array = array((3, 3), "rotation")
    imu_from_reported: Array = array((3, 3), "rotation", np.eye(3))
    velocity_in_odom: Array = array(3, "m/s")
    rate_in_imu: Array = array(3, "rad/s")
    filter_velocity: Array = array(3, "m/s")  # of the IMU, in the world
    velocity_offset: Array = array(3, "m/s")  # the twist less the filter's velocity, in the world
    world_yaw_in_odom: float = scalar("rad")
    world_in_odom: Array = array(3, "m")
    rebase_until: float = scalar("s")  # up to then, corrections move the world under `odom` and not the body
    # The errors that dropouts have left in it: a shift, and a yaw about that point.
    odom_covariance: Array = array((3, 3), "m²")
    odom_yaw_variance: float = scalar("rad²")
    odom_point: Array = array(3, "m")

    # From the visual tracker's frame to `map`, and the errors of that, likewise.
    join_rotation: Array = array((3, 3), "rotation", np.eye(3))
    join_shift: Array = array(3, "the map's unit")
    join_scale: float = scalar("1", 1.0)
    join_covariance: Array = array((3, 3), "the map's unit²")
    join_yaw_variance: float = scalar("rad²")
    join_point: Array = array(3, "the map's unit")
    join_velocity: Array = array(3, "the map's unit / s")  # while it follows poses that the filter does not
    join_time: float = scalar("s")
    stated_variances: Array = array(6, "the tracker's unit², rad²")  # of its last pose
    blend_time: float = scalar("s")
    body_in_map: Array = array(3, "the map's unit")
    map_from_body: Array = array((3, 3), "rotation", np.eye(3))

    # The mode.
    tracked_until: float = scalar("s", NEVER)
    tracked_time: float = scalar("s", NEVER)  # of the last row that was tracked
    tracked_pose: Array = array(7, "the map's unit, 1")
    is_held: float = scalar("switch")
    expects_aid: float = scalar("switch")
    has_had_aid: float = scalar("switch")
    pose_time: float = scalar("s", NEVER)  # when the last pose that `map` follows arrived
    aid_time: float = scalar("s", NEVER)  # the last aid's, or the start
    aid_variance: float = scalar("m²")  # of the position then, summed over the axes
    aid_drift: float = scalar("m")  # the part that is not modelled
    aid_position: Array = array(3, "m")
    aid_yaw_covariance: Array = array(3, "m rad")
    max_dropout: float = scalar("s")
    max_drift: float = scalar("m")
    lost_by: float = scalar("failsafe.py's numbers")
