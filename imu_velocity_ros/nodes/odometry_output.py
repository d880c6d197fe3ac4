"""From states to nav_msgs/Odometry, in both frames."""

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from imu_velocity_ros.nodes import topics, wire
from imu_velocity_ros.state import RATE_VARIANCE, ROW_WIDTH, Frame, State


class OdometryOutput:
    def __init__(self, node: Node, frame: Frame) -> None:
        self._publisher = node.create_publisher(Odometry, topics.ODOMETRY[frame], topics.STREAM)
        self._encoder = OdometryEncoder(frame)

    def publish(self, state: State, nanoseconds: int, frame_name: str, child_name: str) -> None:
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._encoder.encode(state, nanoseconds, frame_name, child_name))


class OdometryEncoder:
    """Works out once where in a state's row each of the message's 85 numbers lies."""

    def __init__(self, frame: Frame) -> None:
        places = State(np.arange(ROW_WIDTH, dtype=float))
        pose_covariance, twist_covariance = np.full((2, 6, 6), float(ROW_WIDTH))
        pose_covariance[:3, :3] = places.position_covariance(frame)
        pose_covariance[3:, 3:] = places.orientation_covariance(frame)
        twist_covariance[:3, :3] = places.velocity_covariance_in_body
        np.fill_diagonal(twist_covariance[3:, 3:], RATE_VARIANCE)
        fields = (
            places.position(frame),
            places.orientation(frame),
            pose_covariance.ravel(),
            places.velocity_in_body,
            places.rate_in_body,
            twist_covariance.ravel(),
        )
        self._places = np.concatenate(fields).astype(int)
        self._row_and_zero = np.zeros(ROW_WIDTH + 1)

    def encode(self, state: State, nanoseconds: int, frame_name: str, child_name: str) -> bytes:
        self._row_and_zero[:ROW_WIDTH] = state.rows
        return wire.write(nanoseconds, (frame_name, child_name), self._row_and_zero[self._places])
