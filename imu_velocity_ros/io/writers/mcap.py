"""An MCAP file with the odometry and state topics of the nodes, and their schemas."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.bags.mcap import OUR_ODOMETRY, OUR_STATE
from imu_velocity_ros.io.bags.messages import ODOMETRY
from imu_velocity_ros.io.message_numbers import StateAsOdometry
from imu_velocity_ros.io.writers import View
from imu_velocity_ros.state import States

_STRING = "std_msgs/msg/String"


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    """`path` lies in a temporary folder, where rosbags may make the bag's folder that it insists on."""
    store, folder = get_typestore(Stores.ROS2_HUMBLE), path.with_name("bag")  # Any distribution has these types.
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        odometry = writer.add_connection(OUR_ODOMETRY[view.frame], ODOMETRY, typestore=store)
        state = writer.add_connection(OUR_STATE, _STRING, typestore=store)
        last_mode, layout = "", StateAsOdometry(view.frame)
        for states in blocks:
            rows = zip(_nanoseconds(states).tolist(), layout.numbers(states.rows), states.modes, strict=True)
            for time, numbers, mode in rows:
                writer.write(odometry, time, cdr.write(time, (view.frame_id, view.child_frame_id), numbers))
                if mode != last_mode:
                    writer.write(state, time, store.serialize_cdr(store.types[_STRING](mode), _STRING))
                    last_mode = mode
    next(folder.glob("*.mcap")).replace(path)


def _nanoseconds(states: States) -> np.ndarray:
    if states.t.min() < 0 or states.t.max() >= 2**31 - 1:
        raise ImuVelocityError("The stamps are negative or too large for ROS messages. Write .tum or .csv instead.")
    seconds = np.floor(states.t)
    return seconds.astype(np.int64) * 10**9 + np.rint((states.t - seconds) * 1e9).astype(np.int64)
