"""Which frames the outputs name, and which edges go to TF, for each way that a robot may be set up."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.files import assert_same

from imu_velocity_ros import Config, Tracker
from imu_velocity_ros.io.transforms import Transform, TransformTree
from imu_velocity_ros.nodes.declared_pose import in_map
from imu_velocity_ros.nodes.frames import Frames, Heard, Names, edges_to_publish
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.state import ROW_WIDTH, State

STATIC = [("base_footprint", "base_link"), ("base_link", "imu_link"), ("base_link", "camera")]
WHEELS, SLAM = ("odom", "base_footprint"), ("map", "odom")
CAMERA = Names("map", "camera")


def some_pose(seed):
    return np.r_[np.random.default_rng(seed).normal(size=3), Rotation.random(random_state=seed).as_quat()]


class Robot:
    def __init__(self, moving=(), static=STATIC, **settings):
        self.tracker, self.tree = Tracker(Config(**settings)), TransformTree()
        self.frames = Frames(self.tracker, self.tree)
        self.add(static, is_static=True)
        self.add(moving, is_static=False)
        self.state = State(np.zeros(ROW_WIDTH))
        self.state.pose("map")[:], self.state.pose("odom")[:] = some_pose(100), some_pose(101)

    def add(self, edges, is_static):
        for seed, edge in enumerate(edges, 10 * is_static):
            self.tree.add(Transform(*edge, some_pose(seed)), is_static=is_static)

    def hear(self, seconds, tracker=None, expects=True, twist=("", "")):
        self.frames.see(Heard("imu_link", tracker, Names(*twist), expects), seconds)
        if tracker:
            self.frames.place()
        return self

    def edges(self, with_map=True):
        return edges_to_publish(self.state, 0, self.frames, self.tree, self.tracker.notices, with_map=with_map)

    @property
    def pairs(self):
        return [(edge.parent, edge.child) for edge in self.edges()]

    @property
    def warnings(self):
        return " ".join(notice.text for notice in self.tracker.notices.given.values() if notice.is_warning)

    def assert_tf_agrees_with_the_topics(self):
        edges = self.edges()
        assert not {edge.child for edge in edges} & set(self.tree.edges), "A frame has got a second parent."
        for edge in edges:
            self.tree.add(edge, is_static=False)
        for frame, names in (("map", self.frames.map), ("odom", self.frames.odom)):
            found, expected = self.tree.chain(*names).pose(), self.state.pose(frame)
            assert_same([*found[:3], abs(found[3:] @ expected[3:])], [*expected[:3], 1])


def test_with_no_tracker_the_imu_is_reported_in_both_frames():
    robot = Robot()
    assert robot.hear(0.3, expects=False).frames.odom is None
    frames = robot.hear(0.3, expects=False).frames
    assert (frames.odom, frames.map, frames.map_is_known) == (("odom", "imu_link"), ("map", "imu_link"), True)


@pytest.mark.parametrize(("tracker", "child"), [(None, "base_link"), (CAMERA, "camera")])
def test_the_edge_goes_to_the_top_of_the_robot_and_never_to_a_sensor(tracker, child):
    robot = Robot(publish_tf=True).hear(1, tracker, expects=bool(tracker))
    assert robot.frames.odom == ("odom", child) and robot.pairs == [WHEELS, SLAM]
    robot.assert_tf_agrees_with_the_topics()
    assert not robot.warnings


def test_a_late_tracker_changes_no_name_and_map_waits_for_it():
    robot = Robot(publish_tf=True)
    assert robot.hear(2).frames.odom is None
    assert robot.hear(2).frames.odom == ("odom", "base_link")
    assert not robot.frames.map_is_known and robot.pairs == [WHEELS]
    robot.hear(1, Names("world", "camera"))
    assert (robot.frames.odom, robot.frames.map) == (("odom", "base_link"), ("world", "camera"))
    assert_same(robot.frames.child_from_map_child()[:3], robot.tree.lookup("base_link", "camera")[:3])
    assert robot.pairs == [WHEELS, ("world", "odom")] and not robot.warnings


def test_after_a_reset_map_waits_again_under_the_same_names():
    frames = Robot().hear(1, CAMERA).frames
    frames.restart()
    assert not frames.map_is_known and frames.map == CAMERA


@pytest.mark.parametrize("first", [None, CAMERA], ids=["not expected", "replaced"])
def test_a_tracker_with_other_frames_renames_nothing_and_is_warned_of(first):
    robot = Robot().hear(1, first, expects=bool(first))
    before = robot.frames.odom, robot.frames.map
    robot.hear(1, Names("world", "base_link"))
    assert (robot.frames.odom, robot.frames.map) == before and "now world and base_link" in robot.warnings


@pytest.mark.parametrize(
    ("moving", "tracker", "twist"),
    [([], Names("odom", "camera"), ("", "")), ([WHEELS], CAMERA, ("", "")), ([], CAMERA, WHEELS)],
    ids=["the tracker's", "on /tf", "the wheel odometry's"],
)
def test_odom_is_left_to_whoever_has_it_unless_it_is_set(moving, tracker, twist):
    robot = Robot(moving).hear(1, tracker, twist=twist)
    assert (robot.frames.odom.parent, robot.frames.map) == ("smooth_odom", tracker) and not robot.warnings
    assert "`smooth_odom`" in robot.tracker.notices.given["odom_frame"].text
    robot = Robot(moving, odom_frame="odom").hear(1, tracker, twist=twist)
    assert robot.frames.odom.parent == "odom" and "both called `odom`" in robot.warnings


def test_two_poses_never_share_a_name_even_if_the_tracker_is_late():
    robot = Robot().hear(4).hear(1, Names("odom", "camera"))
    assert (robot.frames.odom.parent, robot.frames.map.parent) == ("odom", "tracker_odom")
    assert "Set `odom_frame`" in robot.warnings


def test_our_edges_go_above_the_wheels_own():
    robot = Robot([WHEELS], publish_tf=True).hear(1, CAMERA)
    assert robot.pairs == [("smooth_odom", "odom"), ("map", "smooth_odom")]
    robot.assert_tf_agrees_with_the_topics()


def test_a_frame_that_may_be_the_trackers_gets_no_parent_before_that_is_heard():
    robot = Robot([WHEELS], publish_tf=True).hear(4)
    assert robot.pairs == []
    assert robot.hear(1, Names(*WHEELS)).pairs == [("odom", "smooth_odom")]


@pytest.mark.parametrize("moving", [[("map", "base_footprint")], [WHEELS, SLAM]])
def test_the_trackers_own_edges_are_left_to_it(moving):
    robot = Robot(moving, publish_tf=True).hear(1, CAMERA)
    assert robot.pairs == [("map", robot.frames.odom.parent)] and "turn the tracker's own TF off" in robot.warnings


def test_we_give_way_to_a_node_that_starts_later():
    robot = Robot(publish_tf=True).hear(1, CAMERA)
    robot.add([WHEELS], is_static=False)
    (edge,) = robot.edges()
    assert "Another node links odom to camera" in robot.warnings
    robot.tree.add(edge, is_static=False)
    assert_same(robot.tree.chain("map", "camera").pose()[:3], robot.state.position())
    assert robot.pairs == [] and "`publish_map_tf`" in robot.warnings


def test_under_slam_toolbox_we_stand_in_for_the_wheels_odometry():
    robot = Robot([SLAM], publish_tf=True, base_frame="base_footprint").hear(1, expects=False, twist=WHEELS)
    assert [edge[:2] for edge in robot.edges(with_map=False)] == [WHEELS] and not robot.warnings


def test_rtabmap_gets_its_guess_before_its_first_pose_and_keeps_it_under_its_own_edge():
    robot = Robot(publish_tf=True, base_frame="base_link", odom_frame="smooth_odom").hear(4)
    assert robot.pairs == [("smooth_odom", "base_footprint")]
    robot.add([("odom", "smooth_odom"), SLAM], is_static=False)
    robot.hear(1, Names("odom", "base_link"))
    assert [edge[:2] for edge in robot.edges(with_map=False)] == [("smooth_odom", "base_footprint")]
    assert not robot.warnings


def test_base_frame_is_waited_for_but_not_for_ever():
    robot = Robot(static=[], base_frame="base_link")
    assert robot.hear(8, CAMERA).frames.odom is None
    robot.add(STATIC, is_static=True)
    assert robot.hear(1, CAMERA).frames.map == ("map", "base_link")
    robot = Robot(static=[], base_frame="base_link").hear(11, CAMERA)
    assert robot.frames.map == CAMERA and "does not link base_link" in robot.warnings


def test_extrinsics_on_tf_are_taken_and_a_joint_that_then_moves_is_named():
    robot = Robot([("camera", "imu_link")], static=[])
    robot.add([("camera", "imu_link")], is_static=False)
    robot.hear(1, CAMERA)
    assert_same(robot.tracker.imu_from_body[:3], robot.tree.lookup("imu_link", "camera")[:3])
    robot.tree.add(Transform("camera", "imu_link", some_pose(7)), is_static=False)
    robot.frames.update()
    assert "camera now moves against the IMU" in robot.warnings


@pytest.fixture
def join(monkeypatch):
    join = np.r_[some_pose(50), 1.0]
    monkeypatch.setattr(Tracker, "map_from_tracker", join)
    return join


def joined(robot, tracker=CAMERA):
    robot.hear(1, tracker).frames.follow_join()
    return robot


def test_nothing_is_said_of_a_join_before_there_is_one():
    assert "join_frame" not in joined(Robot()).tracker.notices.given


def test_a_join_is_told_from_the_frame_whose_name_it_shares(join):
    robot = joined(Robot(publish_tf=True))
    assert robot.frames.join_names == ("map", "unjoined_map") and robot.pairs == [WHEELS, SLAM]
    assert "`map_frame`" in robot.tracker.notices.given["join_frame"].text and not robot.warnings
    robot.assert_tf_agrees_with_the_topics()


def test_with_a_name_of_its_own_our_map_holds_the_trackers_in_tf(join):
    robot = joined(Robot(publish_tf=True, map_frame="world"))
    assert robot.frames.join_names == ("world", "map") and "join_frame" not in robot.tracker.notices.given
    robot.assert_tf_agrees_with_the_topics()
    assert_same(robot.tree.chain("world", "map").pose(), join[:7])


@pytest.mark.parametrize(
    ("moving", "scale", "settings"),
    [([("earth", "map")], 1, {}), ([WHEELS, SLAM], 1, {}), ([], 2, {}), ([], 1, {"visual_scale": 0.001})],
    ids=["it has a parent", "it has the robot", "monocular", "in millimetres"],
)
def test_the_join_stays_out_of_tf_where_it_does_not_fit(join, moving, scale, settings):
    join[7] = scale
    robot = joined(Robot(moving, publish_tf=True, map_frame="world", **settings))
    assert ("world", "map") not in robot.pairs
    robot.assert_tf_agrees_with_the_topics()


@pytest.mark.parametrize("moving", [[("map", "base_footprint")], [WHEELS, SLAM]])
def test_our_smooth_frame_hangs_rightly_from_a_new_map_that_the_tracker_has_in_tf(join, moving):
    robot = Robot(moving, publish_tf=True)
    robot.state.pose("map")[:] = composed(join[:7], robot.tree.chain("map", "camera").pose())
    (edge,) = joined(robot).edges()
    robot.tree.add(edge, is_static=False)
    assert_same(robot.tree.chain(*robot.frames.odom).pose()[:3], robot.state.position("odom"))
    assert "in its own TF and topics is no longer" in robot.warnings


def test_a_declared_pose_is_brought_into_map_from_each_frame_that_is_linked():
    robot = Robot(static=[*STATIC, ("map", "dock")]).hear(1, CAMERA)
    map_from_camera, pose = robot.state.pose("map"), some_pose(7)
    map_from_odom = composed(map_from_camera, inverted(robot.state.pose("odom")))
    map_from = {
        "/map": np.eye(7)[6],
        "dock": robot.tree.lookup("map", "dock"),
        "view": map_from_odom,
        robot.frames.odom.parent: map_from_odom,
        "base_link": composed(map_from_camera, robot.tree.lookup("camera", "base_link")),
    }
    for frame, transform in map_from.items():
        assert_same(in_map(pose, frame, robot.frames, robot.state, "view"), composed(transform, pose))
