"""Conventions, by their settings or repaired, and other odd inputs, through running nodes."""

from copy import deepcopy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("support.ros")

from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.conventions import TURNS
from support.ros import STAGES, Feed, Rig, position, stamped, xyz
from support.tracking import track

from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk


def point_in_unity(pose):
    message = stamped(PointStamped(), pose.t, "room")
    message.point.x, message.point.y, message.point.z = (pose.position[[1, 2, 0]] * [-1, 1, 1]).tolist()
    return message


def test_left_handed_points_and_a_misread_gyro_bridge_a_dropout_with_their_settings():
    walk = simulate_walk(3, 15, schedule=[Segment("forward", 15, turn_deg=120)], carried="head", rate=100)
    poses = [pose for pose in simulate_tracker(walk) if pose.t < 12]
    with Rig() as rig:
        rig.start("tracker", gyro_scale=2.0, gyro_axes="x,y,-z", visual_axes="z,-x,y", position_only="on")
        answers = rig.hear(Odometry, "imu_velocity/odometry/map")
        misread = replace(walk, gyro=walk.gyro * [0.5, 0.5, -0.5])
        inputs = rig.publisher(Imu, "imu"), rig.publisher(PointStamped, "visual")
        Feed(misread, *inputs, poses, point_in_unity).run(np.inf, answers)
        end = walk.position_at(walk.t[-1])
        assert np.linalg.norm(position(answers.messages[-1]) - end) < 0.15 * np.linalg.norm(poses[-1].position - end)


@pytest.mark.parametrize("nodes", [["tracker"], STAGES], ids=["one node", "four nodes"])
def test_a_misread_gyro_is_repaired_in_every_node(nodes):
    walk = simulate_walk(3, 30, schedule=TURNS, carried="head", rate=50)
    poses = [pose for pose in simulate_tracker(walk) if pose.t < 25]
    with Rig() as rig:
        started = [rig.start(kind) for kind in nodes]
        answers = rig.hear(Odometry, "imu_velocity/odometry/map")
        velocities = rig.hear(TwistWithCovarianceStamped, "imu_velocity/velocity")
        inputs = rig.publisher(Imu, "imu", len(nodes)), rig.publisher(Odometry, "visual")
        Feed(replace(walk, gyro=walk.gyro[:, [1, 2, 0]]), *inputs, poses).run(np.inf, answers, velocities)
        assert "Set `gyro_axes` to z,x,y." in started[-1].log
        end = walk.position_at(walk.t[-1])
        assert np.linalg.norm(position(answers.messages[-1]) - end) < 0.15 * np.linalg.norm(poses[-1].position - end)
        ours = np.mean([xyz(each.twist.twist.linear) for each in velocities.after(24)], axis=0)
    right = [each.velocity_in_imu for each in track(walk)[1].estimates.velocities if each.t > 24]
    assert np.linalg.norm(ours - np.mean(right, axis=0)) < 0.1


def test_a_second_imu_and_sensors_in_turns_on_one_topic():
    walk = simulate_walk(3, 8, schedule=TURNS, carried="head", rate=50)

    def publish(message):
        """The sensor that is marked as absent holds nonsense."""
        gyro, accel, other = (deepcopy(message) for _ in range(3))
        gyro.linear_acceleration_covariance[0] = accel.angular_velocity_covariance[0] = -1
        gyro.linear_acceleration.x = accel.angular_velocity.x = 5.0
        other.header.frame_id, other.angular_velocity.z, other.linear_acceleration_covariance[0] = "arm", 2.0, -1
        for each in accel, gyro, other:
            imu.publish(each)

    with Rig() as rig:
        node, answers = rig.start("tracker"), rig.hear(Odometry, "imu_velocity/odometry")
        imu = rig.publisher(Imu, "imu")
        Feed(walk, SimpleNamespace(publish=publish)).run(np.inf, answers)
        assert "`imu_link` and `arm`" in node.log
        assert np.linalg.norm(position(answers.messages[-1]) - track(walk)[0][-1].position("odom")) < 0.3
