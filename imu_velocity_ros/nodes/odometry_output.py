"""From states to nav_msgs/Odometry, in both frames."""

from nav_msgs.msg import Odometry
from rclpy.node import Node

from imu_velocity_ros.io.message_numbers import StateAsOdometry
from imu_velocity_ros.nodes import topics, wire
from imu_velocity_ros.state import Frame, State


class OdometryOutput:
    def __init__(self, node: Node, frame: Frame) -> None:
        self._publisher = node.create_publisher(Odometry, topics.ODOMETRY[frame], topics.STREAM)
        self._layout = StateAsOdometry(frame)

    def publish(self, state: State, nanoseconds: int, frame_name: str, child_name: str) -> None:
        if self._publisher.get_subscription_count():
            self._publisher.publish(wire.write(nanoseconds, (frame_name, child_name), self._layout.numbers(state.rows)))
