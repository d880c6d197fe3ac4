"""TF in and out, where tf2_msgs is installed."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("ros_support")
tf2_messages = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs comes with ROS 2, but not with the wheels.")

from nav_msgs.msg import Odometry  # noqa: E402
from ros_support import Feed, Rig, nanoseconds, pose_message, position, seconds, short_walk  # noqa: E402
from sensor_msgs.msg import Imu  # noqa: E402

from imu_velocity_ros.nodes import topics  # noqa: E402
from imu_velocity_ros.nodes.tf import transform_from, transform_message  # noqa: E402
from imu_velocity_ros.simulation.tracker import simulate_tracker  # noqa: E402


def test_the_mounting_comes_from_tf_static_and_the_pose_goes_to_tf():
    walk, to_camera, to_base = short_walk(8), np.array([0.1, 0, 0.2]), np.array([0, 0.5, 0])
    imu_from_camera, poses = Rotation.from_euler("xz", [90, 90], degrees=True), simulate_tracker(walk)
    for pose in poses:
        world_from_imu = Rotation.from_quat(pose.orientation)
        pose.position = pose.position + world_from_imu.apply(to_camera)
        pose.orientation = (world_from_imu * imu_from_camera).as_quat()
    edges = [
        transform_message("/imu_link", "camera", 0, np.r_[to_camera, imu_from_camera.as_quat()]),
        transform_message("base", "imu_link", 0, np.r_[-to_base, 0, 0, 0, 1]),
    ]
    with Rig() as rig:
        static = rig.publisher(tf2_messages.TFMessage, "/tf_static", listeners=0, qos=topics.LATCHED)
        static.publish(tf2_messages.TFMessage(transforms=edges))
        rig.start("tracker", publish_tf=True, base_frame="base")
        answers, tf = rig.hear(Odometry, "imu_velocity/odometry/map"), rig.hear(tf2_messages.TFMessage, "/tf")
        imu, visual = rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual")
        Feed(walk, imu, visual, poses, lambda pose: pose_message(pose, child="camera")).run(8, answers)
        last = answers.messages[-10]
        sent = next(each.transforms for each in tf.messages if nanoseconds(each.transforms[0]) == nanoseconds(last))

    row = np.searchsorted(walk.ref_t, seconds(last) - 1e-4)
    base = walk.ref_position[row] + Rotation.from_quat(walk.ref_orientation[row]).apply(to_base)
    assert last.child_frame_id == "base" and np.linalg.norm(position(last) - base) < 0.05
    assert [(edge.header.frame_id, edge.child_frame_id) for edge in sent] == [("odom", "base"), ("world", "odom")]
    odom_from_base, world_from_odom = map(transform_from, sent)
    chained = world_from_odom[:3] + Rotation.from_quat(world_from_odom[3:]).apply(odom_from_base[:3])
    np.testing.assert_allclose(chained, position(last), atol=1e-6)
