"""A running node whose tracker restarts at its origin, or shares its topic."""

import numpy as np
import pytest

pytest.importorskip("support.ros")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support import tracker_failures as failures
from support.ros import WITH_TF, Feed, TfProbe, nanoseconds, position, seconds, short_walk, wait_until, xyz
from visualization_msgs.msg import MarkerArray

from imu_velocity_ros.io.transforms import IDENTITY
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.rotations import composed, rotation_of
from imu_velocity_ros.simulation.tracker import simulate_tracker

WALK = short_walk(15)
POSES = simulate_tracker(WALK)
WARNINGS_STAND_BRIEFLY = "from imu_velocity_ros.nodes import diagnostics; diagnostics._TICKS_A_WARNING_STANDS = 1"


def row_of(message):
    move, turn = message.transform.translation, message.transform.rotation
    return np.r_[xyz(move), xyz(turn), turn.w]


def test_the_join_places_the_trackers_new_map_on_its_topic_in_tf_and_in_rviz(rig):
    tf = TfProbe(rig)
    node = rig.start("tracker", *tf.remapping, prelude=WITH_TF, publish_tf=True, map_frame="map")
    in_map, markers = rig.hear(Odometry, topics.ODOMETRY["map"]), rig.hear(MarkerArray, topics.MARKERS)
    joins = rig.hear(TransformStamped, topics.JOIN)
    poses = failures.restarted(failures.silent(POSES, 10, 11), 11, yaw=2.0)
    feed = Feed(WALK, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual"), poses)
    feed.run(13, in_map)
    first, join = map(row_of, joins.messages)
    late = rig.hear(TransformStamped, topics.JOIN, topics.LATCHED), rig.hear(Float64, topics.JOIN_SCALE, topics.LATCHED)
    latched, scale = (wait_until(lambda each=each: each.messages, "the latched join")[0] for each in late)

    assert first == pytest.approx(IDENTITY) and row_of(latched) == pytest.approx(join)
    assert (latched.header.frame_id, latched.child_frame_id, scale.data) == ("map", "world", pytest.approx(1))
    pose = next(pose for pose in poses if pose.t >= 12.5)
    message, placed = in_map.after(pose.t - 0.005)[0], join[:3] + rotation_of(join) @ pose.position
    assert np.linalg.norm(placed - position(message)) < 0.05
    assert np.linalg.norm(placed - WALK.position_at(np.array(seconds(message)))) < 0.3
    edges = {edge[:2]: np.array(edge[2]) for edge in tf.heard() if edge.nanoseconds == nanoseconds(message)}
    assert composed(edges["map", "odom"], edges["odom", "imu_link"])[:3] == pytest.approx(position(message))
    assert edges["map", "world"] == pytest.approx(join)
    node.wait_for_log("is joined to the one before")

    wait_until(lambda: markers.messages and seconds(markers.messages[-1].markers[0]) > 12.5, "the markers")
    (line,) = (marker for marker in markers.messages[-1].markers if marker.ns == "visual tracker")
    drawn = np.array([xyz(point) for point in line.points])
    assert np.linalg.norm(drawn[:, None] - WALK.ref_position, axis=-1).min(axis=1).max() < 0.3
    assert np.linalg.norm(drawn - placed, axis=1).min() < 0.15

    assert rig.call(Trigger, topics.RESET, Trigger.Request()).success
    feed.run(15, in_map)
    assert len(joins.messages) == 3 and row_of(joins.messages[-1]) == pytest.approx(IDENTITY)


def test_the_diagnostics_warn_for_as_long_as_there_are_two_sources(rig):
    rig.start("tracker", prelude=WARNINGS_STAND_BRIEFLY, imu_timeout=1000.0)
    answers = rig.hear(Odometry, topics.ODOMETRY["map"])
    others = failures.restarted(simulate_tracker(WALK, [(0, 5), (7, 15)], rate=23), 5, yaw=1.0)
    poses = failures.sharing_topic(POSES, others)
    feed = Feed(WALK, rig.publisher(Imu, "imu"), rig.publisher(Odometry, "visual"), poses)
    feed.run(6.5, answers)
    for _ in range(2):
        status = rig.diagnosis("tracker")
        assert status.level == DiagnosticStatus.WARN and "Two sources" in status.message
    feed.run(9, answers)
    assert "Two sources" not in rig.diagnosis("tracker").message
