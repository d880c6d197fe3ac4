"""A folder of recordings: `index.csv`, and `<split>/<name>.npz` for each of its rows."""

import csv
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.recording import Recording


def read_recordings(folder: Path, split: str) -> list[Recording]:
    index = folder / "index.csv"
    if not index.is_file():
        raise ImuVelocityError(f"{folder} has no index.csv. Give a folder of recordings: see docs/training.md.")
    with index.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["split"] == split]
    return [read_recording(folder / split / f"{row['name']}.npz", row["group"], row["person"]) for row in rows]


def read_recording(path: Path, group: str = "own", person: str = "unknown") -> Recording:
    with np.load(path, allow_pickle=False) as data:
        arrays = [data[key].astype(float) for key in ("t", "accel", "gyro", "ref_t", "ref_position")]
        orientation = data["ref_orientation"].astype(float) if "ref_orientation" in data else None
    t, accel, gyro, ref_t, position = arrays
    return Recording(path.stem, group, person, t, accel, gyro, ref_t, position, orientation)
