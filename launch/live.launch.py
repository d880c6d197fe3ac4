"""The nodes, for a live IMU and tracker.

ros2 launch imu_velocity_ros live.launch.py imu_topic:=/imu/data visual_topic:=/slam/odom rviz:=true
"""

import atexit
import re
from difflib import get_close_matches
from pathlib import Path
from tempfile import NamedTemporaryFile

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

SHARE = Path(__file__).parent.parent
STAGES = ("motion", "heading", "velocity", "position")
OWN_ARGUMENTS = {
    "composed": ("true", "One process, or one for each stage."),
    "rviz": ("false", "Also start RViz."),
    "namespace": ("", "Of the nodes and their topics."),
    "use_sim_time": ("false", "Take the time from /clock."),
}


def read_settings():
    """Each one's description. They come from a file, as `ros2` runs outside the environment that our code needs."""
    text = (SHARE / "config" / "default.yaml").read_text(encoding="utf-8")
    found = re.findall(r"\n\n((?:    # .*\n)+)    (?:# )?(\w+): (.*)(?=\n\n|\n\Z)", text)
    settings = {"config": "A YAML file of settings, or the name of a shipped one such as rtabmap."}
    for comment, name, default in found:
        settings[name] = f"{' '.join(comment.replace('    # ', '').split())} Unless given: the config's, or {default}."
    return settings


SETTINGS = read_settings()


def generate_launch_description():
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in OWN_ARGUMENTS.items()
            ),
            *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in SETTINGS.items()),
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
    actions = [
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
        outer = "" if given["namespace"].startswith("/") else given.get("ros_namespace", "")
        arguments = ["-d", rviz_config("/".join(filter(None, f"{outer}/{given['namespace']}".split("/"))))]
        actions.append(
            Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=arguments, parameters=[clock])
        )
    return [*misspelt(given), *actions]


def rviz_config(namespace):
    """RViz puts topics into its namespace, but not frames, and has no argument for the camera's."""
    shipped = SHARE / "rviz" / "imu_velocity.rviz"
    if not namespace:
        return str(shipped)
    with NamedTemporaryFile("w", encoding="utf-8", suffix=".rviz", delete=False) as copy:
        copy.write(shipped.read_text("utf-8").replace("Frame: imu_velocity/", f"Frame: {namespace}/imu_velocity/"))
    atexit.register(Path(copy.name).unlink, missing_ok=True)
    return copy.name


def misspelt(given):
    """launch accepts any argument. Those that are nothing like ours may be for a file that includes this one."""
    known = [*OWN_ARGUMENTS, *SETTINGS]
    for name in given.keys() - {*known, "ros_namespace"}:
        for nearest in get_close_matches(name, known, 1, 0.85):
            yield LogInfo(msg=f"warning: `{name}` is not an argument of imu_velocity_ros. The nearest is `{nearest}`.")
