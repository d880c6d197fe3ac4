"""What is taken from a bag's topics, and how they are chosen."""

from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import (
    EPOCH,
    STORE,
    assert_same,
    header,
    imu,
    imu_entries,
    make,
    pose,
    pose_entries,
    read,
    samples,
    serialized,
    transform,
    tum_text,
    write_bag,
    written,
)

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags import messages as types
from imu_velocity_ros.io.bags.storage import Topic
from imu_velocity_ros.io.bags.topics import POSE_TYPES
from imu_velocity_ros.io.message_numbers import IMU_ACCEL
from imu_velocity_ros.io.source import read_poses
from imu_velocity_ros.io.transforms import frame_name
from imu_velocity_ros.notices import Notices

ROWS = samples(200)
IMU = imu_entries(ROWS)
STAMPS = ROWS[:150:10, 0]
ONLY_GYRO, ONLY_ACCEL = [1, 1, 1, 1, 0, 0, 0], [1, 0, 0, 0, 1, 1, 1]


@pytest.fixture(params=["ros1", "mcap"])
def bag(tmp_path, request):
    return lambda entries: write_bag(tmp_path / "walk", entries, request.param)


@pytest.mark.parametrize("kind", POSE_TYPES)
def test_poses_keep_their_stamp_and_arrive_when_they_were_received(bag, kind):
    path = bag(IMU + pose_entries(STAMPS, kind=kind, latency=0.125))
    poses = read(path).poses
    assert_same([one.t for one in poses], STAMPS)
    assert_same([one.arrival_t for one in poses], STAMPS + 0.12)
    assert_same([*poses[4].position, *poses[4].orientation], [4, 2, 3, 0, 0, 0, 1])
    if kind in (types.ODOMETRY, types.POSE_WITH_COVARIANCE):
        assert_same(poses[4].variances, np.arange(6) * 7)
    if kind == types.ODOMETRY:
        assert_same([*poses[4].velocity_in_body, *poses[4].twist_variances], [4, 5, 6, *(100 + np.arange(6) * 7)])
    assert_same([one.t for one in read_poses(path, "slam")], STAMPS)


def test_the_mounting_comes_from_tf_static_whatever_the_slashes(bag):
    mounts = [
        transform(0, "base", "imu_link", (1.0, 0.0, 0.0), (0.0, 0.0, 0.5**0.5, 0.5**0.5)),
        transform(0, "/base", "/camera", (3.0, 0.0, 0.0)),
    ]
    static = [(EPOCH + index, "/tf_static", make(types.TRANSFORMS, [one])) for index, one in enumerate(mounts)]
    source = read(bag(imu_entries(ROWS, frame="/imu_link") + pose_entries(STAMPS) + static)).source
    assert (source.imu_frame, source.map_frame, source.body_frame) == ("imu_link", "world", "camera")
    assert_same(source.imu_from_body, [0, -2, 0, 0, 0, -(0.5**0.5), 0.5**0.5])


def test_a_child_frame_equal_to_its_parent_names_no_body(bag):
    assert read(bag(IMU + pose_entries(STAMPS, child="world"))).source.body_frame == ""


def test_several_candidates_need_a_choice(bag, tmp_path):
    second = imu_entries(ROWS * [1, 2, 2, 2, 1, 1, 1], "/imu2") + pose_entries(STAMPS[:12], "/wheels")
    path = bag(IMU + pose_entries(STAMPS) + second)
    with pytest.raises(ImuVelocityError, match=r"/imu, /imu2.*--imu-topic"):
        read(path)
    with pytest.raises(ImuVelocityError, match=r"/slam, /wheels.*--visual"):
        read(path, imu_topic="/imu")
    with pytest.raises(ImuVelocityError, match=r"no messages on /vio.*/slam, /wheels"):
        read(path, "/vio", "/imu")
    with pytest.raises(ImuVelocityError, match="is a nav_msgs/msg/Odometry"):
        read(path, "none", "/slam")
    chosen = read(path, "wheels", "imu2")
    assert_same(chosen.column("gyro"), 2 * ROWS[:, 1:4])
    assert len(chosen.poses) == len(read(path, imu_topic="/imu", visual_topic="/wheels").poses) == 12
    assert not read(path, "none", "/imu").poses
    assert len(read(path, written(tmp_path / "slam.tum", tum_text(STAMPS[:3])), "/imu").poses) == 3


def test_goals_and_our_own_output_are_no_candidates(bag):
    others = pose_entries(STAMPS[:2], "/goal_pose", types.POSE) + pose_entries(STAMPS, "/imu_velocity/odometry")
    assert not read(bag(IMU + others)).source.has_poses


def test_a_bag_without_an_imu_lists_what_it_has(bag):
    with pytest.raises(ImuVelocityError, match=r"no sensor_msgs/Imu messages, only /slam \(nav_msgs/msg/Odometry\)"):
        read(bag(pose_entries(STAMPS)))


@pytest.mark.parametrize("asked", [None, "/accel,/gyro", "/gyro,/accel"])
def test_an_accelerometer_and_a_gyro_on_separate_topics(bag, asked):
    path = bag(imu_entries(ROWS * ONLY_GYRO, "/gyro") + imu_entries(ROWS[::2] * ONLY_ACCEL, "/accel"))
    assert_same(read(path, imu_topic=asked).rows, ROWS[:-1], tolerance=0.002)


def test_a_whole_imu_is_preferred_to_its_halves(bag):
    halves = imu_entries(ROWS[::2] * ONLY_GYRO, "/gyro") + imu_entries(ROWS[::2] * ONLY_ACCEL, "/accel")
    assert_same(read(bag(IMU + halves)).rows, ROWS)


def test_further_sensors_give_their_newest_reading(bag):
    fields = [make(types.MAGNETIC_FIELD, header(t, ""), make("Vector3", t, 0.0, 0.0), np.zeros(9)) for t in STAMPS[1:9]]
    entries = [(field.magnetic_field.x, "/mag", field) for field in fields]
    entries += [(EPOCH, "/temperature", make(types.TEMPERATURE, header(EPOCH, ""), 31.5, 0.0))]
    result = read(bag(IMU + entries + imu_entries(ROWS[::2], "/shin")), other_imu_topics=["/shin"])
    assert_same(result.column("mag")[[9, 10, 19, 20, 199], 0], [np.nan, *STAMPS[[1, 1, 2]], np.nan])
    assert_same(result.column("temperature_c"), 31.5)
    assert_same(result.column("others")[5], [ROWS[4, [4, 5, 6, 1, 2, 3]]])
    assert_same(result.column("orientation")[0], [0, 0.6, 0, 0.8])


def test_an_orientation_flagged_as_absent_is_unknown(bag):
    assert np.isnan(read(bag(imu_entries(ROWS, orientation_variance=-1.0))).column("orientation")).all()


@pytest.mark.parametrize(("unstamped", "shift"), [(slice(None), 500), (slice(5, None, 7), 0)])
def test_a_stamp_of_zero_falls_back_to_the_receive_time(bag, unstamped, shift):
    rows = ROWS.copy()
    rows[unstamped, 0] = 0
    result = read(bag([(t + 500, "/imu", imu(row)) for t, row in zip(ROWS[:, 0], rows, strict=True)]))
    assert_same(result.column("t"), ROWS[:, 0] + shift)
    assert "receive time" in result.warnings


def test_a_looping_bag_gives_each_lap_its_own_poses(bag):
    lap = IMU + pose_entries(STAMPS)
    chunks = read(bag(lap + [(t + 2, topic, message) for t, topic, message in lap])).chunks
    assert [(len(chunk.imu.t), len(chunk.poses)) for chunk in chunks] == [(200, 15), (200, 15)]


@given(
    kind=st.sampled_from([types.IMU, *POSE_TYPES]),
    frames=st.tuples(st.text("abé/_", max_size=12), st.text("abé/_", max_size=12)),
    values=st.lists(st.floats(), min_size=1, max_size=4),
    form=st.sampled_from(["ros1", "little", "big"]),
)
def test_the_quick_decoder_agrees_with_rosbags(kind, frames, values, form):
    made = [
        imu([EPOCH + 0.25, *[x] * 6], frames[0]) if kind == types.IMU else pose(kind, 7.5, x, *frames) for x in values
    ]
    big = [bytes(STORE.serialize_cdr(message, kind, little_endian=False)) for message in made]
    contents = big if form == "big" else [serialized(message, form == "ros1") for message in made]
    topic, messages = Topic("/a", kind, form == "ros1"), [(5, "/a", data) for data in contents]
    plain = [STORE.deserialize_cdr(data, kind) for data in big]
    expected = types.Messages(
        np.full(len(plain), 5 / 1e9),
        np.array([one.header.stamp.sec + one.header.stamp.nanosec / 1e9 for one in plain]),
        np.array(list(map(floats_in, plain))),
        *map(frame_name, (plain[0].header.frame_id, getattr(plain[0], "child_frame_id", ""))),
        [frame_name(plain[0].header.frame_id)] * len(plain),
    )
    np.testing.assert_equal(vars(types.decode_alike(topic, messages)), vars(expected))
    np.testing.assert_equal(vars(types.decode(topic, [*messages, (6, "/a", b"odd")], Notices())), vars(expected))


def floats_in(value):
    if is_dataclass(value):
        return [number for field in fields(value) for number in floats_in(getattr(value, field.name))]
    return value.tolist() if isinstance(value, np.ndarray) else [value] * isinstance(value, float)


def test_odd_messages_are_decoded_plainly_or_counted():
    contents = [serialized(imu(ROWS[0])), b"\0\1\0\0 rubbish", serialized(imu(ROWS[1], "a_much_longer_frame"))]
    notices = Notices()
    decoded = types.decode(Topic("/imu", types.IMU, False), [(0, "/imu", data) for data in contents], notices)
    assert_same(decoded.values[:, IMU_ACCEL], ROWS[:2, 4:])
    assert notices.counts == {"unreadable messages": 1}


def test_points_are_a_trackers_only_if_they_are_named(bag):
    points = [(t, "/beacon", make(types.POINT, header(t, "room"), make("Point", 1.0, 2.0, 3.0))) for t in STAMPS]
    path = bag(IMU + points)
    assert read(path).poses == []
    poses = read(path, visual="/beacon").poses
    assert_same([[one.t, *one.position, *one.orientation] for one in poses], [[t, 1, 2, 3, 0, 0, 0, 1] for t in STAMPS])
