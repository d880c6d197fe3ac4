"""A node on a robot: it says that it is compiling, and keeps its profile however it is switched off."""

import signal

import pytest
import yaml

pytest.importorskip("support.ros")

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.ros import Feed, short_walk, wait_until

from imu_velocity_ros.simulation.tracker import simulate_tracker

# One more kernel, which is never in the cache and whose compiling lasts until a file appears.
WITH_A_SLOW_KERNEL = """
import os, time
from numba.extending import overload
from imu_velocity_ros.jit import compilation, store
from imu_velocity_ros.methods.position import loop

def slow(): ...

@overload(slow)
def compile_slowly():
    while not os.path.exists({path!r}):
        time.sleep(0.01)
    return lambda: 0

def kernel():
    return slow()

def load_kernel(usual=loop.load_kernel):
    loaded, store.save = usual(), lambda name, content: None
    compilation.compiled({{kernel: ()}})
    return loaded

loop.load_kernel = load_kernel
"""


def test_a_node_that_compiles_keeps_saying_so(rig, tmp_path):
    node = rig.start("tracker", prelude=WITH_A_SLOW_KERNEL.format(path=str(tmp_path / "done")))
    for _ in range(2):
        status = rig.diagnosis("tracker")
        assert status.level == DiagnosticStatus.WARN and status.message.startswith("Compiling the filter")
    (tmp_path / "done").touch()
    rig.diagnosis("tracker", lambda status: "Compiling" not in status.message)
    assert node.stop() == 0 and "Compiling the filter" in node.log


def tracked_walk(rig, seconds):
    walk, answers = short_walk(seconds), rig.hear(Odometry, "imu_velocity/odometry/map")
    return Feed(walk, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual"), simulate_tracker(walk)), answers


def test_the_profile_is_saved_while_it_runs_and_on_a_hangup(rig, tmp_path):
    path = tmp_path / "profile.yaml"
    node = rig.start("tracker", profile=path, under=["env", "--default-signal=HUP"])
    feed, answers = tracked_walk(rig, 46)
    feed.run(40, answers)
    wait_until(path.exists, "the profile")
    first = yaml.safe_load(path.read_text())["tracked_seconds"]
    feed.run(46, answers)
    assert node.stop(signal.SIGHUP) == 0 and "Saved the profile" in node.log
    assert yaml.safe_load(path.read_text())["tracked_seconds"] > first + 5 > 25


def test_under_nohup_a_hangup_does_not_stop_it(rig):
    node = rig.start("tracker", under=["nohup"])
    feed, answers = tracked_walk(rig, 3)
    node.process.send_signal(signal.SIGHUP)
    feed.run(3, answers)
    assert node.process.poll() is None
