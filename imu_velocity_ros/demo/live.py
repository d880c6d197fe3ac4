"""Plays a simulated walk to a real tracker_node, in a process of its own, and collects what it answers."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from nav_msgs.msg import Odometry

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.inbox import take_waiting
from imu_velocity_ros.nodes.player import Player
from imu_velocity_ros.nodes.runtime import keep_to_this_machine, ros_running
from imu_velocity_ros.nodes.sensor_messages import read_pose
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array, ImuBlock, Pose
from imu_velocity_ros.settings import Config

_START_SECONDS = 600  # A small computer may first compile the filter for minutes.
_LAST_ANSWER_SECONDS = 10


@dataclass
class Answers:
    t: Array
    position: Array


def play_to_node(walk: Recording, poses: list[Pose], rate: float, report: Callable[[float], None]) -> Answers:
    keep_to_this_machine()
    chunk = Chunk(ImuBlock(walk.t, walk.accel, walk.gyro), poses, 1.0)
    source = Source(lambda: iter([chunk]), [], has_poses=True, imu_frame="imu", map_frame="map", body_frame="imu")
    namespace = f"/imu_velocity_demo_{os.getpid()}"
    answers: list[Pose] = []
    with _tracker_node(namespace) as process, ros_running([]):
        player = Player(namespace, source, Config(), Notices())
        heard = player.node.create_subscription(
            Odometry, topics.ODOMETRY["map"], lambda _: None, topics.STREAM, raw=True
        )

        def collect(fraction: float) -> None:
            if process.poll() is not None:
                raise ImuVelocityError("tracker_node has ended early. Its own message, above, says why.")
            answers.extend(read_pose(data, Odometry)[0] for data in take_waiting(heard))
            report(fraction)

        deadline = time.monotonic() + _START_SECONDS
        if player.wait_for(1, lambda: process.poll() is not None or time.monotonic() > deadline):
            player.play(rate, [], collect)
        deadline = time.monotonic() + _LAST_ANSWER_SECONDS
        while not (answers and answers[-1].t > walk.t[-2]) and time.monotonic() < deadline:
            time.sleep(0.02)
            collect(1.0)
    if not answers:
        raise ImuVelocityError("tracker_node did not answer. Check that DDS may use shared memory or UDP on localhost.")
    return Answers(np.array([pose.t for pose in answers]), np.array([pose.position for pose in answers]))


@contextmanager
def _tracker_node(namespace: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "imu_velocity_ros.nodes", "tracker", "--ros-args", "-r", f"__ns:={namespace}"]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the node is stopped then, too.
    process = subprocess.Popen([*command, "--log-level", "error"])
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()
