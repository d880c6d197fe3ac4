"""Both launch files, under launch_testing. They need the package built by colcon, in a sourced ROS 2."""

import tempfile
import unittest
from pathlib import Path

import pytest

REASON = "`launch` comes with a ROS 2 installation, but not with the wheels."
launch_testing = pytest.importorskip("launch_testing", reason=REASON)
pytest.importorskip("launch_ros", reason=REASON)

from ament_index_python.packages import get_packages_with_prefixes  # noqa: E402
from launch.actions import IncludeLaunchDescription  # noqa: E402
from launch.launch_description_sources import PythonLaunchDescriptionSource  # noqa: E402
from launch_testing.actions import ReadyToTest  # noqa: E402
from launch_testing.asserts import assertExitCodes  # noqa: E402
from launch_testing.util import KeepAliveProc  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rcl_interfaces.srv import GetParameters  # noqa: E402
from ros_support import STAGES, Feed, Rig, short_walk, wait_until, write_walk  # noqa: E402
from sensor_msgs.msg import Imu  # noqa: E402
from std_msgs.msg import String  # noqa: E402

from imu_velocity_ros.resources import share_folder  # noqa: E402
from imu_velocity_ros.simulation.tracker import simulate_tracker  # noqa: E402
from launch import LaunchDescription  # noqa: E402

WALK = short_walk(8)


# A mark, since launch_testing's plugin lets a skip at import end the collection of the whole folder.
@pytest.mark.skipif(
    "imu_velocity_ros" not in get_packages_with_prefixes(),
    reason="Build the package with colcon and source it, so that launch finds it.",
)
@pytest.mark.launch_test
@launch_testing.parametrize("file, composed", [("live", "true"), ("live", "false"), ("replay", "true")])
def generate_test_description(file, composed):
    rig = Rig()
    arguments = {"namespace": rig.namespace, "composed": composed, "motion": "inertial"}
    if file == "live":
        arguments |= {"imu_topic": "driver/imu", "visual_topic": "slam/odom"}
    else:
        imu_file, poses_file = write_walk(WALK, Path(rig.enter_context(tempfile.TemporaryDirectory())))
        arguments |= {"bag": str(imu_file), "visual_topic": str(poses_file), "drop": "3:5"}
    source = PythonLaunchDescriptionSource(str(share_folder() / "launch" / f"{file}.launch.py"))
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    kinds = ("tracker",) if composed == "true" else STAGES
    return LaunchDescription([included, KeepAliveProc(), ReadyToTest()]), {"rig": rig, "kinds": kinds}


class TestLaunch(unittest.TestCase):
    def test_the_nodes_take_their_arguments_and_track(self, rig, file, kinds):
        with rig:
            state, answers = rig.hear(String, "imu_velocity/state"), rig.hear(Odometry, "imu_velocity/odometry")
            for kind in kinds:
                request = GetParameters.Request(names=["motion", "use_sim_time"])
                motion, use_sim_time = rig.call(GetParameters, f"{kind}_node/get_parameters", request).values
                assert (motion.string_value, use_sim_time.bool_value) == ("inertial", file == "replay")
            if file == "live":
                imu, visual = rig.publisher(Imu, "driver/imu", len(kinds)), rig.publisher(Odometry, "slam/odom")
                Feed(WALK, imu, visual, simulate_tracker(WALK, [(3, 5)])).run(8, answers)
            wait_until(lambda: "tracked inertial tracked" in " ".join(each.data for each in state.messages), "states")


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_nodes_exit_cleanly(self, proc_info, kinds):
        for kind in kinds:
            assertExitCodes(proc_info, process=f"{kind}_node")
