"""ONNX Runtime's telemetry is off, so that a run or a node leaves no device id and no event to send."""

import os
import shutil
import subprocess
import sys

import pytest
from support.files import samples, table_text, written

from imu_velocity_ros.jit import store

OFFLINE = ("unshare", "--map-root-user", "--net")


@pytest.fixture
def home(tmp_path):
    return tmp_path / "home"


@pytest.fixture
def as_new_user(home):
    """A command prefix. Should the opt-out fail, there is no network to send anything on."""
    if not shutil.which("unshare") or subprocess.run([*OFFLINE, "true"]).returncode:
        pytest.skip("Needs a network namespace of its own.")
    home.mkdir()
    cache = store._folders()[-1].parent
    # ONNX Runtime also keeps quiet where it sees signs of CI, which would hide a failure.
    kept = [
        f"{name}={value}" for name, value in os.environ.items() if name.startswith(("PYTHON", "ROS_", "LD_", "AMENT"))
    ]
    return *OFFLINE, "env", "--ignore-environment", *kept, f"HOME={home}", f"NUMBA_CACHE_DIR={cache}"


def left_in(home):
    return [path for path in home.rglob("*") if path.is_file() and ".ros" not in path.parts]


def test_a_run_leaves_nothing(as_new_user, home, tmp_path):
    imu = written(tmp_path / "imu.csv", table_text(samples()))
    program = "from imu_velocity_ros.cli.main import main; main()"
    subprocess.run([*as_new_user, sys.executable, "-c", program, "run", imu, "-o", tmp_path / "out.csv"], check=True)
    assert not left_in(home)


def test_a_node_leaves_nothing(as_new_user, home):
    node = pytest.importorskip("support.ros").NodeProcess("velocity", under=as_new_user)
    try:
        node.wait_for_log("Listening")
        assert node.stop() == 0
    finally:
        node.close()
    assert not left_in(home)


@pytest.mark.parametrize(("given", "expected"), [([], "1"), (["ORT_DISABLE_TELEMETRY=0"], "0")])
def test_it_is_set_before_any_of_the_packages_code_runs_unless_the_user_has_set_it(given, expected):
    program = (
        "import os, sys, imu_velocity_ros; print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    )
    command = ["env", "-u", "ORT_DISABLE_TELEMETRY", *given, sys.executable, "-c", program]
    assert subprocess.check_output(command, text=True).split() == [expected, "False"]
