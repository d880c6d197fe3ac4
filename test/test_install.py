"""Installed from a wheel, from a git URL or by colcon, and with its source gone, the package is whole and runs."""

import json
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.install import NAME, ROOT, Installation, call, link_dependencies

from imu_velocity_ros.benchmark.laps import write_laps
from imu_velocity_ros.jit import store

pytest.importorskip("rclpy", reason="The demo needs ROS 2, or its wheels: pip install '.[ros]'.")

WAYS = {"wheel": Installation.from_wheel, "git": Installation.from_git, "colcon": Installation.by_colcon}
EXECUTABLES = ("imu-velocity", "tracker_node", "motion_node", "heading_node", "velocity_node", "position_node")


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """Each installation and its demo's output, as futures: they are made side by side to save time."""
    dependencies = link_dependencies(tmp_path_factory.mktemp("links") / "with_ros")
    # Once for all three, which find a copy in the user's cache.
    compiling = "from imu_velocity_ros.cli.main import main; main()"
    call(sys.executable, "-c", compiling, "compile")
    environment = {"NUMBA_CACHE_DIR": str(cache := tmp_path_factory.mktemp("cache"))}
    shutil.copytree(store.INSTALLED, cache / NAME)

    def install_and_demo(way, folder):
        installation = Installation(folder, dependencies, environment)
        WAYS[way](installation)
        shutil.rmtree(installation.source)
        return installation, installation.run("imu-velocity", "demo")

    with ThreadPoolExecutor(len(WAYS)) as pool:
        return {way: pool.submit(install_and_demo, way, tmp_path_factory.mktemp(way)) for way in WAYS}


@pytest.fixture(scope="module")
def without_ros(started, tmp_path_factory):
    installation, _ = started["wheel"].result()
    links = link_dependencies(tmp_path_factory.mktemp("links") / "without_ros", without=("rclpy",))
    return lambda *command, **options: installation.run(*command, dependencies=links, **options)


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


@pytest.mark.parametrize("way", WAYS)
def test_the_demo_runs_without_torch(started, way):
    installation, output = started[way].result()
    ours, held = (
        float(re.search(rf"{name}\s+([\d.]+) m", output)[1])
        for name in ("error at its end", "error of holding the last pose")
    )
    assert ours < held / 2
    assert (installation.folder / "demo_output/demo.png").read_bytes().startswith(b"\x89PNG")
    assert "No module named 'torch'" in installation.run("python", "-c", "import torch", check=False).stderr


@pytest.mark.parametrize("way", WAYS)
def test_every_file_is_installed_and_found(started, way):
    installation, _ = started[way].result()
    program = f"import {NAME}.resources as r; print(r.__file__); print(r.share_folder())"
    module, share = (ROOT / line for line in installation.run("python", "-c", program).splitlines())
    assert share == installation.prefix.resolve() / "share" / NAME
    assert files_in(module.parent) == files_in(ROOT / NAME)
    for folder in ("config", "launch", "models", "rviz"):
        assert files_in(share / folder) == files_in(ROOT / folder)
    assert (installation.prefix / "share/ament_index/resource_index/packages" / NAME).is_file()


@pytest.mark.parametrize(("way", "folder"), [("wheel", "bin"), ("git", "bin"), ("colcon", f"lib/{NAME}")])
def test_the_executables_are_on_the_path_and_where_ros2_run_looks(started, way, folder):
    installation, _ = started[way].result()
    found = installation.run("bash", "-c", 'command -v "$@"', "bash", *EXECUTABLES).split()
    assert found == [str(installation.prefix / folder / name) for name in EXECUTABLES]


def test_a_build_with_links_compiles_too(started, tmp_path):
    other, _ = started["colcon"].result()
    installation = Installation(tmp_path, other.dependencies, other.environment)
    installation.by_colcon("--symlink-install")
    folder = installation.run("python", "-c", f"from {NAME}.jit import store; print(store.INSTALLED)").strip()
    assert list(Path(folder).glob("take_due-*"))


@pytest.mark.parametrize("way", ["colcon", "wheel"])
def test_after_the_build_or_the_command_a_user_with_no_home_compiles_nothing(started, way, tmp_path):
    installation, _ = started[way].result()
    if way == "wheel":
        installation.run("imu-velocity", "compile")
    imu, visual = write_laps(tmp_path, 100, 38)
    homeless = "env", "-u", "NUMBA_CACHE_DIR", "-u", "XDG_CACHE_HOME", f"HOME={tmp_path / 'home'}"
    installation.run(*homeless, "imu-velocity", "run", imu, "--visual", visual, "--smooth", "-o", tmp_path / "path.tum")
    assert not (tmp_path / "home").exists(), "Whatever is compiled is kept there."


def test_run_and_evaluate_need_no_extra(without_ros, tmp_path):
    imu, visual = write_laps(tmp_path, 100, 38)
    without_ros("imu-velocity", "run", imu, "--visual", visual, "--output", tmp_path / "path.tum")
    assert np.linalg.norm(np.loadtxt(tmp_path / "path.tum")[-1, 1:4] - np.loadtxt(visual)[-1, 1:4]) < 0.1
    outputs = ("--json", tmp_path / "result.json", "--report", tmp_path / "report.html")
    without_ros("imu-velocity", "evaluate", imu, "--visual", visual, *outputs)
    assert json.loads((tmp_path / "result.json").read_text())
    assert "<script" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("tracker_node", "ros"),
        ("imu-velocity demo", "ros"),
        ("imu-velocity benchmark", "ros"),
        ("imu-velocity train . --output model.onnx", "train"),
    ],
)
def test_what_lacks_an_extra_says_what_to_install(without_ros, command, extra):
    result = without_ros(*command.split(), check=False)
    assert result.returncode == 2
    assert f"[{extra}]" in result.stderr
    assert "Traceback" not in result.stderr


def test_the_help_needs_no_extra(without_ros):
    assert "train" in without_ros("imu-velocity", "--help")
