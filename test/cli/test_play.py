"""`imu-velocity play` and `imu-velocity demo`, as commands."""

import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("support.ros")

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from support.ros import PATIENCE_SECONDS, Rig, nanoseconds, position, short_walk, wait_until, write_walk, xyz

from imu_velocity_ros.nodes import pacer

COMMAND = [sys.executable, "-c", "from imu_velocity_ros.cli.main import main; main()"]


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def play(rig, listening, *arguments):
    """Keeps emptying the probe's queues meanwhile."""
    process = subprocess.Popen([*COMMAND, "play", *map(str, arguments), "--namespace", rig.namespace])
    rig.callback(process.kill)
    wait_until(lambda: all(each.messages is not None for each in listening) and process.poll() is not None, "play")
    assert process.returncode == 0


def test_play_publishes_the_samples_the_clock_and_the_poses_that_are_not_dropped(tmp_path):
    walk = short_walk(6)
    imu_file, poses_file = write_walk(walk, tmp_path)
    with Rig() as rig:
        heard = imu, visual, clock = rig.hear(Imu, "imu"), rig.hear(Odometry, "visual"), rig.hear(Clock, "/clock")
        play(rig, heard, imu_file, "--visual", poses_file, "--rate", 10, "--drop", "1:2", "3:3.5", "--drop", "5:9")
        np.testing.assert_allclose([xyz(each.linear_acceleration) for each in imu.messages], walk.accel, atol=1e-6)
        start = nanoseconds(imu.messages[0])
        t = np.array([nanoseconds(each) - start for each in visual.messages]) / 1e9
        gaps = np.flatnonzero(np.diff(t) > 0.1)
        np.testing.assert_allclose([*t[gaps], *t[gaps + 1], t[-1]], [1, 3, 2, 3.5, 5], atol=0.05)
        assert clock.messages[-1].clock.sec - start // 10**9 in (5, 6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--drop", "30:20"], "START:END"), (["--rate", "0"], "above zero"), ([], "missing.bag")],
)
def test_a_mistake_is_one_message_and_exit_code_2(arguments, cause):
    result = command("play", "missing.bag", *arguments)
    assert result.returncode == 2 and cause in result.stderr and len(result.stderr.splitlines()) == 1


def test_wild_stamps_and_leaps_take_no_time(monkeypatch):
    slept = []
    monkeypatch.setattr(pacer, "time", SimpleNamespace(monotonic=lambda: sum(slept), sleep=slept.append))
    pace = pacer.Pacer(rate=2)
    elapsed = [pace.wait_for(t) for t in (100, 101, 100.5, 102, np.nan, 0, 9e9, 103, 104, 50, 51)]
    assert elapsed[-1] == 4 and sum(slept) == 2


@pytest.mark.parametrize(("name", "poses"), [("turtlebot3_mcap", None), ("euroc_v201", "vio.txt")])
def test_real_recordings_play_to_the_node(samples_folder, name, poses):
    visual = ["--visual", samples_folder / name / poses] if poses else []
    with Rig() as rig:
        node = rig.start("tracker")
        answers, tracker = rig.hear(Odometry, "imu_velocity/odometry/map"), rig.hear(Odometry, "visual")
        rig.diagnosis("tracker")  # `play` waits for the node, but not until the node has discovered this probe.
        process = subprocess.Popen(
            [
                *COMMAND,
                "play",
                samples_folder / name,
                *visual,
                "--rate=5",
                "--wait-for=1",
                f"--namespace={rig.namespace}",
            ]
        )
        rig.callback(process.wait, PATIENCE_SECONDS)
        rig.callback(process.terminate)

        def seconds_answered():
            messages = tracker.messages and answers.messages
            return (nanoseconds(messages[-1]) - nanoseconds(messages[0])) / 1e9 if messages else 0

        wait_until(lambda: seconds_answered() > 15, "15 s of answers")
        stamps, last = [nanoseconds(each) for each in tracker.messages], answers.messages[-50]
        followed = [
            np.interp(nanoseconds(last), stamps, axis)
            for axis in np.array([*map(position, tracker.messages[: len(stamps)])]).T
        ]
        assert np.linalg.norm(position(last) - followed) < 0.1
        assert node.stop() == 0 and "Traceback" not in node.log


def test_the_demo_beats_holding_the_pose_and_draws_a_picture(tmp_path):
    result = command("demo", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    error, held = map(float, re.findall(r"(?:at its end|last pose) +([\d.]+) m", result.stdout))
    assert error < held / 4 and "simulated" in result.stdout
    assert (tmp_path / "demo_output" / "demo.png").read_bytes().startswith(b"\x89PNG")
