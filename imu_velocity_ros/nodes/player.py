"""Publishes a recording as its drivers would, with /clock."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from operator import attrgetter

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField, Temperature

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.outage import TIMEOUT
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.io.tf_poses import TfChoice, names_tf
from imu_velocity_ros.io.transforms import BASE_FRAMES, Transform
from imu_velocity_ros.nodes import sensor_messages, topics
from imu_velocity_ros.nodes.pacer import Pacer
from imu_velocity_ros.nodes.stamps import nanoseconds_of, time_of
from imu_velocity_ros.nodes.tf import NO_TF, TFMessage
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import composed
from imu_velocity_ros.samples import Array, ImuBlock, Pose, Twist
from imu_velocity_ros.settings import Config
from imu_velocity_ros.twist.unfilled import UnfilledTwist

_CLOCK_PERIOD = 0.0099
_SETTLING_SECONDS = 1.0


class Player:
    """Its topics are those that nodes with the same config listen to."""

    def __init__(self, namespace: str, source: Source, config: Config, notices: Notices) -> None:
        self._source, self._unfilled = source, UnfilledTwist(notices)
        node = self.node = Node("imu_velocity_play", namespace=namespace)
        self._imu_frame = source.imu_frame or "imu"
        self._tf = TfChoice.parse(config.visual_topic, config) if names_tf(config.visual_topic) else None
        if self._tf and source.has_poses and TFMessage is None:
            raise ImuVelocityError(f"The config wants the tracker on {self._tf.topic}, but {NO_TF}")
        kind, topic = (TFMessage, self._tf.topic) if self._tf else (Odometry, config.visual_topic)
        self._visual = node.create_publisher(kind, topic, topics.STREAM) if source.has_poses else None
        twist_topic = config.twist_topic if source.has_twists else ""
        # Where one Odometry is both, the poses' messages carry the twist already.
        twist_topic = "" if source.has_poses and twist_topic == config.visual_topic else twist_topic
        self._twist = (
            node.create_publisher(TwistWithCovarianceStamped, twist_topic, topics.STREAM) if twist_topic else None
        )
        self._clock = node.create_publisher(Clock, topics.CLOCK, topics.NEWEST)
        self._others = [node.create_publisher(Imu, topic, topics.STREAM) for topic in config.other_imu_topics]
        imu_topics = filter(None, [config.accel_topic, config.gyro_topic or config.imu_topic])
        self._imus = [node.create_publisher(Imu, topic, topics.STREAM) for topic in imu_topics]
        self._mag = node.create_publisher(MagneticField, config.mag_topic, topics.STREAM)
        self._temperature = node.create_publisher(Temperature, config.temperature_topic, 10)
        if source.transforms.edges and TFMessage is not None:
            edges = [Transform(edge.parent, edge.child, edge.pose) for edge in source.transforms.edges.values()]
            node.create_publisher(TFMessage, topics.TF_STATIC, topics.LATCHED).publish(cdr.write_transforms(edges))
        elif source.imu_from_body is not None and source.body_frame != source.imu_frame and not config.imu_from_body:
            mounting = ", ".join(f"{value:.6f}" for value in source.imu_from_body)
            notices.inform(
                "tf_static",
                "Without tf2_msgs, /tf_static is not played, so the nodes estimate the mounting. "
                f"Or give them `imu_from_body: [{mounting}]`.",
            )
        self.topic: str = self._imus[-1].topic_name
        self.samples = self.poses = 0

    def wait_for(self, subscribers: int, is_over: Callable[[], bool]) -> bool:
        """Until that many hear the IMU, and then until no more are joining it or the tracker."""
        while self._imus[-1].get_subscription_count() < subscribers:
            if is_over():
                return False
            time.sleep(0.05)
        counts = None
        while counts != (
            counts := [each.get_subscription_count() for each in (*self._imus, self._visual, self._twist) if each]
        ):
            time.sleep(_SETTLING_SECONDS)
        return True

    def play(self, rate: float, drops: Sequence[tuple[float, float]], report: Callable[[float], None]) -> None:
        """`drops` are in seconds from the start. `report` gets the share played, many times a second."""
        pacer, done, clock_due = Pacer(rate), 0.0, 0.0

        def wait_for(t: float, fraction: float) -> float:
            nonlocal clock_due
            if (elapsed := pacer.wait_for(t)) >= clock_due:
                clock_due = elapsed + _CLOCK_PERIOD
                self._clock.publish(Clock(clock=time_of(max(nanoseconds_of(t), 0))))
                report(fraction)
            return elapsed

        for chunk, later in pairwise(chain(self._source.chunks(), [None])):
            assert chunk is not None
            for index, (t, next_t, messages) in enumerate(_moments(chunk, later)):
                fraction = done + (chunk.fraction - done) * index / len(chunk.imu.t)
                elapsed = wait_for(t, fraction)
                self._publish_sample(chunk.imu, index)
                is_gap = next_t - t > TIMEOUT
                for message in sorted(messages, key=attrgetter("t")) if is_gap else messages:
                    if is_gap and t < message.t < next_t:  # The rest goes on while the IMU is silent.
                        t, elapsed = message.t, wait_for(message.t, fraction)
                    if isinstance(message, Twist):
                        self._publish_twist(message)
                        continue
                    pose_elapsed = elapsed + (message.t - t if abs(message.t - t) < 1 else 0)
                    if not any(start <= pose_elapsed < end for start, end in drops):
                        self._publish_pose(message)
            done = chunk.fraction
        for publisher in self._imus:
            publisher.wait_for_all_acked(Duration(seconds=2))

    def _publish_sample(self, block: ImuBlock, index: int) -> None:
        nanoseconds, frame = nanoseconds_of(block.t[index]), self._imu_frame
        if block.mag is not None and _is_new(block.mag, index):
            self._mag.publish(sensor_messages.magnetic_field(nanoseconds, frame, block.mag[index]))
        if block.temperature_c is not None and _is_new(block.temperature_c, index):
            self._temperature.publish(sensor_messages.temperature(nanoseconds, frame, block.temperature_c[index]))
        if block.others is not None:
            for publisher, other in zip(self._others, block.others[index], strict=False):
                publisher.publish(sensor_messages.imu(nanoseconds, frame, other[:3], other[3:]))
        orientation = None if block.orientation is None else block.orientation[index]
        message = sensor_messages.imu(nanoseconds, frame, block.accel[index], block.gyro[index], orientation)
        for publisher in self._imus:
            publisher.publish(message)
        self.samples += 1

    def _publish_twist(self, twist: Twist) -> None:
        if self._twist and (filled := self._unfilled.filled(twist, twist.t)):  # This message has no room for a pose.
            self._twist.publish(sensor_messages.twist_with_covariance(filled, self._source.twist_frame))

    def _publish_pose(self, pose: Pose) -> None:
        if self._visual is None:
            return
        source = self._source
        if self._tf:
            body = source.body_frame or self._tf.body or BASE_FRAMES[0]
            top = source.transforms.root(body)
            body_from_top = source.transforms.lookup(body, top)
            assert body_from_top is not None
            world_from_top = composed(np.r_[pose.position, pose.orientation], body_from_top)
            edge = Transform(self._tf.world, top, world_from_top, nanoseconds_of(pose.t))
            self._visual.publish(cdr.write_transforms([edge]))
        else:
            self._visual.publish(sensor_messages.odometry(pose, source.map_frame or "map", source.body_frame))
        self.poses += 1


def _moments(chunk: Chunk, later: Chunk | None) -> Iterator[tuple[float, float, list[Pose | Twist]]]:
    """Each sample's stamp, the next one's, and what is sent in between. That is taken out of a later chunk too."""
    stamps = [*chunk.imu.t.tolist(), later.imu.t.item(0) if later else math.nan]
    queues = deque[Pose | Twist](chunk.twists), deque[Pose | Twist](chunk.poses)
    for index, (t, next_t) in enumerate(pairwise(stamps)):
        due: list[Pose | Twist] = []
        is_last = index == len(chunk.imu.t) - 1
        for queue in queues:
            while queue and (is_last or not _arrival_t(queue[0]) > t):
                due.append(queue.popleft())
        if next_t - t > TIMEOUT:
            for waiting in (later.twists, later.poses) if is_last and later else queues:
                arrived_by = later.imu.t[:2].max() if is_last and later else next_t
                while waiting and waiting[0].t < next_t and _arrival_t(waiting[0]) <= arrived_by:
                    due.append(waiting[0])
                    del waiting[0]
        yield t, next_t, due


def _arrival_t(message: Pose | Twist) -> float:
    return message.t if message.arrival_t is None else message.arrival_t


def _is_new(readings: Array, index: int) -> bool:
    """A reader repeats a slow sensor's reading at each IMU sample. Every tenth is sent again, as a sign of life."""
    reading = readings[index]
    return bool(np.isfinite(reading).all() and (index % 10 == 0 or (reading != readings[index - 1]).any()))
