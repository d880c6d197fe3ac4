"""An MCAP file with the odometry and state topics of the nodes, and their schemas."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from mcap.reader import make_reader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.bags.messages import ODOMETRY, typestore
from imu_velocity_ros.io.message_numbers import StateAsOdometry
from imu_velocity_ros.io.writers import View
from imu_velocity_ros.state import States

_ODOMETRY_TOPICS = {"map": "/imu_velocity/odometry/map", "odom": "/imu_velocity/odometry"}
_STATE_TOPIC, _STRING = "/imu_velocity/state", "std_msgs/msg/String"


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    """`path` lies in a temporary folder, where rosbags may make the bag's folder that it insists on."""
    store, folder = typestore(), path.with_name("bag")
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        odometry = writer.add_connection(_ODOMETRY_TOPICS[view.frame], ODOMETRY, typestore=store)
        state = writer.add_connection(_STATE_TOPIC, _STRING, typestore=store)
        last_mode, layout = "", StateAsOdometry(view.frame)
        for states in blocks:
            times = _nanoseconds(states)
            messages = cdr.write_many(times, (view.frame_id, view.child_frame_id), layout.numbers(states.rows))
            for time, message, mode in zip(times.tolist(), messages, states.modes, strict=True):
                writer.write(odometry, time, message)
                if mode != last_mode:
                    writer.write(state, time, store.serialize_cdr(store.types[_STRING](mode), _STRING))
                    last_mode = mode
    next(folder.glob("*.mcap")).replace(path)


def is_ours(path: Path) -> bool:
    """A recorder would name another library, even if it took only these topics."""
    try:
        with path.open("rb") as file:
            reader = make_reader(file)
            library, summary = reader.get_header().library, reader.get_summary()
    except Exception:  # A damaged file can raise anything in the reader.
        return False
    topics = {channel.topic for channel in summary.channels.values()} if summary else set()
    return library.startswith("rosbags") and any(topics == {each, _STATE_TOPIC} for each in _ODOMETRY_TOPICS.values())


def _nanoseconds(states: States) -> np.ndarray:
    if states.t.min() < 0 or states.t.max() >= 2**31 - 1:
        raise ImuVelocityError("The stamps are negative or too large for ROS messages. Write .tum or .csv instead.")
    seconds = np.floor(states.t)
    return seconds.astype(np.int64) * 10**9 + np.rint((states.t - seconds) * 1e9).astype(np.int64)
