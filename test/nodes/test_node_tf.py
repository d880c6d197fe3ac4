"""TF through running nodes. Where there is no tf2_msgs, another type carries the same bytes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("support.ros")

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.ros import EPOCH_NS, WITH_TF, Feed, Rig, TfProbe, nanoseconds, pose_message, position, seconds, short_walk
from visualization_msgs.msg import MarkerArray

from imu_velocity_ros.io.transforms import Transform
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.simulation.tracker import simulate_tracker

WALK = short_walk(12)
IMU_FROM_CAMERA = np.r_[0.1, 0, 0.2, Rotation.from_euler("xz", [90, 90], degrees=True).as_quat()]
BASE_FROM_IMU = np.array([0, -0.5, 0, 0, 0, 0, 1.0])
ON_THE_BASE = Transform("base_link", "imu_link", BASE_FROM_IMU)


def poses_of(imu_from_body, dropouts):
    poses = simulate_tracker(WALK, dropouts)
    for pose in poses:
        pose.position, pose.orientation = np.split(composed(np.r_[pose.position, pose.orientation], imu_from_body), [3])
    return poses


def true_position(t, imu_from_body):
    row = np.searchsorted(WALK.ref_t, t - 1e-4)
    return composed(np.r_[WALK.ref_position[row], WALK.ref_orientation[row]], imu_from_body)[:3]


def names_in(heard):
    return {(message.header.frame_id, message.child_frame_id) for message in heard.messages}


def test_a_tracker_that_starts_late_and_drops_out_leaves_tf_whole_and_the_frames_as_they_began():
    with Rig() as rig:
        tf = TfProbe(rig)
        tf.send_static(ON_THE_BASE)
        node = rig.start("tracker", *tf.remapping, prelude=WITH_TF, publish_tf=True, visual_topic="slam")
        smooth, in_map = (rig.hear(Odometry, f"imu_velocity/{name}") for name in ("odometry", "odometry/map"))
        markers = rig.hear(MarkerArray, "imu_velocity/markers")
        imu, visual = rig.publisher(Imu, "imu"), rig.publisher(Odometry, "slam")
        poses = poses_of(IMU_FROM_CAMERA, [(0, 4), (8, 10)])
        feed = Feed(WALK, imu, visual, poses, lambda pose: pose_message(pose, frame="map", child="camera"))
        for until in np.arange(1, 12.1):
            tf.publish([Transform("imu_link", "camera", IMU_FROM_CAMERA, EPOCH_NS + round(until * 1e9))])
            feed.run(until, smooth) if until > 3 else feed.send(until)
        markers.wait_for_any()
        followed = [edge for edge in tf.heard() if edge.child == f"{rig.namespace[1:]}/imu_velocity/follow"]
        ours = [edge for edge in tf.heard() if edge.child != "camera" and edge not in followed]
        view = tf.wait_for_static(f"{rig.namespace[1:]}/imu_velocity/view")

        assert (names_in(smooth), names_in(in_map)) == ({("odom", "base_link")}, {("map", "camera")})
        assert {edge[:2] for edge in ours} == {("odom", "base_link"), ("map", "odom")} and view.parent == "odom"
        assert np.linalg.norm(np.diff([position(each) for each in smooth.messages], axis=0), axis=1).max() < 0.04
        (at,) = [position(each) for each in smooth.messages if nanoseconds(each) == followed[-1].nanoseconds]
        assert followed[-1].parent == view.child and np.allclose(followed[-1].parent_from_child, [*at, 0, 0, 0, 1])
        assert seconds(in_map.messages[0]) > 3.9 and "Another node" not in node.log
        for t in (4.5, 7.5, 9.5, 11.5):
            message = in_map.after(t)[0]
            odom_from_base, map_from_odom = (
                np.array(edge.parent_from_child) for edge in ours if edge.nanoseconds == nanoseconds(message)
            )
            camera = composed(composed(composed(map_from_odom, odom_from_base), BASE_FROM_IMU), IMU_FROM_CAMERA)
            np.testing.assert_allclose(camera[:3], position(message), atol=0.05)
            error = np.linalg.norm(position(message) - true_position(seconds(message), IMU_FROM_CAMERA))
            assert error < (0.5 if 8 < t < 10 else 0.05)


def test_a_tracker_that_publishes_only_tf_is_followed_and_its_edges_are_left_to_it():
    imu_from_base, map_from_odom = inverted(BASE_FROM_IMU), np.array([3, 4, 0, 0, 0, 0.6, 0.8])

    def edges(pose):
        stamp = EPOCH_NS + round(pose.t * 1e9)
        odom_from_base = composed(inverted(map_from_odom), np.r_[pose.position, pose.orientation])
        return [
            Transform("map", "odom", map_from_odom, stamp + 200_000_000),
            Transform("odom", "base_link", odom_from_base, stamp),
        ]

    with Rig() as rig:
        tf = TfProbe(rig)
        tf.send_static(ON_THE_BASE)
        node = rig.start("tracker", *tf.remapping, prelude=WITH_TF, visual_topic="/tf", publish_tf=True)
        smooth, in_map = (rig.hear(Odometry, f"imu_velocity/{name}") for name in ("odometry", "odometry/map"))
        Feed(WALK, rig.publisher(Imu, "imu"), tf, poses_of(imu_from_base, []), edges).run(5, in_map)
        assert (names_in(smooth), names_in(in_map)) == ({("smooth_odom", "base_link")}, {("map", "base_link")})
        last = in_map.messages[-1]
        assert np.linalg.norm(position(last) - true_position(seconds(last), imu_from_base)) < 0.05
        assert {edge[:2] for edge in tf.heard()} == {("map", "odom"), ("odom", "base_link"), ("map", "smooth_odom")}
        node.wait_for_log("turn the tracker's own TF off")


def test_a_static_edge_that_comes_after_ours_takes_its_frame_back():
    with Rig() as rig:
        tf = TfProbe(rig)
        rig.start("tracker", *tf.remapping, prelude=WITH_TF, publish_tf=True)
        answers = rig.hear(Odometry, "imu_velocity/odometry")
        feed = Feed(WALK, rig.publisher(Imu, "imu"))
        feed.run(2, answers)
        assert ("odom", "imu_link") in {edge[:2] for edge in tf.heard()}
        tf.send_static(ON_THE_BASE)
        tf.wait_for_static("imu_link", count=2)
        feed.run(3, answers)
        assert {edge.child for edge in tf.heard() if edge.nanoseconds > EPOCH_NS + 2.1e9} == {"odom", "base_link"}
