"""The raw messages agree with the generated classes, and an estimate survives its topic."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("support.ros")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, MagneticField, Temperature
from std_msgs.msg import Header
from support.ros import EPOCH_NS, imu_message, nanoseconds, pose_message, position, xyz

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import HeadingEstimate, MotionEstimate, VelocityEstimate
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, IMU_NUMBERS, StateAsOdometry
from imu_velocity_ros.nodes import sensor_messages, stage_messages
from imu_velocity_ros.nodes.stamps import ExactStamps
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.state import RATE_VARIANCE, ROW_WIDTH, State

# Every length, since the padding depends on it.
names = st.text("abc_é", max_size=12)
POSE = Pose(1.5, np.array([1.0, 2, 3]), np.array([0.1, 0.2, 0.3, 0.9]))


def xyzw(turn):
    return [turn.x, turn.y, turn.z, turn.w]


@given(names)
def test_an_imu_message_is_read_and_written_as_ros_does(frame):
    plain = imu_message(0.25, [1, 2, 3], [4, 5, 6], frame)
    stamp, frames, numbers = cdr.read(serialize_message(plain), 1, IMU_NUMBERS)
    assert (stamp, frames) == (EPOCH_NS + 250_000_000, [frame])
    assert [*numbers[IMU_ACCEL], *numbers[IMU_GYRO]] == [1, 2, 3, 4, 5, 6]
    plain.orientation.w = 0.0
    assert deserialize_message(sensor_messages.imu(stamp, frame, numbers[IMU_ACCEL], numbers[IMU_GYRO]), Imu) == plain


def test_a_big_endian_message_is_read():
    data = b"\0\0\0\0" + struct.pack(">iII4s2d", 7, 9, 4, b"/ab\0", 21.5, 0)
    assert deserialize_message(data, Temperature).temperature == 21.5
    stamp, frames, numbers = cdr.read(data, 1, 1)
    assert (stamp, frames, numbers.tolist()) == (7_000_000_009, ["ab"], [21.5])


@given(st.binary(max_size=200))
def test_bytes_too_few_for_the_message_are_refused(data):
    with pytest.raises(ImuVelocityError, match="CDR"):
        cdr.read(b"\0\1\0\0" + data, 1, IMU_NUMBERS)


@given(names)
def test_the_slow_sensors_are_written_as_ros_does(frame):
    field = deserialize_message(sensor_messages.magnetic_field(5, frame, np.array([1.0, 2, 3])), MagneticField)
    assert (field.header.frame_id, xyz(field.magnetic_field).tolist()) == (frame, [1, 2, 3])
    assert deserialize_message(sensor_messages.temperature(5, frame, 21.5), Temperature).temperature == 21.5


@pytest.mark.parametrize("kind", [Odometry, PoseStamped, PoseWithCovarianceStamped])
@given(frame=names, child=names)
def test_each_type_of_pose_is_read(kind, frame, child):
    plain = pose_message(POSE, kind, frame, child)
    if kind is not PoseStamped:
        plain.pose.covariance = np.arange(36.0)
    if kind is Odometry:
        plain.twist.twist.linear.y, plain.twist.covariance = 8.0, np.arange(100.0, 136)
    pose, *frames = sensor_messages.read_pose(serialize_message(plain), kind)
    assert frames == [frame, child if kind is Odometry else ""]
    assert pose.t == nanoseconds(plain) / 10**9
    assert [*pose.position, *pose.orientation] == [*POSE.position, *POSE.orientation]
    assert pose.variances is None if kind is PoseStamped else pose.variances.tolist() == [0, 7, 14, 21, 28, 35]
    if kind is Odometry:
        again = deserialize_message(sensor_messages.odometry(pose, frame, child), Odometry)
        assert position(again).tolist() == [1, 2, 3] and again.twist.twist.linear.y == 8
        assert again.twist.covariance[::7].tolist() == [100, 107, 114, 121, 128, 135]


@pytest.mark.parametrize("frame", ["map", "odom"])
@given(name=names, child=names)
def test_raw_odometry_holds_the_state(frame, name, child):
    state = State(np.random.default_rng(0).normal(size=ROW_WIDTH))
    message = deserialize_message(
        cdr.write(EPOCH_NS, (name, child), StateAsOdometry(frame).numbers(state.rows)), Odometry
    )
    assert (nanoseconds(message), message.header.frame_id, message.child_frame_id) == (EPOCH_NS, name, child)
    zeros = np.zeros((3, 3))
    for found, expected in (
        (position(message), state.position(frame)),
        (xyzw(message.pose.pose.orientation), state.orientation(frame)),
        (xyz(message.twist.twist.linear), state.velocity_in_body),
        (xyz(message.twist.twist.angular), state.rate_in_body),
        (
            message.pose.covariance,
            np.block([[state.position_covariance(frame), zeros], [zeros, state.orientation_covariance(frame)]]),
        ),
        (
            message.twist.covariance,
            np.block([[state.velocity_covariance_in_body, zeros], [zeros, np.eye(3) * state.rows[RATE_VARIANCE]]]),
        ),
    ):
        np.testing.assert_array_equal(found, expected.ravel())


@given(names, st.integers(1, 4))
def test_a_raw_path_holds_its_poses(frame, count):
    stamps, poses = [EPOCH_NS + index for index in range(count)], np.arange(7.0 * count).reshape(count, 7)
    path = deserialize_message(cdr.write_path(frame, stamps, list(poses)), Path)
    assert (nanoseconds(path), path.header.frame_id) == (stamps[-1], frame)
    assert [(nanoseconds(each), each.header.frame_id) for each in path.poses] == [(stamp, frame) for stamp in stamps]
    assert [[*xyz(each.pose.position), *xyzw(each.pose.orientation)] for each in path.poses] == poses.tolist()


def test_stamps_come_back_to_the_nanosecond():
    stamps = ExactStamps()
    times = [stamps.remember(EPOCH_NS + index * 1_000_001) for index in range(10_000)]
    assert stamps.nanoseconds(times[-4000]) == EPOCH_NS + 6000 * 1_000_001
    assert abs(stamps.nanoseconds(times[0]) - EPOCH_NS) < 250


@given(st.floats(0, 1), st.booleans())
def test_stillness_keeps_its_probability_and_rest(probability, at_rest):
    message = stage_messages.stillness_message(MotionEstimate(1, 1, probability, at_rest), Header())
    again = stage_messages.stillness_from(message, 1)
    assert again.still_probability == pytest.approx(probability, abs=2e-6) and again.at_rest == at_rest
    assert not xyz(message.twist.twist.linear).any()
    assert message.twist.covariance[0] < 0.01 if probability > 0.9 else message.twist.covariance[0] > 0.003


def test_velocity_and_heading_survive_their_topics():
    vector, covariance = np.array([0.6, 0.8, 0]), np.array([[2, 1, 0], [1, 2, 0], [0, 0, 1.0]])
    message = stage_messages.velocity_message(VelocityEstimate(1, 1, vector, covariance), Header())
    velocity = stage_messages.velocity_from(message, 1)
    assert (velocity.velocity_in_imu == vector).all() and (velocity.covariance_in_imu == covariance).all()
    assert message.twist.covariance[21::7].min() >= 1e6, "The turn rate is not measured."
    heading = stage_messages.heading_from(stage_messages.heading_message(HeadingEstimate(1, 1, vector), Header()), 1)
    assert (heading.direction_in_imu == vector).all()


@pytest.mark.parametrize("variance", [0, -1, np.nan, np.inf])
@pytest.mark.parametrize("read", [stage_messages.velocity_from, stage_messages.stillness_from])
def test_an_estimate_without_a_variance_is_refused(read, variance):
    estimate = VelocityEstimate(1, 1, np.zeros(3), np.diag([variance] * 3))
    with pytest.raises(ImuVelocityError):
        read(stage_messages.velocity_message(estimate, Header()), 1)
