"""The settings for conventions, and a tracker of positions only, through a running node."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("support.ros")

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.ros import Feed, Rig, position, stamped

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
