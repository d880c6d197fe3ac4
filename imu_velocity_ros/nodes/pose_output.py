"""Everything that is published about the pose."""

import math
import time

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import String

from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.message_numbers import StateAsOdometry
from imu_velocity_ros.io.rates import period_of
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.frames import Frames, Names
from imu_velocity_ros.nodes.join import JoinOutput
from imu_velocity_ros.nodes.stage_topics import Latch
from imu_velocity_ros.nodes.stamps import nanoseconds_of
from imu_velocity_ros.nodes.tf import NO_TF, Tf
from imu_velocity_ros.nodes.trail import Trail
from imu_velocity_ros.state import LOST, MODES, TRACKED, Frame, State, of_other_body

NO_IMU = "no_imu"
_LOOK_INTERVAL = 0.009  # s


class OdometryOutput:
    def __init__(self, node: Node, frame: Frame) -> None:
        self._publisher = node.create_publisher(Odometry, topics.ODOMETRY[frame], topics.STREAM)
        self._layout, self._was_heard, self._next_look = StateAsOdometry(frame), False, 0.0

    @property
    def is_heard(self) -> bool:
        """A new listener counts almost at once. One that has left counts until the next tick."""
        if not self._was_heard and (now := time.monotonic()) >= self._next_look:
            self._was_heard, self._next_look = bool(self._publisher.get_subscription_count()), now + _LOOK_INTERVAL
        return self._was_heard

    def tick(self) -> None:
        self._was_heard, self._next_look = False, 0.0

    def publish(self, state: State, nanoseconds: int, names: Names) -> None:
        self._publisher.publish(cdr.write(nanoseconds, names, self._layout.numbers(state.rows)))


class PoseOutput:
    def __init__(self, node: ImuNode, frames: Frames, tf: Tf | None) -> None:
        self._node, self._frames, self._tf = node, frames, tf
        self._odom, self._map = OdometryOutput(node, "odom"), OdometryOutput(node, "map")
        self.state, self.trail = Latch(node, String, topics.STATE), Trail(node, node.config)
        self._join, self._last_period = JoinOutput(node, frames), math.nan
        self.newest: State | None = None
        self.is_lost = self.has_had_aid = False
        """By the state in hand. The tracker's own answer is for the end of a whole block."""
        self.reconfigure()

    def restart(self) -> None:
        self.newest, self.has_had_aid = None, False
        self.trail.clear()

    def reconfigure(self) -> None:
        self._config = self._node.config
        self._ahead_nanoseconds = nanoseconds_of(self._config.prediction_time)
        if self._config.publish_tf and self._tf:
            self._tf.advertise()
        elif self._config.publish_tf:
            self._node.notices.warn("publish_tf", f"No TF is published, as {NO_TF}")

    def publish(self, state: State, is_without_imu: bool) -> None:
        frames, config, t, mode = self._frames, self._config, state.t, state.mode
        self.newest, self.is_lost = state, mode == MODES[LOST]
        if is_tracked := mode == MODES[TRACKED]:
            self.has_had_aid = True
            frames.place()
        if frames.odom is None:
            return
        self._join.update(t, mode)
        if self._is_due(t):
            nanoseconds = self._node.stamps.nanoseconds(t) + self._ahead_nanoseconds
            self._join.publish(nanoseconds)
            shown = state.predicted(config.prediction_time) if self._ahead_nanoseconds else state
            if config.publish_when_lost or (self.has_had_aid and not self.is_lost):
                self._publish_pose(shown, nanoseconds, frames.odom)
            self.trail.add(shown, is_tracked, nanoseconds, frames.join)
        self.state.set(NO_IMU if is_without_imu and not self.is_lost else mode)

    def tick(self) -> None:
        self._odom.tick()
        self._map.tick()
        if self._node.imu.is_down and not self._node.is_carried:
            self.state.set(NO_IMU)
        if self._frames.odom:
            self.trail.tick(self._frames.odom.parent)

    def _publish_pose(self, state: State, nanoseconds: int, odom: Names) -> None:
        frames = self._frames
        if self._odom.is_heard:
            self._odom.publish(state, nanoseconds, odom)
        if frames.map and frames.map_is_known and self._map.is_heard:
            other = frames.child_from_map_child()
            self._map.publish(state if other is None else of_other_body(state, other), nanoseconds, frames.map)
        if self._tf and self._config.publish_tf:
            self._tf.publish(state, nanoseconds, frames, with_map=self._config.publish_map_tf)

    def _is_due(self, t: float) -> bool:
        if not self._config.output_rate:
            return True
        last, self._last_period = self._last_period, period_of(t, self._config.output_rate)
        return self._last_period != last
