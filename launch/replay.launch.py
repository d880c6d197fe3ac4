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
# These choose within the recording, which is then played on the nodes' own topics.
IN_THE_BAG = {"imu_topic": "--imu-topic", "visual_topic": "--visual", "twist_topic": "--twist"}
FLAGS = IN_THE_BAG | {"rate": "--rate", "config": "--config", "namespace": "--namespace"}
# The other settings that say what is played, and where to.
PLAYED = (
    *("accel_topic", "gyro_topic", "mag_topic", "temperature_topic", "other_imu_topics", "columns", "clock_offset"),
    *("map_frame", "body_frame", "base_frame", "imu_from_body", "imu_rate", "use_mag", "visual_columns", "kalibr"),
)


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A bag, or anything else that `imu-velocity play` reads."),
            DeclareLaunchArgument("imu_topic", default_value="", description="In the bag, if it has several IMUs."),
            DeclareLaunchArgument("visual_topic", default_value="", description="In the bag, or a file of poses."),
            DeclareLaunchArgument("twist_topic", default_value="", description="In the bag, or a table of speeds."),
            DeclareLaunchArgument("rate", default_value="1", description="Speed, as a multiple of real time."),
            DeclareLaunchArgument("drop", default_value="", description="Seconds without the tracker: 20:30,50:60."),
            DeclareLaunchArgument("use_sim_time", default_value="true", description="Take the time from /clock."),
            OpaqueFunction(function=make_player),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(LIVE)), launch_arguments=dict.fromkeys(IN_THE_BAG, "").items()
            ),
        ]
    )


def make_player(context):
    def is_on(name, default):
        return IfCondition(LaunchConfiguration(name, default=default)).evaluate(context)

    given = context.launch_configurations
    options = [f"{flag}={given[name]}" for name, flag in FLAGS.items() if given.get(name)]
    options += [f"--set={name}={given[name]}" for name in PLAYED if given.get(name)]
    options += [f"--drop={span}" for span in given["drop"].replace(",", " ").split()]
    options.append(f"--wait-for={1 if is_on('composed', 'true') else 4}")
    play = ExecuteProcess(
        cmd=[ExecutableInPackage("imu-velocity", "imu_velocity_ros"), "play", given["bag"], *options],
        output="screen",
        # With RViz open, the path stays there to be looked at.
        on_exit=None if is_on("rviz", "false") else [Shutdown(reason="the recording has ended")],
    )
    return [play]
