"""What a controller hears when an input never starts, or stops."""

import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

pytest.importorskip("support.ros")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.ros import (
    EPOCH_NS,
    WITH_TF,
    Feed,
    TfProbe,
    imu_message,
    pose_message,
    position,
    seconds,
    short_walk,
    wait_until,
    write_walk,
)

from imu_velocity_ros.nodes import topics
from imu_velocity_ros.simulation.tracker import simulate_tracker

WALK = short_walk(13)


def values(status):
    return {each.key: each.value for each in status.values}


def test_px4_hears_nothing_before_the_tracker_or_while_lost_and_a_reset_changes_neither(rig):
    tf, out = TfProbe(rig), "mavros/odometry/out"
    remapping = (*tf.remapping, "-r", f"{topics.ODOMETRY['odom']}:={out}")
    settings = {"config": "px4_mavros", "imu_topic": "imu", "visual_topic": "slam", "publish_tf": True}
    node = rig.start("tracker", *remapping, prelude=WITH_TF, imu_timeout=60.0, **settings)
    sent, states = rig.hear(Odometry, out), rig.hear(String, topics.STATE, topics.ALL_LATCHED)
    pace = rig.hear(TwistWithCovarianceStamped, topics.STILLNESS)
    poses = simulate_tracker(WALK, [(0, 4), (6, 11.5)])
    feed = Feed(WALK, rig.publisher(Imu, "imu"), None, poses, make_imu=partial(imu_message, frame="base_link"))
    feed.make_pose = partial(pose_message, child="base_link")

    def run(until):
        for t in np.arange(feed.t if feed.sent else 0, until, 0.05) + 0.05:
            feed.send(t)
            time.sleep(0.005)
            if pace.messages:
                pace.wait_for(t - 0.35)
        pace.wait_for(until - 0.35)

    run(3.8)
    status = rig.diagnosis("tracker", lambda status: "Nothing has come on" in status.message)
    assert status.level == DiagnosticStatus.ERROR and values(status)["lost_by"] == "max_dropout"
    assert "`max_dropout` (3 s)" in status.message and out not in status.message
    feed.visual = rig.publisher(Odometry, "slam")
    run(10)
    wait_until(lambda: [each.data for each in states.messages].count("lost") == 2, "the second loss")
    before_reset = len(states.messages)
    assert sent.messages and tf.heard()  # A call spins the probe, which would take them.
    assert rig.call(Trigger, topics.RESET, Trigger.Request()).success
    run(11.4)
    assert len(states.messages) == before_reset
    run(12.9)
    sent.wait_for(12.8)
    in_tf = [(each.nanoseconds - EPOCH_NS) / 1e9 for each in tf.heard()]
    for stamps in (np.array([*map(seconds, sent.messages)]), np.array(in_tf)):
        assert 4 < stamps[0] < 4.2 and 8.8 < stamps[stamps < 11.5].max() < 9.2
    assert (sent.messages[-1].header.frame_id, sent.messages[-1].child_frame_id) == ("odom", "base_link")
    assert "Traceback" not in node.log


def test_with_no_topic_named_the_node_says_what_it_waits_for(rig):
    rig.start("tracker", publish_when_lost=False, max_drift=0.2, imu_timeout=60.0)
    answers = rig.hear(Odometry, topics.ODOMETRY["odom"])
    Feed(WALK, rig.publisher(Imu, "imu")).send(8)
    status = rig.diagnosis("tracker", lambda status: values(status)["state"] == "lost")
    assert "`max_drift` (0.2 m)" in status.message and "Set `visual_topic`" in status.message
    assert not answers.messages


def test_the_tracker_carries_a_node_through_a_played_stop_of_the_imu(rig, tmp_path):
    kept = (WALK.t < 3) | ((WALK.t > 10) & (WALK.t < 11))
    imu_file, poses_file = write_walk(
        replace(WALK, t=WALK.t[kept], accel=WALK.accel[kept], gyro=WALK.gyro[kept]), tmp_path
    )
    np.savetxt(
        poses_file, [[each.t + EPOCH_NS // 10**9, *each.position, *each.orientation] for each in simulate_tracker(WALK)]
    )
    node, answers = rig.start("tracker"), rig.hear(Odometry, topics.ODOMETRY["map"])
    rig.diagnosis("tracker")
    command = [sys.executable, "-c", "from imu_velocity_ros.cli.main import main; main()", "play", imu_file]
    options = ["--visual", poses_file, "--rate=2", "--wait-for=1", f"--namespace={rig.namespace}"]
    with subprocess.Popen(command + options):
        status = rig.diagnosis("tracker", lambda status: values(status).get("state") == "no_imu")
    assert status.level == DiagnosticStatus.WARN and "going on with the poses" in status.message
    answers.wait_for(10.8)
    stamps = np.array([seconds(each) + EPOCH_NS % 10**9 / 1e9 for each in answers.messages])
    errors = np.linalg.norm([position(each) for each in answers.messages] - WALK.position_at(stamps), axis=1)
    assert np.diff(stamps).max() < 0.15 and (np.diff(stamps) > 0).all() and errors.max() < 0.1
    node.wait_for_log("The IMU is back")
    assert "afresh" not in node.log and "Traceback" not in node.log
