"""The benchmark's baseline: a node as the ROS tutorials write one, which answers each Imu with an empty Odometry."""

from contextlib import suppress

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import Imu

from imu_velocity_ros.nodes import topics


class PlainNode(Node):
    def __init__(self) -> None:
        super().__init__("plain_node")
        self._publisher = self.create_publisher(Odometry, topics.ODOMETRY["odom"], topics.STREAM)
        self.create_subscription(Imu, "imu", self._answer, topics.SENSOR)

    def _answer(self, imu: Imu) -> None:
        self._publisher.publish(Odometry(header=imu.header))


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(PlainNode())
