"""Everything that is published about the pose."""

import math

from std_msgs.msg import String

from imu_velocity_ros.io.output_rate import period_of
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.frames import Frames
from imu_velocity_ros.nodes.odometry_output import OdometryOutput
from imu_velocity_ros.nodes.stage_topics import Latch
from imu_velocity_ros.nodes.stamps import nanoseconds_of
from imu_velocity_ros.nodes.tf import TFMessage, TfOutput
from imu_velocity_ros.nodes.trail import Trail
from imu_velocity_ros.state import State

NO_IMU = "no_imu"


class PoseOutput:
    def __init__(self, node: ImuNode, frames: Frames) -> None:
        self._node, self._config, self._frames = node, node.config, frames
        self._odom, self._map = OdometryOutput(node, "odom"), OdometryOutput(node, "map")
        self.state, self.trail = Latch(node, String, topics.STATE), Trail(node)
        self._tf = TfOutput(node) if node.config.publish_tf and TFMessage is not None else None
        if node.config.publish_tf and TFMessage is None:
            node.notices.warn(
                "publish_tf", "No TF is published, as tf2_msgs cannot be imported. Source a ROS 2 install."
            )
        self._ahead_nanoseconds = nanoseconds_of(node.config.prediction_time)
        self._last_period = math.nan

    def publish(self, state: State) -> None:
        if self._is_due(state.t):
            frames, nanoseconds = self._frames, self._node.stamps.nanoseconds(state.t) + self._ahead_nanoseconds
            shown = state.predicted(self._config.prediction_time) if self._ahead_nanoseconds else state
            self._odom.publish(shown, nanoseconds, frames.odom, frames.child)
            self._map.publish(shown, nanoseconds, frames.map, frames.child)
            if self._tf is not None:
                self._tf.publish(shown, nanoseconds, frames.map, frames.odom, frames.child)
            self.trail.add(shown, nanoseconds)
        self.state.set(state.mode)

    def tick(self) -> None:
        if self._node.imu.is_down:
            self.state.set(NO_IMU)
        self.trail.tick(self._frames.odom)

    def _is_due(self, t: float) -> bool:
        if not self._config.output_rate:
            return True
        last, self._last_period = self._last_period, period_of(t, self._config.output_rate)
        return self._last_period != last
