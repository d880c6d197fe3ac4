"""The nodes, with a recording played to them. It also takes the arguments of live.launch.py.

ros2 launch imu_velocity_ros replay.launch.py bag:=walk.mcap drop:=20:30 rviz:=true
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchDescription

LIVE = Path(__file__).parent / "live.launch.py"
# The launch arguments that `imu-velocity play` takes, with its flag for each.
FLAGS = {
    "imu_topic": "--imu-topic",
    "visual_topic": "--visual",
    "twist_topic": "--twist",
    "rate": "--rate",
    "config": "--config",
    "namespace": "--namespace",
}


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A bag, or anything else that `imu-velocity play` reads."),
            DeclareLaunchArgument("imu_topic", default_value="", description="In the bag, if it has several IMUs."),
            DeclareLaunchArgument("visual_topic", default_value="", description="In the bag, or a file of poses."),
            DeclareLaunchArgument("twist_topic", default_value="", description="In the bag, or a table of speeds."),
            DeclareLaunchArgument("rate", default_value="1", description="Speed, as a multiple of real time."),
            DeclareLaunchArgument("drop", default_value="", description="Seconds without the tracker: 20:30,50:60."),
            OpaqueFunction(function=make_actions),
        ]
    )


def make_actions(context):
    def is_on(name, default):
        return IfCondition(LaunchConfiguration(name, default=default)).evaluate(context)

    given = context.launch_configurations
    options = [f"{flag}={given[name]}" for name, flag in FLAGS.items() if given.get(name)]
    options += [f"--drop={span}" for span in given["drop"].replace(",", " ").split()]
    options.append(f"--wait-for={1 if is_on('composed', 'true') else 4}")
    play = ExecuteProcess(
        cmd=[ExecutableInPackage("imu-velocity", "imu_velocity_ros"), "play", given["bag"], *options],
        output="screen",
        # With RViz open, the path stays there to be looked at.
        on_exit=[] if is_on("rviz", "false") else [Shutdown(reason="the recording has ended")],
    )
    live_arguments = dict.fromkeys(("imu_topic", "visual_topic", "twist_topic"), "")
    live_arguments["use_sim_time"] = given.get("use_sim_time", "true")
    return [
        IncludeLaunchDescription(PythonLaunchDescriptionSource(str(LIVE)), launch_arguments=live_arguments.items()),
        play,
    ]
