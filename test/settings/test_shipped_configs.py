"""Each shipped config loads, and keeps one world through a loss on an imitation of its stack's output."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_failures as failures
from support.files import EPOCH, header, imu_entries, make, transform, types, write_bag

from imu_velocity_ros.cli.run import run
from imu_velocity_ros.resources import share_folder
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

CONFIGS = sorted((share_folder() / "config").glob("*.yaml"))
LOST, BACK, END = 25.0, 31.0, 38.0
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"


def silent(since, position, orientation, last):
    return None


def null_pose(since, position, orientation, last):
    return np.zeros(3), np.zeros(4), 9999.0


def frozen(since, position, orientation, last):
    return last


def unaware(since, position, orientation, last):
    return position, orientation, last[2]


def losing_confidence(since, position, orientation, last):
    return position + 0.3 * since if since < 3 else np.full(3, np.nan), orientation, 10.0 ** min(int(2 * since) - 1, 1)


def in_its_map(poses):
    return poses


def from_its_last_pose(poses):
    return failures.resumed(poses, LOST, BACK)


def from_its_last_keyframe(poses):
    return failures.resumed(poses, LOST - 0.4, BACK)


def at_its_origin(poses):
    return failures.restarted(poses, BACK)


def merging_later(poses):
    return failures.merged(at_its_origin(poses), poses, BACK + 4)


def zeroed_by_a_loop_closure(poses):
    return failures.restarted(from_its_last_pose(poses), BACK + 4)


def from_where_it_diverged_to(poses):
    return failures.diverging(poses, LOST, BACK, (8.0, 6.0, 0.0))


def level_at_its_origin_after_diverging(poses):
    return failures.restarted(from_where_it_diverged_to(poses), BACK, yaw=2.0)


@dataclass
class Stack:
    imu_topic: str
    topic: str
    kind: str
    frames: tuple
    variance: float
    while_lost: object


STACKS = {
    "orb_slam3": Stack("/imu", "/robot_pose_slam", types.POSE, ("map", ""), 0, silent),
    "rtabmap": Stack("/imu/data", "/rtabmap/odom", types.ODOMETRY, ("odom", "base_link"), 1e-4, null_pose),
    "openvins": Stack("/imu0", "/ov_msckf/poseimu", POSE_WITH_COVARIANCE, ("global", ""), 3e-3, unaware),
    "vins_fusion": Stack("/imu0", "/odometry", types.ODOMETRY, ("world", "world"), 0, unaware),
    "isaac_ros_visual_slam": Stack("/camera/imu", "/visual_slam/tracking/vo_pose", types.POSE, ("odom", ""), 0, silent),
    "zed": Stack(
        "/zed/zed_node/imu/data", "/zed/zed_node/odom", types.ODOMETRY, ("odom", "zed_camera_link"), 1e-6, frozen
    ),
    "t265": Stack(
        "/camera/imu",
        "/camera/pose/sample",
        types.ODOMETRY,
        ("odom_frame", "camera_pose_frame"),
        0.01,
        losing_confidence,
    ),
    "slam_toolbox": Stack("/imu", "/tf", types.TRANSFORMS, ("map", "base_footprint"), 0, silent),
}
# As docs/slam-stacks.md has them, from each stack's source.
RETURNS = [
    ("orb_slam3", from_its_last_keyframe),
    ("orb_slam3", at_its_origin),
    ("orb_slam3", merging_later),
    ("rtabmap", from_its_last_pose),
    ("openvins", from_where_it_diverged_to),
    ("vins_fusion", level_at_its_origin_after_diverging),
    ("isaac_ros_visual_slam", from_its_last_pose),
    ("zed", from_its_last_pose),
    ("zed", zeroed_by_a_loop_closure),
    ("t265", in_its_map),
    ("slam_toolbox", in_its_map),
]


def message(stack, t, position, orientation, variance):
    if stack.kind == types.TRANSFORMS:
        wheels = transform(EPOCH + t, "odom", stack.frames[1], position - [1, 2, 0], orientation)
        return make(stack.kind, [transform(EPOCH + t + 0.2, stack.frames[0], "odom", (1.0, 2.0, 0.0)), wheels])
    stamp = header(EPOCH + t, stack.frames[0])
    pose = make("Pose", make("Point", *position), make("Quaternion", *orientation))
    uncertain = make("PoseWithCovariance", pose, variance * np.eye(6).ravel())
    if stack.kind != types.ODOMETRY:
        return make(stack.kind, stamp, pose if stack.kind == types.POSE else uncertain)
    zero = make("Vector3", 0.0, 0.0, 0.0)
    twist = make("TwistWithCovariance", make("Twist", zero, zero), uncertain.covariance)
    return make(stack.kind, stamp, stack.frames[1], uncertain, twist)


@pytest.fixture(scope="module")
def walk():
    turns = [Segment("forward", 6, turn_deg=turn) for turn in (90, -120, 0, 150, -60, 0)]
    return simulate_walk(5, END, schedule=[Segment("stand", 2), *turns], carried="head")


def errors_on(config, comes_back, walk, folder):
    """At the end of the dropout, and at the end of the walk."""
    stack = STACKS[config]
    # Unless the config says that the body is the IMU, it is turned as a camera is, and no TF says so.
    turn = Rotation.from_quat([0, 0, 0, 1] if load_config(config).imu_from_body else [0.5, -0.5, 0.5, 0.5])
    entries = imu_entries(np.c_[EPOCH + walk.t, walk.gyro, walk.accel], stack.imu_topic, orientation_variance=-1.0)
    poses = simulate_tracker(walk)
    turned = (Rotation.from_quat([pose.orientation for pose in poses]) * turn).as_quat()
    last = None
    for pose in comes_back([replace(pose, orientation=each) for pose, each in zip(poses, turned, strict=True)]):
        shown = pose.position, pose.orientation, stack.variance
        if LOST <= pose.t < BACK:
            shown = stack.while_lost(pose.t - LOST, *shown[:2], last)
        else:
            last = shown
        if shown:
            entries.append((EPOCH + pose.t + 0.05, stack.topic, message(stack, pose.t, *shown)))
    # A second topic of each kind, so that only the config can choose.
    entries += [(received, f"{topic}_other", content) for received, topic, content in (entries[0], entries[-1])]
    run(write_bag(folder / "bag", entries), folder / "path.tum", config=config)
    path = np.loadtxt(folder / "path.tum")
    rows = path[np.searchsorted(path[:, 0] - EPOCH, [BACK - 0.05, END - 0.1])]
    return np.linalg.norm(rows[:, 1:4] - walk.position_at(rows[:, 0] - EPOCH), axis=1)


@pytest.fixture(scope="module")
def clean_error(walk, tmp_path_factory):
    return errors_on("orb_slam3", in_its_map, walk, tmp_path_factory.mktemp("clean"))[0]


@pytest.mark.parametrize(("name", "comes_back"), RETURNS)
def test_a_loss_is_bridged_on_an_imitation(name, comes_back, walk, clean_error, tmp_path):
    in_dropout, afterwards = errors_on(name, comes_back, walk, tmp_path)
    travelled = np.linalg.norm(np.diff(walk.position_at(np.array([LOST, BACK])), axis=0))
    allowed = min(travelled / 3, 1.3 * clean_error + 0.1)
    assert in_dropout < allowed
    # A join keeps the dropout's error, until the stack is back in its first map.
    assert afterwards < (0.05 if comes_back in (in_its_map, merging_later) else allowed)


def test_each_config_has_an_imitation_and_a_recipe():
    names = {path.stem for path in CONFIGS}
    assert names == {*STACKS, "default", "robot_localization", "nav2", "px4_mavros", "headset"}
    assert {name for name, _ in RETURNS} == set(STACKS)
    recipes = (share_folder() / "docs/slam-stacks.md").read_text(encoding="utf-8")
    assert all(f"config:={name}" in recipes for name in names - {"default"})


def test_robot_localization_hears_topics_that_we_publish_and_its_settings_are_not_ours():
    topics = pytest.importorskip("imu_velocity_ros.nodes.topics", exc_type=ImportError)
    text = (share_folder() / "config/robot_localization.yaml").read_text()
    assert f"twist0: /{topics.VELOCITY}\n" in text
    assert f"twist1: /{topics.STILLNESS}\n" in text
    assert load_config("robot_localization") == Config(imu_topic="/imu/data")


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_ros_reads_the_same_settings(path):
    rclpy = pytest.importorskip("rclpy")
    from imu_velocity_ros.nodes.parameters import declare_config

    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    node = rclpy.create_node("tracker_node", context=context, automatically_declare_parameters_from_overrides=True)
    try:
        assert declare_config(node) == load_config(path)
    finally:
        node.destroy_node()
        context.shutdown()
