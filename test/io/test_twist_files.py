"""A twist from a table or a bag's topic."""

import numpy as np
import pytest
from support.files import (
    EPOCH,
    header,
    imu_entries,
    make,
    pose_entries,
    samples,
    table_text,
    transform,
    types,
    write_bag,
    written,
)

from imu_velocity_ros import Config, ImuVelocityError, Tracker
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import interpolate
from imu_velocity_ros.replay import replay
from imu_velocity_ros.state import States

NAN = np.nan


def twists_of(path, twist, **settings):
    source = open_source(path, twist=twist and str(twist), notices=(notices := Notices()), config=Config(**settings))
    return [each for chunk in source.chunks() for each in chunk.twists], source, notices


def from_table(folder, text):
    return twists_of(written(folder / "imu.csv", table_text(samples())), written(folder / "twist.csv", text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,vx\n{},1.5\n{},1.5\n", [1.5, NAN, NAN, NAN, NAN, NAN]),
        ("wz;t;vy\n0,25;{};-1,5\n0,25;{};-1,5\n", [NAN, -1.5, NAN, NAN, NAN, 0.25]),
        ("# time vx [km/h] wz [deg/s]\n{} 36 180\n{} 36 180\n", [10, NAN, NAN, NAN, NAN, np.pi]),
        ("stamp,twist.linear.x,twist.angular.z,note\n{},1,2,a\n{},1,2,b\n", [1, NAN, NAN, NAN, NAN, 2]),
        ("# format: time vx wz\n{} 1 2\n{} 1 2\n", [1, NAN, NAN, NAN, NAN, 2]),
        ("# each row has time, vx, wz\n{} 1 2\n{} 1 2\n", [1, NAN, NAN, NAN, NAN, 2]),
        ("# time vx wz\n{},1,2\n{},1,2\n", [1, NAN, NAN, NAN, NAN, 2]),
        ("gps_time,vx_kmh,gyro_z,wz [rpm]\n{},36,5,30\n{},36,5,30\n", [10, NAN, NAN, NAN, NAN, np.pi]),
        ("time,vx,vy,vz,wx,wy,wz\n{},1,,3,4,5,6\n{},1,,3,4,5,6\n", [1, NAN, 3, 4, 5, 6]),
    ],
)
def test_a_table_may_have_any_of_the_axes(tmp_path, text, expected):
    twists, source, _ = from_table(tmp_path, text.format(EPOCH + 1, EPOCH + 2))
    assert source.has_twists and [(each.t, each.arrival_t) for each in twists] == [(EPOCH + n,) * 2 for n in (1, 2)]
    np.testing.assert_allclose(np.r_[twists[0].linear, twists[0].angular], expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n", "header is missing"),
        ("time,wz\n1,2\n", "at least one of the first three"),
        ("time,vx [rpm]\n1,2\n", "unit of `vx \\[rpm\\]`"),
        ("time,vx,wz [rps]\n1,2,3\n", "unit of `wz \\[rps\\]`"),
        ("# time vx in km/h\n1 2\n", "header is missing"),
        ("time,vx,v_x\n1,2,3\n", "several columns for vx"),
    ],
)
def test_a_table_that_is_no_twist_is_refused(tmp_path, text, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        from_table(tmp_path, text)


def test_a_table_on_another_clock_is_named(tmp_path):
    twists, _, notices = from_table(tmp_path, "time,vx\n1,1\n2,1\n")
    assert not twists and "No twist" in notices.given["twists_outside_imu"].text


def twist_message(kind, t):
    plain = make("Twist", make("Vector3", 1.0, 2.0, 3.0), make("Vector3", 4.0, 5.0, 6.0))
    uncertain = make("TwistWithCovariance", plain, np.diag([0.1, 1e6, 0, -1, 1e3, 0.5]).ravel())
    if kind == types.ODOMETRY:
        pose = make("Pose", make("Point", 0.0, 0.0, 0.0), make("Quaternion", 0.0, 0.0, 0.0, 1.0))
        return make(kind, header(t, "odom"), "base", make("PoseWithCovariance", pose, np.zeros(36)), uncertain)
    return make(kind, header(t, "base"), plain if kind == types.TWIST else uncertain)


def wheel_bag(folder, kind, storage="mcap"):
    stamps = EPOCH + np.arange(1, 20) / 10
    static = make(types.TRANSFORMS, [transform(EPOCH, "imu_link", "base", (0.1, 0.2, 0.3))])
    wheels = [(t + 0.025, "/wheels", twist_message(kind, t)) for t in stamps]
    entries = [*imu_entries(samples()), *pose_entries(stamps), *wheels, (EPOCH, "/tf_static", static)]
    return write_bag(folder / "bag", entries, storage)


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("kind", [types.ODOMETRY, types.TWIST, types.TWIST_WITH_COVARIANCE])
def test_each_type_is_read_with_its_frame_and_is_not_taken_for_the_tracker(tmp_path, kind, storage):
    twists, source, _ = twists_of(wheel_bag(tmp_path, kind, storage), "/wheels")
    assert len(twists) == 19 and twists[0].arrival_t == pytest.approx(EPOCH + 0.12, abs=1e-4)
    expected = [1, 2, 3, 4, 5, 6] if kind == types.TWIST else [1, NAN, 3, NAN, NAN, 6]
    np.testing.assert_allclose(np.r_[twists[0].linear, twists[0].angular], expected)
    np.testing.assert_allclose(source.imu_from_twist, [0.1, 0.2, 0.3, 0, 0, 0, 1])
    assert source.map_frame == "world"


def test_a_bags_twist_is_used_only_if_it_is_named(tmp_path):
    bag = wheel_bag(tmp_path, types.TWIST)
    assert not twists_of(bag, None)[0] and not twists_of(bag, "none", twist_topic="wheels")[0]
    assert twists_of(bag, None, twist_topic="wheels")[0]
    assert twists_of(bag, None, twist_topic="legs")[2].given["bag_lacks_twist_topic"].is_warning
    with pytest.raises(ImuVelocityError, match="Choose from its twist topics: /slam, /wheels"):
        twists_of(bag, "/imu")


@pytest.mark.parametrize(
    ("name", "topic"), [("turtlebot3_mcap", "/odom"), ("husky.bag", "/husky_velocity_controller/odom")]
)
def test_a_real_robot_with_no_tracker_goes_as_far_as_its_wheels_say(samples_folder, name, topic):
    tracker = Tracker()
    source = open_source(samples_folder / name, visual="none", twist=topic, notices=tracker.notices)
    states = States.joined(list(replay(source, tracker)))
    poses = [p for c in open_source(samples_folder / name, visual=topic, notices=Notices()).chunks() for p in c.poses]
    t = np.arange(states.t[0] + 1, states.t[-1])
    wheels = interpolate(t, np.array([p.t for p in poses]), np.array([p.position for p in poses]))
    ours, theirs = (
        np.linalg.norm(np.diff(p, axis=0), axis=1) for p in (interpolate(t, states.t, states.position()), wheels)
    )
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.05)
