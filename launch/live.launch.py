"""The nodes, for a live IMU and tracker.

ros2 launch imu_velocity_ros live.launch.py imu_topic:=/imu/data visual_topic:=/slam/odom rviz:=true
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

RVIZ_CONFIG = Path(__file__).parent.parent / "rviz" / "imu_velocity.rviz"
STAGES = ("motion", "heading", "velocity", "position")

# Each of these becomes the parameter of its name where it is given. Otherwise the config's value or the default holds.
SETTINGS = {
    "config": "A YAML file of settings, or the name of a shipped one such as rtabmap.",
    "imu_topic": "The IMU's topic, if not `imu`.",
    "visual_topic": "The visual tracker's topic, if not `visual`.",
    "twist_topic": "The topic of the robot's own speed, if not `twist`.",
    "accel_topic": "The accelerometer's topic, where the driver splits the two.",
    "gyro_topic": "The gyro's topic, where the driver splits the two.",
    **{stage: f"The {stage} method, as `imu-velocity methods` names it, or a model file." for stage in STAGES},
}


def generate_launch_description():
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in SETTINGS.items()),
            DeclareLaunchArgument("composed", default_value="true", description="One process, or one for each stage."),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz."),
            DeclareLaunchArgument("namespace", default_value="", description="Of the nodes and their topics."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Take the time from /clock."),
            OpaqueFunction(function=make_nodes),
        ]
    )


def make_nodes(context):
    def is_on(name):
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    given = context.launch_configurations
    clock = {"use_sim_time": is_on("use_sim_time")}
    settings = {name: given[name] for name in SETTINGS if given[name]}
    namespace = given["namespace"] or None
    nodes = [
        Node(
            package="imu_velocity_ros",
            executable=f"{kind}_node",
            namespace=namespace,
            parameters=[clock | settings],
            output="screen",
        )
        for kind in (("tracker",) if is_on("composed") else STAGES)
    ]
    if is_on("rviz"):
        arguments = ["-d", str(RVIZ_CONFIG)]
        nodes.append(
            Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=arguments, parameters=[clock])
        )
    return nodes
