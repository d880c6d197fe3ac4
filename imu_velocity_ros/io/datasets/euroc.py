"""EuRoC MAV and TUM VI, which share one layout: `mav0/<sensor>/data.csv`, with stamps in nanoseconds."""

import re
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.datasets import in_time_order, read_numbers
from imu_velocity_ros.io.recordings import OWN_GROUP
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording

_REFERENCES = ("state_groundtruth_estimate0", "mocap0", "vicon0")
# The pattern of a sequence's folder, the prefix of its recording's name, and its group.
_PUBLISHED = ((r"(MH|V1|V2)_0\d", "euroc_", "drone"), (r"dataset-[a-z]+\d", "tumvi_", "rig"))


def is_euroc(folder: Path) -> bool:
    return _table(folder, "imu0").is_file()


def read_euroc(folder: Path, notices: Notices) -> Recording:
    """`folder` is a sequence, or its `mav0`."""
    reference = next((table for name in _REFERENCES if (table := _table(folder, name)).is_file()), None)
    if reference is None:
        raise ImuVelocityError(f"{folder} has none of {', '.join(_REFERENCES)}. Give its poses with --truth.")
    imu = in_time_order(read_numbers(_table(folder, "imu0"), 7, notices))
    poses = in_time_order(read_numbers(reference, 8, notices))
    folder = folder.resolve()
    name = folder.parent.name if folder.name == "mav0" else folder.name
    prefix, group = next((kind for pattern, *kind in _PUBLISHED if re.match(pattern, name)), ("", OWN_GROUP))
    return Recording(
        prefix + name,
        group,
        "unknown",
        t=imu[:, 0] / 1e9,
        accel=imu[:, 4:7],
        gyro=imu[:, 1:4],
        ref_t=poses[:, 0] / 1e9,
        ref_position=poses[:, 1:4],
        ref_orientation=poses[:, [5, 6, 7, 4]],
    )


def _table(folder: Path, sensor: str) -> Path:
    return (folder / "mav0" if (folder / "mav0").is_dir() else folder) / sensor / "data.csv"
