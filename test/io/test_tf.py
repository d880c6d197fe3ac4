"""TF without ROS: its bytes, its tree, trackers that publish nothing else, and bags."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import (
    EPOCH,
    STORE,
    assert_same,
    imu_entries,
    make,
    pose_entries,
    read,
    samples,
    serialized,
    types,
    write_bag,
)
from support.files import transform as stamped_transform

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.source import read_poses
from imu_velocity_ros.io.tf_poses import TfChoice, TfPoses
from imu_velocity_ros.io.transforms import Transform, TransformTree
from imu_velocity_ros.settings import Config

NAMES = st.text("abc_é", min_size=1, max_size=9)
QUARTER_TURN = (0.0, 0.0, 0.5**0.5, 0.5**0.5)


def tf_message(t, *edges):
    return make(types.TRANSFORMS, [stamped_transform(EPOCH + t, *edge) for edge in edges])


def add(tree, parent, child, x, t=None, turn=(0, 0, 0, 1)):
    tree.add(Transform(parent, child, (x, 0, 0, *turn), round((t or 0) * 1e9)), is_static=t is None)


@given(st.lists(st.tuples(NAMES, NAMES), max_size=3))
def test_transforms_are_read_and_written_as_rosbags_does(pairs):
    message = tf_message(0.5, *((*pair, (index, 2.0, 3.0)) for index, pair in enumerate(pairs)))
    stamp = EPOCH * 10**9 + 500_000_000
    expected = [Transform(*pair, (index, 2, 3, 0, 0, 0, 1), stamp) for index, pair in enumerate(pairs)]
    assert cdr.read_transforms(serialized(message)) == expected
    assert cdr.read_transforms(serialized(message, is_ros1=True), is_ros1=True) == expected
    assert cdr.read_transforms(bytes(STORE.serialize_cdr(message, types.TRANSFORMS, little_endian=False))) == expected
    assert cdr.write_transforms(expected) == serialized(message)


@given(st.integers(0, 80))
def test_a_cut_off_message_is_refused(size):
    with pytest.raises(ImuVelocityError, match="CDR"):
        cdr.read_transforms(serialized(tf_message(0, ("a", "b", (1.0, 2.0, 3.0))))[:size])


def test_transforms_chain_both_ways_and_survive_a_cycle():
    tree = TransformTree()
    add(tree, "a", "b", 1, turn=(0, 0, 1, 1))
    add(tree, "b", "c", 2)
    add(tree, "a", "d", 5)
    add(tree, "c", "lost", 0, turn=(0, 0, 0, 0))
    assert_same(tree.lookup("/a", "c")[:3], [1, 2, 0])
    assert_same(tree.lookup("c", "a")[:3], [-2, 1, 0])
    assert_same(tree.lookup("c", "d")[:3], [-2, -4, 0])
    tree.add(Transform("c", "a", tree.lookup("c", "a")), is_static=True)
    assert_same(tree.lookup("a", "c")[:3], [1, 2, 0])
    assert tree.lookup("a", "lost") is None


def test_an_edge_on_tf_is_fixed_while_it_repeats_unless_it_hangs_from_a_world():
    tree = TransformTree()
    for t, expected in ((1, False), (2, True)):
        add(tree, "camera", "imu", 0.1, t)
        add(tree, "odom", "camera", 0, t)
        assert (tree.lookup("camera", "imu") is not None) == expected and tree.lookup("odom", "imu") is None
    for t in (3, 4):
        add(tree, "camera", "imu", 0.2, t)
        assert tree.lookup("camera", "imu") is None


def test_a_moving_edge_is_carried_on_to_the_time_asked_for_but_not_for_ever():
    tree = TransformTree()
    add(tree, "odom", "base", 1, 10.0)
    add(tree, "odom", "base", 2, 10.1, (0, 0, np.sin(0.05), np.cos(0.05)))
    chain = tree.chain("odom", "base")
    assert_same(chain.pose(10.15), [2.5, 0, 0, 0, 0, np.sin(0.075), np.cos(0.075)])
    assert_same([chain.pose(t)[0] for t in (10.05, 0, 99)], [1.5, 1, 4])


def test_poses_follow_the_wheels_stamps_and_stop_with_the_corrections():
    """As slam_toolbox publishes: map → odom is stamped 0.2 s ahead, and keeps its stamp once the scans stop."""
    tree, taken = TransformTree(), []
    poses = TfPoses(TfChoice.parse("/tf", Config()), tree)
    add(tree, "base_footprint", "base_link", 0.5)
    for t in np.arange(1, 60) / 10:
        add(tree, "odom", "base_footprint", t, t)
        taken.append(poses.take("imu"))
        add(tree, "map", "odom", 10, min(t, 3) + 0.2, QUARTER_TURN)
        taken.append(poses.take("imu"))
    found = np.array([[pose.t, *pose.position[:2]] for pose in taken if pose])
    t = found[:, 0]
    assert_same(t, np.arange(1, len(t) + 1) / 10)
    assert_same(found[:, 1:], np.c_[np.full(len(t), 10), t + 0.5])
    assert poses.body == "base_link" and 4 < t[-1] < 4.3


def slam_bag(folder, kind="mcap"):
    entries = imu_entries(samples())
    entries.append((EPOCH, "/tf_static", tf_message(0, ("base_link", "imu_link", (0.25, 0.0, 0.0)))))
    for t in np.arange(1, 29) / 10:
        entries.append((EPOCH + t, "/tf", tf_message(t + 0.2, ("map", "odom", (0.0, 5.0, 0.0)))))
        entries.append((EPOCH + t + 0.01, "/tf", tf_message(t, ("odom", "base_link", (t, 0.0, 0.0)))))
    return write_bag(folder / "bag", entries, kind)


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
@pytest.mark.parametrize(
    ("options", "world", "y"),
    [
        ({"visual": "/tf"}, "map", 5),
        ({"visual": "/tf:odom.base_link"}, "odom", 0),
        ({"visual_topic": "tf", "map_frame": "odom"}, "odom", 0),
    ],
)
def test_a_bags_tf_serves_as_the_tracker(tmp_path, kind, options, world, y):
    found, t = read(slam_bag(tmp_path, kind), **options), np.arange(1, 29) / 10
    assert_same([[pose.t - EPOCH, *pose.position[:2]] for pose in found.poses], np.c_[t, t, np.full(len(t), y)])
    assert (found.source.map_frame, found.source.body_frame) == (world, "base_link")
    assert_same(found.source.imu_from_body[:3], [-0.25, 0, 0])


def test_a_bags_tf_is_offered_and_wrong_frames_are_named(tmp_path):
    bag = slam_bag(tmp_path)
    unasked = read(bag)
    assert not unasked.poses and "--visual /tf" in unasked.notices.given["visual_topic"].text
    assert read_poses(bag, "/tf:map.imu_link")[0].position == pytest.approx([0.35, 5, 0])
    with pytest.raises(ImuVelocityError, match=r"does not link world to base_link.*map → odom, odom → base_link"):
        read(bag, "/tf:world.base_link")
    with pytest.raises(ImuVelocityError, match="two frames"):
        read(bag, "/tf:map")


@pytest.mark.parametrize("swing", [0.0, 0.01])
def test_a_bags_extrinsics_come_from_tf_unless_they_move(tmp_path, swing):
    """As the ZED wrapper publishes: the camera's frames are static, and the IMU's is repeated on /tf."""
    stamps = np.arange(1, 29) / 10
    entries = imu_entries(samples()) + pose_entries(EPOCH + stamps)
    entries.append((EPOCH, "/tf_static", tf_message(0, ("camera", "left", (0.0, 0.06, 0.0)))))
    for t in stamps:
        edges = ("left", "imu_link", (0.02 + swing * t, 0.0, 0.0)), ("world", "camera", (0.0, 0.0, 0.0))
        entries.append((EPOCH + t, "/tf", tf_message(t, *edges)))
    source = read(write_bag(tmp_path / "bag", entries)).source
    assert source.imu_from_body is None if swing else source.imu_from_body[:3] == pytest.approx([-0.02, -0.06, 0])
    assert "camera" not in source.transforms.edges
