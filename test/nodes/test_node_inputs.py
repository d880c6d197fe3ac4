"""What real drivers and trackers send to tracker_node, and what users ask of it."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("support.ros")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation, Slerp
from sensor_msgs.msg import Imu, MagneticField, Temperature
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.ros import (
    Feed,
    imu_message,
    nanoseconds,
    pose_message,
    position,
    seconds,
    short_walk,
    stamped,
    wait_until,
    xyz,
)

from imu_velocity_ros.nodes.imu_input import ImuInput
from imu_velocity_ros.nodes.inbox import Inboxes, take_waiting
from imu_velocity_ros.nodes.stamps import ExactStamps
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
WALK = short_walk(12)


def values_of(status):
    return {item.key: item.value for item in status.values}


def off_the_walk(odometry):
    return np.linalg.norm(position(odometry) - WALK.position_at(np.array(seconds(odometry))))


def test_each_type_of_tracker_is_found_out_with_best_effort_and_leading_slashes(rig):
    rig.start("tracker")
    answers, state = (
        rig.hear(Odometry, "imu_velocity/odometry/map", BEST_EFFORT),
        rig.hear(String, "imu_velocity/state"),
    )
    feed = Feed(WALK, rig.publisher(Imu, "imu", qos=BEST_EFFORT), make_imu=partial(imu_message, frame="/imu_link"))
    poses = simulate_tracker(WALK)
    for index, kind in enumerate([PoseStamped, PoseWithCovarianceStamped, TransformStamped, Odometry]):
        feed.visual = rig.node.create_publisher(kind, "visual", BEST_EFFORT)
        rig.wait_for_listeners(feed.visual, 1)
        feed.make_pose = partial(pose_message, kind=kind, frame=f"/world{index}", child="/imu_link")
        feed.poses.extend(pose for pose in poses if 3 * index <= pose.t < 3 * index + 2.9)
        feed.run(3 * index + 2.9, answers)
        last = answers.messages[-1]
        assert off_the_walk(last) < 0.05 and state.messages[-1].data == "tracked"
        assert (last.header.frame_id, last.child_frame_id) == ("world0", "tracked_body")
        rig.node.destroy_publisher(feed.visual)


def test_bad_messages_are_dropped_and_counted_and_a_stopped_imu_is_reported(rig):
    node = rig.start("tracker", use_sim_time=True)
    answers, state = rig.hear(Odometry, "imu_velocity/odometry/map"), rig.hear(String, "imu_velocity/state")
    feed = Feed(WALK, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual"), simulate_tracker(WALK))
    set_pose = rig.publisher(PoseWithCovarianceStamped, "set_pose")
    feed.run(3, answers)
    for index, value in enumerate([np.nan, np.inf, 1e300, 0.0]):
        feed.imu.publish(imu_message(feed.t + 0.005, [value] * 3, [value] * 3))
        bad_pose = Pose(feed.t, np.full(3, value), np.full(4, 0.0))
        feed.visual.publish(pose_message(bad_pose))
        set_pose.publish(pose_message(bad_pose, PoseWithCovarianceStamped))
        feed.run(3.5 + index / 2, answers)
    feed.imu.publish(serialize_message(Imu())[:40])
    feed.imu.publish(Imu())
    feed.visual.publish(Odometry())
    feed.run(7, answers)
    assert all(np.isfinite([*position(each), *each.pose.covariance]).all() for each in answers.messages)
    assert off_the_walk(answers.messages[-1]) < 0.05 and answers.messages[-1].header.frame_id == "world"

    stopped = rig.diagnosis("tracker", lambda status: status.level == DiagnosticStatus.ERROR)
    assert "IMU has stopped" in stopped.message and values_of(stopped)["state"] == "no_imu"
    assert values_of(stopped)[f"messages on {rig.namespace}/imu dropped"] == "1"
    assert sum(int(count) for what, count in values_of(stopped).items() if what.startswith("IMU samples dropped")) >= 4
    assert seconds(answers.messages[-1]) <= feed.t + 1e-6
    feed.run(9, answers)
    wait_until(lambda: "no_imu tracked" in " ".join(each.data for each in state.messages), "the state to return")
    assert node.stop() == 0 and "Traceback" not in node.log


def test_set_pose_moves_map_alone_and_reset_starts_again(rig):
    node = rig.start("tracker")
    in_map, in_odom = (rig.hear(Odometry, topic) for topic in ("imu_velocity/odometry/map", "imu_velocity/odometry"))
    feed, set_pose = Feed(WALK, rig.publisher(Imu, "imu")), rig.publisher(PoseWithCovarianceStamped, "set_pose")
    feed.run(6, in_odom, in_map)
    assert (in_map.messages[-1].header.frame_id, in_map.messages[-1].child_frame_id) == ("map", "imu_link")
    before, there = position(in_odom.messages[-1]), Pose(feed.t, np.array([50.0, 20, 0]), np.array([0, 0, 0, 1.0]))
    set_pose.publish(pose_message(there, PoseWithCovarianceStamped, "map"))
    feed.run(6.4, in_odom, in_map)
    assert np.linalg.norm(position(in_map.messages[-1]) - there.position) < 1
    assert np.linalg.norm(position(in_odom.messages[-1]) - before) < 1 < np.linalg.norm(before)
    set_pose.publish(pose_message(Pose(feed.t, np.zeros(3), there.orientation), PoseWithCovarianceStamped, "utm"))
    node.wait_for_log("its frame `utm` is not ours")
    above = Pose(feed.t, position(in_odom.messages[-1]) + np.array([0, 0, 10]), there.orientation)
    set_pose.publish(pose_message(above, PoseWithCovarianceStamped, "odom"))
    feed.run(6.6, in_odom, in_map)
    assert np.linalg.norm(position(in_map.messages[-1]) - [50, 20, 10]) < 1.5
    assert rig.call(Trigger, "imu_velocity/reset", Trigger.Request()).success
    feed.send(7.2)
    for answers in (in_map, in_odom):
        answers.wait_for(feed.t)
        assert np.linalg.norm(position(answers.messages[-1])) < 1


def test_split_topics_at_a_lower_rate_a_frame_ahead_and_the_profile_is_saved(rig, tmp_path):
    config, profile = tmp_path / "config.yaml", tmp_path / "profile.yaml"
    config.write_text("accel_topic: accel\ngyro_topic: gyro\noutput_rate: 50\nodom_frame: smooth\n")
    node = rig.start("tracker", config=config, output_rate=20, prediction_time=0.1, profile=profile)
    answers, smooth = rig.hear(Odometry, "imu_velocity/odometry/map"), rig.hear(Odometry, "imu_velocity/odometry")
    accel, gyro = rig.publisher(Imu, "accel"), rig.publisher(Imu, "gyro")

    def publish_apart(sample):
        accel.publish(imu_message(sample[0], sample[1], np.zeros(3)))
        gyro.publish(imu_message(sample[0], np.zeros(3), sample[2]))

    both = SimpleNamespace(publish=publish_apart)
    Feed(WALK, both, rig.publisher(Odometry, "visual"), simulate_tracker(WALK), make_imu=lambda *row: row).run(
        8, answers
    )
    walking = answers.after(5)
    assert np.diff([seconds(message) for message in walking]) == pytest.approx(0.05, abs=1e-6)
    # The walker covers over 0.1 m in the time that is predicted.
    assert np.median([off_the_walk(message) for message in walking]) < 0.03
    assert smooth.messages[-1].header.frame_id == "smooth"
    assert node.stop() == 0 and "format_version" in profile.read_text()


def test_a_missing_imu_and_a_wrong_type_of_tracker_are_named(rig):
    rig.publisher(Imu, "camera/gyro", listeners=0)
    rig.publisher(TwistWithCovarianceStamped, "visual", listeners=0)
    node = rig.start("position")
    node.wait_for_log("No IMU message has come")
    assert f"{rig.namespace}/camera/gyro" in node.log and "`gyro_topic`" in node.log
    assert "is a geometry_msgs/msg/TwistWithCovarianceStamped" in node.log


def blocks_from(rig, config):
    """An ImuInput in this process, and a function that delivers what waits for it."""
    blocks, inboxes = [], Inboxes(rig.node, Notices())
    imu = ImuInput(inboxes, config, ExactStamps(), blocks.append)
    subscription = next(each for each in rig.node.subscriptions if each.topic_name == imu.topic)

    def deliver():
        inboxes.catch_up()
        subscription.callback(*wait_until(lambda: take_waiting(subscription), "an IMU message"))
        imu.answer()
        return blocks[-1]

    return deliver


def test_other_sensors_ride_along_with_the_samples_that_follow_them(rig):
    deliver = blocks_from(rig, Config(other_imu_topics=["shin"]))
    imu, shin = rig.publisher(Imu, "imu"), rig.publisher(Imu, "shin")
    field = stamped(MagneticField(), 1.0, "imu_link")
    field.magnetic_field.x = 2e-5
    rig.publisher(MagneticField, "mag").publish(field)
    rig.publisher(Temperature, "temperature").publish(stamped(Temperature(temperature=31.0), 1.0, "imu_link"))
    shin.publish(imu_message(1.0, [1, 2, 3], [4, 5, 6]))
    blocks = []
    for t in (0.9, 1.01, 3.0):
        imu.publish(imu_message(t, [0, 0, 9.8], [0, 0, 0]))
        blocks.append(deliver())
    early, fresh, late = blocks
    assert np.isnan([*early.mag[0], *early.others[0, 0], *late.mag[0], *late.others[0, 0]]).all()
    assert (fresh.mag[0] == xyz(field.magnetic_field)).all() and fresh.others.tolist() == [[[1, 2, 3, 4, 5, 6]]]
    assert fresh.temperature_c == late.temperature_c == 31 and np.isnan(fresh.orientation).all()


def test_a_driver_that_never_stamps_gets_the_time_of_arrival(rig):
    deliver, imu = blocks_from(rig, Config()), rig.publisher(Imu, "imu")
    stamped_one = imu_message(0, [0, 0, 9.8], [0, 0, 0])
    stamps = []
    for message in (Imu(), Imu(), stamped_one, Imu()):
        imu.publish(message)
        stamps.append(deliver().t[0])
    now = rig.node.get_clock().now().nanoseconds / 1e9
    assert stamps == [0, pytest.approx(now, abs=60), nanoseconds(stamped_one) / 10**9, 0]


def test_the_magnetometer_holds_a_live_yaw_that_would_drift(rig):
    walk = simulate_walk(3, 40, schedule=[Segment("forward", 40, speed=1.2, turn_deg=240)], carried="head", rate=50)
    walk.gyro += np.radians(0.5) * walk.accel.mean(axis=0) / 9.81
    attitude = Slerp(walk.ref_t, Rotation.from_quat(walk.ref_orientation))
    rig.start("tracker", use_mag=True)
    mag, answers = rig.publisher(MagneticField, "mag"), rig.hear(Odometry, "imu_velocity/odometry")

    def with_field(t, accel, gyro):
        message = stamped(MagneticField(), t, "imu_link")
        field = message.magnetic_field
        field.x, field.y, field.z = attitude(t).inv().apply([20e-6, 0, -44e-6])
        mag.publish(message)
        return imu_message(t, accel, gyro)

    Feed(walk, rig.publisher(Imu, "imu"), make_imu=with_field).run(np.inf, answers)
    settled = answers.after(3)
    turns = [message.pose.pose.orientation for message in settled]
    found = Rotation.from_quat([[*xyz(turn), turn.w] for turn in turns])
    odom_from_world = found * attitude([seconds(message) for message in settled]).inv()
    assert np.degrees((odom_from_world[-1] * odom_from_world[0].inv()).magnitude()) < 5  # The gyro alone gives 20°.
