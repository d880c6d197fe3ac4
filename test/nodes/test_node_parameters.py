"""Settings that change while a node runs, settings that miss their mark, and a clock that stands still or races."""

import threading
import time

import numpy as np
import pytest

pytest.importorskip("support.ros")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy import create_node
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import String
from support.ros import Feed, imu_message, seconds, short_walk, wait_until

from imu_velocity_ros.nodes.imu_input import ImuInput
from imu_velocity_ros.nodes.inbox import Inboxes
from imu_velocity_ros.nodes.parameters import declare_config, warn_of_unused_sections
from imu_velocity_ros.nodes.stamps import ExactStamps, time_of
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import simulate_tracker

WALK = short_walk(30)


def test_settings_change_while_running_and_a_paused_bag_is_no_error(rig):
    def set_parameters(**values):
        request = SetParameters.Request(
            parameters=[Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        )
        return rig.call(SetParameters, "tracker_node/set_parameters", request).results

    rig.start("tracker", "-r", "/clock:=clock", use_sim_time=True)
    answers, state = rig.hear(Odometry, "imu_velocity/odometry"), rig.hear(String, "imu_velocity/state")
    clock, poses = rig.publisher(Clock, "clock"), simulate_tracker(WALK, [(4, 99)])
    feed = Feed(WALK, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual"), poses)
    clock.publish(Clock(clock=time_of(10**9)))
    feed.run(3, answers)
    assert all(each.successful for each in set_parameters(output_rate=20, prediction_time=0.25, max_dropout=1.0))
    bad, fixed = set_parameters(output_rate=-1.0, imu_topic="other")
    assert not bad.successful and "`output_rate` cannot be -1" in bad.reason and not fixed.successful
    feed.send(6)
    answers.wait_for(6.2)
    assert np.diff([seconds(each) for each in answers.after(3.4)]) == pytest.approx(0.05, abs=1e-6)
    assert state.messages[-1].data == "lost"

    set_parameters(max_dropout=0.0)
    feed.send(6.5)
    paused = rig.diagnosis("tracker", lambda status: "paused" in status.message)
    assert paused.level == DiagnosticStatus.OK and state.messages[-1].data == "inertial"
    ticks = iter(range(2 * 10**9, 10**12, 10**7))
    wait_until(
        lambda: clock.publish(Clock(clock=time_of(next(ticks)))) or state.messages[-1].data == "no_imu", "no_imu"
    )


def test_each_topic_that_was_named_and_is_never_heard_is_reported_with_candidates(rig):
    meant = {"slam/pose": PoseStamped, "wheels/speed": TwistStamped, "compass/field": MagneticField}
    for topic, kind in meant.items():
        rig.publisher(kind, topic, listeners=0)
    node = rig.start("tracker", "-r", "twist:=wheel", visual_topic="slam/odom", mag_topic="compas")
    smooth, in_map = (rig.hear(Odometry, f"imu_velocity/{name}") for name in ("odometry", "odometry/map"))
    feed, over = Feed(WALK, rig.publisher(Imu, "imu")), threading.Event()

    def send():
        while not over.wait(0.1):
            feed.send(WALK.t[feed.sent] + 0.1)

    threading.Thread(target=send).start()
    try:
        status = rig.diagnosis("tracker", lambda status: status.message.count("Nothing has come") == 3)
    finally:
        over.set()
    assert status.level == DiagnosticStatus.WARN and "temperature" not in status.message
    for word in (*meant, "`visual_topic`", "`twist_topic`", "`mag_topic`"):
        assert word in status.message and word in node.log
    assert smooth.messages and not in_map.messages


def test_samples_are_taken_even_if_the_executor_never_gets_to_them(rig):
    blocks = []
    imu = ImuInput(Inboxes(rig.node, Notices()), Config(), ExactStamps(), blocks.append)
    publisher = rig.publisher(Imu, "imu")
    for t in (0.01, 0.02, 0.03):
        publisher.publish(imu_message(t, [0, 0, 9.8], [0, 0, 0]))
    time.sleep(0.05)
    wait_until(lambda: imu.answer() and sum(len(block.t) for block in blocks) == 3, "the samples", 10)


OURS = "{ros__parameters: {output_rate: 5.0, two_d_mode: 'on'}}"


@pytest.mark.parametrize(
    ("text", "as_params_file", "as_config"),
    [
        (f"/**: {OURS}\ntraker_node: {OURS}", "/traker_node", "/traker_node"),
        (f"/**: {OURS}\nmy_filter: {OURS}", "/my_filter", "/my_filter"),
        (f"tracker_node: {OURS}", "/tracker_node", None),
        (f"robot: {{tracker_node: {OURS}}}\nother: {{tracker_node: {OURS}}}", None, None),
        (f"/**/tracker_node: {OURS}\nmotion_node: {OURS}", None, None),
        (f"/**: {OURS}\nekf_node: {{ros__parameters: {{frequency: 5.0, two_d_mode: true}}}}", None, None),
    ],
)
def test_a_section_that_misses_the_node_is_named(rig, tmp_path, text, as_params_file, as_config):
    (file := tmp_path / "settings.yaml").write_text(text)
    for arguments, expected in ((["--params-file", str(file)], as_params_file), (["-p", f"config:={file}"], as_config)):
        options = {"context": rig.node.context, "automatically_declare_parameters_from_overrides": True}
        node, notices = (
            create_node("tracker_node", namespace="robot", cli_args=["--ros-args", *arguments], **options),
            Notices(),
        )
        declare_config(node)
        warn_of_unused_sections(node, arguments, notices)
        node.destroy_node()
        assert [notice.text.split("`")[1] for notice in notices.given.values()] == [expected] * bool(expected)
