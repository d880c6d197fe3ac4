"""Both launch files under launch_testing, with a real tf2 buffer. test_launch.py runs this in a process of its own."""

import tempfile
import unittest
from pathlib import Path

import launch_testing
import numpy as np
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from launch_testing.util import KeepAliveProc
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.time import Time
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from support.ros import RELIABLE, STAGES, Feed, Rig, pose_message, position, short_walk, wait_until, write_walk, xyz
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer

from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.transforms import Transform
from imu_velocity_ros.nodes.topics import ALL_LATCHED
from imu_velocity_ros.resources import share_folder
from imu_velocity_ros.simulation.tracker import simulate_tracker
from launch import LaunchDescription

WALK = short_walk(8)
IMU_IN_BASE = (0.1, 0.2, 0.3)


@launch_testing.parametrize("file, composed", [("live", "true"), ("live", "false"), ("replay", "true")])
def generate_test_description(file, composed):
    rig = Rig()
    arguments = {"namespace": rig.namespace, "composed": composed, "motion": "inertial", "odom_frame": "smooth"}
    if file == "live":
        arguments |= {"imu_topic": "driver/imu", "visual_topic": "slam/odom", "publish_tf": "true"}
    else:
        imu_file, poses_file = write_walk(WALK, Path(rig.enter_context(tempfile.TemporaryDirectory())))
        arguments |= {"bag": str(imu_file), "visual_topic": str(poses_file), "drop": "3:5"}
    source = PythonLaunchDescriptionSource(str(share_folder() / "launch" / f"{file}.launch.py"))
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    kinds = ("tracker",) if composed == "true" else STAGES
    return LaunchDescription([included, KeepAliveProc(), ReadyToTest()]), {"rig": rig, "kinds": kinds}


def check_tf(static, moving, in_map):
    buffer = Buffer()
    for heard, add in ((static, buffer.set_transform_static), (moving, buffer.set_transform)):
        for transform in (each for message in heard.messages for each in message.transforms):
            add(transform, "launch_checks")
    for t in (2, 4, 7):  # Before, in and after the dropout.
        message = in_map.after(t)[0]
        stamp = Time.from_msg(message.header.stamp)
        base, imu = (buffer.lookup_transform("map", frame, stamp).transform for frame in ("base_link", "imu_link"))
        mount = buffer.lookup_transform("base_link", "imu_link", stamp).transform
        np.testing.assert_allclose(xyz(imu.translation), position(message), atol=1e-6)
        np.testing.assert_allclose(xyz(mount.translation), IMU_IN_BASE, atol=1e-9)
        apart = np.linalg.norm(xyz(imu.translation) - xyz(base.translation))
        np.testing.assert_allclose(apart, np.linalg.norm(IMU_IN_BASE))


class TestLaunch(unittest.TestCase):
    def test_the_nodes_take_their_arguments_and_track(self, rig, file, kinds):
        with rig:
            state, answers = rig.hear(String, "imu_velocity/state"), rig.hear(Odometry, "imu_velocity/odometry")
            for kind in kinds:
                request = GetParameters.Request(names=["motion", "use_sim_time"])
                motion, use_sim_time = rig.call(GetParameters, f"{kind}_node/get_parameters", request).values
                assert (motion.string_value, use_sim_time.bool_value) == ("inertial", file == "replay")
            if file == "live":
                self.feed(rig, kinds, answers)
            wait_until(lambda: "tracked inertial tracked" in " ".join(each.data for each in state.messages), "states")
            assert {message.header.frame_id for message in answers.messages} == {"smooth"}

    def feed(self, rig, kinds, answers):
        static, moving = rig.hear(TFMessage, "/tf_static", ALL_LATCHED), rig.hear(TFMessage, "/tf", RELIABLE)
        mount = cdr.write_transforms([Transform("base_link", "imu_link", (*IMU_IN_BASE, 0, 0, 0, 1))])
        rig.publisher(TFMessage, "/tf_static", 2, ALL_LATCHED).publish(mount)
        in_map = rig.hear(Odometry, "imu_velocity/odometry/map")
        imu, visual = rig.publisher(Imu, "driver/imu", len(kinds)), rig.publisher(Odometry, "slam/odom")
        poses = simulate_tracker(WALK, [(3, 5)])
        Feed(WALK, imu, visual, poses, lambda pose: pose_message(pose, frame="map")).run(8, answers)
        check_tf(static, moving, in_map)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_nodes_exit_cleanly(self, proc_info, kinds):
        for kind in kinds:
            assertExitCodes(proc_info, process=f"{kind}_node")
