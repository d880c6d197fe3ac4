"""The benchmark's IMU and tracker: publishes a lap over and over, and times the odometry that answers it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import cdr
from imu_velocity_ros.nodes import sensor_messages, topics
from imu_velocity_ros.nodes.pacer import Pacer
from imu_velocity_ros.nodes.runtime import keep_to_this_machine, ros_running
from imu_velocity_ros.nodes.stamps import NANOSECONDS
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array, Pose

_FIRST_STAMP = 1_700_000_000
_PATIENCE_SECONDS = 180
_LAST_ANSWER_SECONDS = 2
_STEP_SAMPLES = 200


class Driver:
    """It never spins. DDS stamps each answer as it comes, so the time that it waits to be read does not count."""

    def __init__(self, node: Node, lap: Recording, poses: list[Pose]) -> None:
        self._imu = node.create_publisher(Imu, "imu", topics.SENSOR)
        self._visual = node.create_publisher(Odometry, "visual", topics.SENSOR)
        self._odometry = node.create_subscription(Odometry, topics.ODOMETRY["odom"], lambda _: None, topics.SENSOR)
        self._lap, self._rate_hz = lap, round(1 / (lap.t[1] - lap.t[0]))
        self._pose_at_row = {round((pose.arrival_t or pose.t) * self._rate_hz): pose for pose in poses}
        self._sent = 0
        self.check_listener: Callable[[], object] = lambda: None
        """Called while waiting for an answer. It raises if none can come."""

    def play_until_answered(self) -> float:
        """When the first odometry came, by `time.time`."""
        pacer = Pacer(1.0)
        while pacer.wait_for(self._sent / self._rate_hz) < _PATIENCE_SECONDS:
            self.check_listener()
            self._send()
            for _, received in self._answers():
                return received
        raise ImuVelocityError("The node did not answer. Check that DDS may use shared memory or UDP on localhost.")

    def play(self, seconds: float) -> Array:
        """Each sample's delay until its odometry, in seconds. Infinite where none came."""
        first, pacer = self._sent, Pacer(1.0)
        sent, received = np.full((2, round(seconds * self._rate_hz)), np.inf)

        def collect() -> None:
            for number, at in self._answers():
                if number >= first:
                    received[number - first] = at

        for index in range(len(sent)):
            pacer.wait_for(index / self._rate_hz)
            sent[index] = self._send()
            # Reading seldom leaves the processor to the node while it answers.
            if index % _STEP_SAMPLES == 0:
                collect()
        deadline = time.monotonic() + _LAST_ANSWER_SECONDS
        while np.isinf(received[-1]) and time.monotonic() < deadline:
            time.sleep(0.01)
            collect()
        self.check_listener()
        return received - sent

    def play_in_step(self, seconds: float) -> None:
        """As fast as the node answers, so that it filters every sample."""
        for _ in range(round(seconds * self._rate_hz / _STEP_SAMPLES)):
            answered, before = -1, self._sent
            for _ in range(_STEP_SAMPLES):
                self._send()
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while answered < before:
                self.check_listener()
                if time.monotonic() > deadline:
                    raise ImuVelocityError("The node has stopped answering. Free some CPU and try again.")
                time.sleep(0.001)
                answered = max([answered, *(number for number, _ in self._answers())])

    def _send(self) -> float:
        """The next sample, after the pose that is due with it. Returns when the sample left, by `time.time`."""
        row = self._sent % len(self._lap.t)
        if pose := self._pose_at_row.get(row):
            t = _FIRST_STAMP + (self._sent - row) / self._rate_hz + pose.t
            self._visual.publish(sensor_messages.odometry(Pose(t, pose.position, pose.orientation), "map", "imu"))
        nanoseconds = _FIRST_STAMP * NANOSECONDS + self._sent * NANOSECONDS // self._rate_hz
        message = sensor_messages.imu(nanoseconds, "imu", self._lap.accel[row], self._lap.gyro[row])
        self._sent += 1
        now = time.time()
        self._imu.publish(message)
        return now

    def _answers(self) -> Iterator[tuple[int, float]]:
        """Which sample each waiting odometry is for, and when it came."""
        with self._odometry.handle:
            while taken := self._odometry.handle.take_message(Odometry, True):
                data, info = taken
                if not info["received_timestamp"]:
                    raise ImuVelocityError("This DDS does not stamp arrivals. Set RMW_IMPLEMENTATION=rmw_fastrtps_cpp.")
                elapsed = (cdr.read(data, 2, 1)[0] - _FIRST_STAMP * NANOSECONDS) / NANOSECONDS
                yield round(elapsed * self._rate_hz), info["received_timestamp"] / NANOSECONDS


@contextmanager
def driver_running(namespace: str, lap: Recording, poses: list[Pose]) -> Iterator[Driver]:
    keep_to_this_machine()
    with nullcontext() if rclpy.ok() else ros_running([]):
        node = Node("driver", namespace=namespace)
        try:
            yield Driver(node, lap, poses)
        finally:
            node.destroy_node()
