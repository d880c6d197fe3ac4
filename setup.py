"""Builds the package for pip and for colcon. package.xml holds what the two have in common."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "imu_velocity_ros"
SHARE = f"share/{NAME}"
NODES = ("tracker_node", "motion_node", "heading_node", "velocity_node", "position_node")
ROS_WHEELS = (
    "rclpy",
    "rmw-fastrtps-cpp",
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "rosgraph-msgs",
    "sensor-msgs",
    "std-srvs",
    "visualization-msgs",
)
MANIFEST = ElementTree.parse("package.xml").getroot()
# With --symlink-install, colcon runs a link to this file, in a folder that lacks the requirements.
REQUIREMENTS = Path(__file__).resolve().with_name("requirements.txt").read_text().splitlines()


def shared(folder: str, *patterns: str) -> tuple[str, list[str]]:
    return f"{SHARE}/{folder}", sorted(str(path) for pattern in patterns for path in Path(folder).glob(pattern))


def compile_filter(folder: str) -> None:
    """For the copy of the package in that folder. colcon would show the progress as if it were an error."""
    command = [sys.executable, "-c", f"from {NAME}.cli.main import main; main()", "compile"]
    result = subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True)
    if result.returncode:
        sys.exit(f"{result.stderr}The filter could not be compiled. See docs/getting-started.md for what to install.")


built = setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.js", "*.css"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (SHARE, ["package.xml"]),
        (f"{SHARE}/hook", ["resource/executables_on_path.dsv"]),
        shared("config", "*.yaml"),
        shared("launch", "*.py"),
        shared("models", "*.onnx", "*.yaml"),
        shared("rviz", "*.rviz"),
    ],
    install_requires=[line for line in REQUIREMENTS if not line.startswith("#")],
    extras_require={
        "ardupilot": ["pymavlink>=2.4.42"],
        "ros": [f"ros-jazzy-{name}" for name in ROS_WHEELS],
        "train": ["onnx>=1.16", "torch>=2.5"],
        "test": [
            "colcon-bash",
            "colcon-metadata",
            "colcon-output",
            "colcon-ros",
            "evo",
            "hypothesis",
            "mypy~=2.5.0",
            "playwright",
            "pymavlink",
            "pytest",
            "pytest-xdist",
            "ruff~=0.17.8",
            "setuptools",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"imu-velocity = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.nodes.main:{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)

# These are colcon's commands, without and with --symlink-install. pip builds a wheel, and without numba.
done = {name for name, has_run in built.have_run.items() if has_run and name in built.commands}
if "install" in done:
    compile_filter(built.get_command_obj("install").install_lib)
elif "develop" in done and not built.get_command_obj("develop").uninstall:
    compile_filter(".")
