"""The robot's own speed and `max_dropout`, through running nodes."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("support.ros")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.ros import EPOCH_NS, STAGES, Feed, Rig, position, seconds, stamped, wait_until, write_walk
from support.vehicles import simulate_car, simulate_wheeled

from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

CAR = simulate_car(0, 14, speed=2.0)
TWISTS = simulate_wheel_speed(CAR, scale=1.0)
DISTANCE = np.linalg.norm(CAR.position_at(CAR.t[-1]) - CAR.ref_position[0])


def values(status):
    return {each.key: each.value for each in status.values}


def twist_message(twist, kind):
    message = stamped(kind(), twist.t, "odom" if kind is Odometry else "imu_link")
    (message.twist if kind is TwistStamped else message.twist.twist).linear.x = float(twist.linear[0])
    if kind is Odometry:
        message.child_frame_id = "imu_link"
    return message


@pytest.mark.parametrize(
    ("node", "kind"), [("tracker", Odometry), ("tracker", TwistStamped), ("position", TwistWithCovarianceStamped)]
)
def test_each_type_carries_the_pose_with_no_tracker(node, kind):
    with Rig() as rig:
        rig.start(node, twist_topic="wheels", motion="inertial", velocity="inertial")
        answers = rig.hear(Odometry, "imu_velocity/odometry")
        wheels = rig.publisher(kind, "wheels")
        Feed(CAR, rig.publisher(Imu, "imu"), wheels, TWISTS, lambda each: twist_message(each, kind)).run(
            np.inf, answers
        )
        assert np.linalg.norm(position(answers.messages[-1])) == pytest.approx(DISTANCE, rel=0.03)
        status = values(rig.diagnosis(node))
        assert (status["carried_by"], status["twist_frame_source"]) == ("twist", "TF")


def test_an_odometry_with_only_a_pose_carries_a_base_that_starts_at_the_origin():
    """The base's x is the IMU's y, and the twist's frame is the IMU's."""

    def pose_message(twist):
        message = stamped(Odometry(child_frame_id="imu_link"), twist.t, "odom")
        message.pose.pose.position.y = float(CAR.position_at(twist.t)[0])
        message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.5**0.5
        return message

    with Rig() as rig:
        base = [0.3, 0.0, 0.0, 0.0, 0.0, 0.5**0.5, 0.5**0.5]
        rig.start("tracker", twist_topic="wheels", imu_from_base=base, motion="inertial", velocity="inertial")
        answers = rig.hear(Odometry, "imu_velocity/odometry")
        Feed(CAR, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "wheels"), TWISTS, pose_message).run(
            np.inf, answers
        )
        np.testing.assert_allclose(position(answers.messages[0]), 0, atol=0.02)
        np.testing.assert_allclose(position(answers.messages[-1])[:2], [0, -DISTANCE], atol=0.03 * DISTANCE)
        assert values(rig.diagnosis("tracker"))["carried_by"] == "twist"


def test_play_sends_a_table_of_speeds_to_a_node_with_no_settings(tmp_path):
    imu_file, _ = write_walk(CAR, tmp_path)
    rows = [(each.t + EPOCH_NS // 10**9, each.linear[0]) for each in TWISTS]
    np.savetxt(tmp_path / "twist.csv", rows, "%.4f", ",", header="time,vx", comments="")
    with Rig() as rig:
        rig.start("tracker")
        answers = rig.hear(Odometry, "imu_velocity/odometry")
        rig.diagnosis("tracker")  # `play` waits for the node, but not until the node has discovered this probe.
        command = [sys.executable, "-c", "from imu_velocity_ros.cli.main import main; main()", "play", imu_file]
        options = ["--twist", tmp_path / "twist.csv", "--rate=4", "--wait-for=1", f"--namespace={rig.namespace}"]
        assert subprocess.run(command + options, timeout=300).returncode == 0
        wait_until(lambda: len(answers.messages) > 0.95 * len(CAR.t), "the answers")
        assert values(rig.diagnosis("tracker"))["twist_frame_source"] in ("fitted to the IMU", "assumed")
        assert np.linalg.norm(position(answers.messages[-1])) == pytest.approx(DISTANCE, rel=0.2)


def test_past_max_dropout_the_diagnostics_say_not_to_rely_on_the_pose():
    with Rig() as rig:
        rig.start("tracker", max_dropout=2.0, two_d_mode="on")
        answers = rig.hear(Odometry, "imu_velocity/odometry")
        feed = Feed(CAR, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual"), simulate_tracker(CAR, [(3, 99)]))
        feed.run(6, answers)
        status = rig.diagnosis("tracker", lambda status: values(status)["state"] in ("lost", "no_imu"))
        assert status.level == DiagnosticStatus.ERROR and "do not rely on the pose" in status.message
        assert position(answers.messages[-1])[2] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("nodes", [["tracker"], STAGES], ids=["one node", "four nodes"])
def test_the_wheels_carry_the_heading_through_a_stop_of_the_imu(tmp_path, nodes):
    robot = simulate_wheeled(2, 22, rate=50)
    attitude = Rotation.from_quat(robot.ref_orientation)
    yaw = np.unwrap(attitude.as_euler("ZYX")[:, 0])
    twists = simulate_wheel_speed(robot, scale=1.0)
    t = np.array([each.t for each in twists])
    turns = np.interp(t + 1.5, robot.ref_t, yaw) - np.interp(t, robot.ref_t, yaw)
    start = t[np.argmax(abs(turns) * (t > 14) * (t < 19))]
    assert abs(np.interp(start, t, turns)) > np.radians(15)
    rates = np.interp(t, robot.ref_t, np.gradient(yaw, robot.ref_t))
    rows = np.c_[t + EPOCH_NS // 10**9, [each.linear[0] for each in twists], rates]
    np.savetxt(tmp_path / "twist.csv", rows, "%.4f", ",", header="time,vx,wz", comments="")
    kept = (robot.t < start) | (robot.t > start + 1.5)
    imu_file, _ = write_walk(replace(robot, t=robot.t[kept], accel=robot.accel[kept], gyro=robot.gyro[kept]), tmp_path)
    with Rig() as rig:
        started, answers = [rig.start(kind) for kind in nodes], rig.hear(Odometry, "imu_velocity/odometry")
        rig.diagnosis(nodes[-1])
        command = [sys.executable, "-c", "from imu_velocity_ros.cli.main import main; main()", "play", imu_file]
        options = ["--twist", tmp_path / "twist.csv", "--rate=3", f"--wait-for={len(nodes)}"]
        assert subprocess.run([*command, *options, f"--namespace={rig.namespace}"], timeout=300).returncode == 0
        answers.wait_for(21.5)
        assert "the twist carries the pose" in started[-1].log
        late = answers.after(start - 1)
    stamps = np.array([seconds(each) + EPOCH_NS % 10**9 / 1e9 for each in late])
    ends = [each.pose.pose.orientation for each in (late[0], late[-1])]
    first, last = Rotation.from_quat([[q.x, q.y, q.z, q.w] for q in ends])
    turned = (last * first.inv()).as_euler("ZYX")[0] - np.diff(np.interp(stamps[[0, -1]], robot.ref_t, yaw))[0]
    assert np.diff(stamps).max() < 0.15 and abs(np.angle(np.exp(1j * turned))) < np.radians(3)
