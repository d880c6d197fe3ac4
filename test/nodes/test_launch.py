"""The launch files: their arguments anywhere, and for real where ROS 2 is sourced and the package is built."""

import importlib.util
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import yaml

from imu_velocity_ros.io.transforms import FOLLOW_FRAME, VIEW_FRAME
from imu_velocity_ros.resources import share_folder
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config

MODULES = ("launch", "launch.actions", "launch.conditions", "launch.substitutions", "launch_ros", "launch_ros.actions")


@pytest.fixture
def live(monkeypatch):
    """The file's names, with launch's classes replaced by ones that only note how they are called."""
    for name in MODULES:
        monkeypatch.setitem(sys.modules, name, MagicMock())
    return SimpleNamespace(**runpy.run_path(share_folder() / "launch/live.launch.py"))


def test_every_setting_is_a_described_argument(live):
    live.generate_launch_description()
    declared = {call.args[0]: call.kwargs["description"] for call in live.DeclareLaunchArgument.call_args_list}
    assert declared.keys() == {*Config.model_fields, "config", *live.OWN_ARGUMENTS}
    assert all(declared[name].startswith(field.description) for name, field in Config.model_fields.items())


def test_arguments_reach_the_node_as_text_that_it_understands_and_a_misspelt_one_is_named(live):
    given = {"odom_frame": "smooth", "publish_tf": "true", "output_rate": "50", "other_imu_topics": "[shin, /thigh]"}
    given["imu_from_body"] = "[0, 0.1, 0, 0, 0, 0, 1]"
    unset = dict.fromkeys([*live.SETTINGS, *live.OWN_ARGUMENTS], "")
    live.make_nodes(SimpleNamespace(launch_configurations=unset | given | {"odom_frmae": "x", "world": "y"}))
    (parameters,) = live.Node.call_args_list[0].kwargs["parameters"]
    del parameters["use_sim_time"]
    expected = {"odom_frame": "smooth", "publish_tf": True, "output_rate": 50, "other_imu_topics": ["shin", "/thigh"]}
    assert load_config(None, **parameters) == Config(**expected, imu_from_body=[0, 0.1, 0, 0, 0, 0, 1])
    (warning,) = live.LogInfo.call_args_list
    assert "`odom_frmae`" in warning.kwargs["msg"] and "`odom_frame`" in warning.kwargs["msg"]


def test_rviz_follows_the_robot_of_its_own_namespace(live):
    for namespace, prefix in (("", ""), ("fleet/r2", "fleet/r2/")):
        manager = yaml.safe_load(Path(live.rviz_config(namespace)).read_text("utf-8"))["Visualization Manager"]
        assert manager["Global Options"]["Fixed Frame"] == prefix + VIEW_FRAME
        assert manager["Views"]["Current"]["Target Frame"] == prefix + FOLLOW_FRAME


@pytest.mark.skipif(not importlib.util.find_spec("launch_testing"), reason="`launch` comes with ROS 2, not its wheels.")
def test_both_files_run_under_launch_testing():
    from ament_index_python.packages import get_packages_with_prefixes

    if "imu_velocity_ros" not in get_packages_with_prefixes():
        pytest.skip("Build the package with colcon and source it, so that launch finds it.")
    program = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "launch_checks.py"]
    result = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout + result.stderr
