"""Writes recordings as a user's files, and runs the commands that evaluate them."""

import json
import subprocess
import sys

import numpy as np
from scipy.spatial.transform import Rotation

from imu_velocity_ros.evaluation.core.rigid import in_world, of_body
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.simulation.tracker import simulate_tracker

EPOCH = 1_700_000_000
LEVER = np.array([0.1, -0.2, 0.05])
MOUNTING, WORLD = (Rotation.from_euler("xyz", deg, degrees=True).as_matrix() for deg in ([80, 10, -120], [-90, 0, 35]))


def imu_velocity(*arguments, cwd=None):
    command = [sys.executable, "-c", "from imu_velocity_ros.cli.main import main; main()", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


def evaluated(folder, *arguments):
    """The one recording's entry in the JSON report."""
    done = imu_velocity("evaluate", *arguments, "--replays", 1, "--json", folder / "report.json")
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "report.json").read_text())["inputs"][0]


def elsewhere(path, delay):
    """The same motion as another system would see it: of another body, in a y-up world, on its own clock."""
    return in_world(of_body(path, MOUNTING, LEVER), WORLD, np.array([5.0, -3.0, 2.0])).delayed(delay)


def write_tum(file, path):
    np.savetxt(file, np.c_[path.t + EPOCH, path.position, path.orientation], fmt="%.6f")


def write_run(folder, recording, outages=()):
    """imu.csv, and slam.tum from a simulated tracker, whose path is returned."""
    folder.mkdir(exist_ok=True)
    rows = np.c_[recording.t + EPOCH, recording.gyro, recording.accel]
    np.savetxt(folder / "imu.csv", rows, fmt="%.6f", delimiter=",", header="time,gx,gy,gz,ax,ay,az", comments="")
    tracker = Trajectory.from_poses(simulate_tracker(recording, outages))
    write_tum(folder / "slam.tum", tracker)
    return tracker
