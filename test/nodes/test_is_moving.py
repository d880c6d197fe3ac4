"""Among separate nodes, `is_moving` is sent on change only, whichever of them start or stop."""

import pytest

pytest.importorskip("support.ros")

from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from support.ros import Feed, short_walk, wait_until

from imu_velocity_ros.nodes import topics


def values(heard):
    return [message.data for message in heard.messages]


def walk_on(feed, until):
    """At up to twice real time."""
    wait_until(lambda: feed.send(feed.walk.t[feed.sent + 1]) or until(), "`is_moving`", 60)


def test_a_position_node_that_comes_late_repeats_nothing(rig):
    rig.start("motion")
    is_moving, verdicts = rig.hear(Bool, topics.IS_MOVING, topics.ALL_LATCHED), rig.hear(Bool, topics.FUSED_IS_MOVING)
    feed = Feed(short_walk(130), rig.publisher(Imu, "imu"))
    walk_on(feed, until=lambda: values(is_moving) == [False, True])
    rig.start("position", velocity="inertial")
    rig.wait_for_listeners(feed.imu, 2)
    walk_on(feed, until=lambda: len(values(verdicts)) > 15)
    assert values(is_moving) == [False, True] and values(verdicts)[-1]
    assert rig.node.count_publishers(rig.node.resolve_topic_name(topics.IS_MOVING)) == 1


def test_motion_node_passes_on_position_nodes_verdict_until_that_ends(rig):
    rig.start("motion")
    is_moving = rig.hear(Bool, topics.IS_MOVING, topics.ALL_LATCHED)
    feed, verdicts = Feed(short_walk(130), rig.publisher(Imu, "imu")), rig.publisher(Bool, topics.FUSED_IS_MOVING)
    walk_on(feed, until=lambda: values(is_moving) == [False, True])
    verdicts.publish(Bool(data=False))
    wait_until(lambda: values(is_moving) == [False, True, False], "the verdict")
    walk_on(feed, until=lambda: len(values(is_moving)) > 3)


def test_position_node_publishes_it_where_the_motion_stage_is_replaced(rig):
    rig.start("motion", "-r", f"{topics.IS_MOVING}:=a", "-r", f"{topics.FUSED_IS_MOVING}:=b")
    rig.start("position", velocity="inertial")
    is_moving = rig.hear(Bool, topics.IS_MOVING, topics.LATCHED)
    feed = Feed(short_walk(130), rig.publisher(Imu, "imu", 2))
    walk_on(feed, until=lambda: True in values(is_moving))
