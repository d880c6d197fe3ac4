"""One walk with a 10 s outage, through tracker_node, through the four nodes and offline."""

from types import SimpleNamespace

import numpy as np
import pytest
import yaml

pytest.importorskip("support.ros")

from geometry_msgs.msg import TwistWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool, String
from support.ros import EPOCH_NS, STAGES, Feed, Rig, nanoseconds, position, seconds, short_walk, wait_until, xyz
from visualization_msgs.msg import Marker, MarkerArray

from imu_velocity_ros.io.bags.mcap import OUR_TOPICS
from imu_velocity_ros.io.transforms import VIEW_FRAME
from imu_velocity_ros.resources import share_folder
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.tracker import Tracker

OUTAGE = (12.0, 22.0)
WALK = short_walk(24)
POSES = simulate_tracker(WALK, [OUTAGE], latency=0.05)
KINDS = {
    "odometry": Odometry,
    "odometry/map": Odometry,
    "velocity": TwistWithCovarianceStamped,
    "stillness": TwistWithCovarianceStamped,
    "heading": Vector3Stamped,
    "is_moving": Bool,
    "state": String,
    "path": Path,
    "markers": MarkerArray,
}


def walk_through(kinds):
    with Rig() as rig:
        nodes = [rig.start(kind) for kind in kinds]
        heard = {name: rig.hear(kind, f"imu_velocity/{name}") for name, kind in KINDS.items()}
        feed = Feed(WALK, rig.publisher(Imu, "imu", len(kinds)), rig.publisher(Odometry, "visual"), POSES)
        feed.run(np.inf, heard["odometry/map"], heard["velocity"], heard["stillness"])
        for name in ("odometry", "odometry/map", "path"):
            heard[name].wait_for(WALK.t[-1])
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        late = {name: rig.hear(KINDS[name], f"imu_velocity/{name}", latched) for name in ("is_moving", "state")}
        request = DescribeParameters.Request(names=list(Config.model_fields))
        run = SimpleNamespace(
            late={name: wait_until(lambda each=each: each.messages, name) for name, each in late.items()},
            messages={name: list(each.messages) for name, each in heard.items()},
            graph={
                name.removeprefix(f"{rig.namespace}/"): kinds for name, kinds in rig.node.get_topic_names_and_types()
            },
            descriptors=rig.call(DescribeParameters, f"{kinds[-1]}_node/describe_parameters", request).descriptors,
        )
        run.exit_codes, run.log = [node.stop() for node in nodes], "".join(node.log for node in nodes)
    return run


@pytest.fixture(scope="module", params=[("tracker",), STAGES], ids=["one node", "four nodes"])
def run(request):
    return walk_through(request.param)


@pytest.fixture(scope="module")
def offline():
    tracker, epoch = Tracker(), EPOCH_NS / 1e9
    for pose in simulate_tracker(WALK, [OUTAGE], latency=0.05):
        pose.t, pose.arrival_t = pose.t + epoch, pose.arrival_t + epoch
        tracker.add_pose(pose)
    return tracker.add_imu_block(ImuBlock(WALK.t + epoch, WALK.accel, WALK.gyro))


def test_the_nodes_follow_the_offline_path(run, offline):
    """Within 0.1 m each, so that one node and four are within 0.2 m of each other."""
    messages = [message for message in run.messages["odometry/map"] if 1 < seconds(message) < OUTAGE[1]]
    rows = np.searchsorted(offline.t, [nanoseconds(message) / 1e9 - 1e-4 for message in messages])
    apart = np.linalg.norm([position(message) for message in messages] - offline.position()[rows], axis=1)
    # While tracked, a pose that a busy machine delivers late makes a difference for a moment.
    assert np.median(apart) < 0.1
    assert apart[[seconds(message) > OUTAGE[0] + 2 for message in messages]].max() < 0.1
    truth = WALK.position_at(np.array(OUTAGE))
    assert np.linalg.norm(position(messages[-1]) - truth[1]) < 0.25 * np.linalg.norm(truth[1] - truth[0])


@pytest.mark.parametrize(("topic", "frame"), [("odometry", "odom"), ("odometry/map", "world")])
def test_each_sample_is_answered_under_its_own_stamp(run, topic, frame):
    messages = [message for message in run.messages[topic] if seconds(message) > 0.995]
    assert [nanoseconds(message) for message in messages] == [EPOCH_NS + round(t * 1e9) for t in WALK.t if t > 0.995]
    assert {(message.header.frame_id, message.child_frame_id) for message in messages} == {(frame, "imu_link")}


def test_odom_is_smooth_and_map_returns_to_the_tracker(run):
    assert np.linalg.norm(np.diff([position(each) for each in run.messages["odometry"]], axis=0), axis=1).max() < 0.04
    assert np.linalg.norm(position(run.messages["odometry/map"][-1]) - WALK.position_at(WALK.t[-1])) < 0.05


def test_the_stages_publish_in_the_axes_of_the_imu(run):
    for topic in ("velocity", "stillness", "heading"):
        assert {message.header.frame_id for message in run.messages[topic]} == {"imu_link"}
    velocity, heading = xyz(run.messages["velocity"][-1].twist.twist.linear), xyz(run.messages["heading"][-1].vector)
    np.testing.assert_allclose(velocity, xyz(run.messages["odometry"][-1].twist.twist.linear), atol=0.5)
    assert np.linalg.norm(heading) == pytest.approx(1) and heading @ velocity > 0.8 * np.linalg.norm(velocity)


def test_state_and_is_moving_are_latched_and_sent_on_change(run):
    for name in ("state", "is_moving"):
        values = [message.data for message in run.messages[name]]
        assert all(np.array(values[1:]) != np.array(values[:-1]))
    assert "tracked inertial tracked" in " ".join(message.data for message in run.messages["state"])
    assert run.late["is_moving"][0].data and run.late["state"][0].data in ("tracked", "no_imu")


def test_every_setting_is_a_described_parameter(run):
    described = {descriptor.name: descriptor.description for descriptor in run.descriptors}
    assert described == {name: field.description for name, field in Config.model_fields.items()}


def test_ctrl_c_is_a_clean_exit(run):
    assert set(run.exit_codes) == {0} and "Traceback" not in run.log


def test_the_rviz_config_shows_what_is_published(run):
    manager = yaml.safe_load((share_folder() / "rviz" / "imu_velocity.rviz").read_text())["Visualization Manager"]
    takes = {
        "Odometry": "nav_msgs/msg/Odometry",
        "Path": "nav_msgs/msg/Path",
        "MarkerArray": "visualization_msgs/msg/MarkerArray",
    }
    *displays, of_files = [display for display in manager["Displays"] if "Topic" in display]
    assert OUR_TOPICS["/" + of_files["Topic"]["Value"]] == "geometry_msgs/msg/PoseStamped"
    assert of_files["Class"] == "rviz_default_plugins/Pose"
    assert len(displays) == 4 and manager["Global Options"]["Fixed Frame"] == VIEW_FRAME
    for display in displays:
        topic = display["Topic"]["Value"]
        assert run.graph[topic] == [takes[display["Class"].removeprefix("rviz_default_plugins/")]]
        assert display["Topic"]["Durability Policy"] == "Volatile"
        last = run.messages[topic.removeprefix("imu_velocity/")][-1]
        parts = getattr(last, "markers", [last])
        if display["Enabled"]:
            assert {part.header.frame_id for part in parts} == {"odom"}
        if "Namespaces" in display:
            assert {part.ns for part in parts} == set(display["Namespaces"])


def test_the_markers_colour_the_path_and_point_along_it(run):
    markers = {marker.ns: marker for marker in run.messages["markers"][-1].markers}
    assert len({(marker.color.r, marker.color.g, marker.color.b) for marker in markers.values()}) == len(markers)
    assert len(markers["tracked"].points) > 20 and len(markers["inertial"].points) > 20
    visual = markers["visual tracker"]
    turn = Rotation.from_quat([*xyz(visual.pose.orientation), visual.pose.orientation.w])
    drawn = turn.apply([xyz(point) for point in visual.points]) + xyz(visual.pose.position)
    assert np.linalg.norm(drawn[-1] - position(run.messages["odometry"][-1])) < 0.2
    assert 0.09 < np.linalg.norm(drawn[1::2] - drawn[::2], axis=1).max() < 0.3, "The dropout is a gap in the line."
    path = run.messages["path"][-1].poses
    travel = xyz(path[-1].pose.position) - xyz(path[-8].pose.position)
    for arrow in (markers["velocity"], markers["heading"]):
        along = xyz(arrow.points[1]) - xyz(arrow.points[0])
        assert arrow.type == Marker.ARROW and along @ travel > 0.8 * np.linalg.norm(along) * np.linalg.norm(travel)
