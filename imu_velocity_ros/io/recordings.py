"""Recordings as .npz files. A folder of them has `index.csv`, and `<split>/<name>.npz` for each of its rows."""

import csv
import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array
from imu_velocity_ros.text import open_text, require_file

INDEX = "index.csv"
OWN_GROUP = "own"
"""The group of recordings that belong to no public data set."""
_INDEX_COLUMNS = ("name", "split", "group", "person")
# The clock that each array follows, and the shape of one row.
_ARRAYS = {
    "t": ("t", ()),
    "accel": ("t", (3,)),
    "gyro": ("t", (3,)),
    "ref_t": ("ref_t", ()),
    "ref_position": ("ref_t", (3,)),
    "ref_orientation": ("ref_t", (4,)),
}
_SEE_LAYOUT = "See docs/training.md for the layout."


def read_recordings(folder: Path, split: str, group_column: str = "group") -> list[Recording]:
    listed = {path: about for path, about in read_index(folder, group_column).items() if path.parent.name == split}
    if not listed:
        raise ImuVelocityError(f"{folder} has no recordings in the split `{split}`. Choose another with --split.")
    return [read_recording(path, *about) for path, about in listed.items()]


def read_index(folder: Path, group_column: str = "group") -> dict[Path, tuple[str, str]]:
    """The group and the person of each recording."""
    if not (folder / INDEX).is_file():
        raise ImuVelocityError(f"{folder} has no {INDEX}. Give a folder of recordings. {_SEE_LAYOUT}")
    with open_text(folder / INDEX) as file:
        rows = list(csv.DictReader(file))
    columns = dict.fromkeys([*_INDEX_COLUMNS, group_column])
    if any(row.get(column) is None for row in rows for column in columns):
        raise ImuVelocityError(f"Each row of {folder / INDEX} needs {', '.join(columns)}. {_SEE_LAYOUT}")
    return {folder / row["split"] / f"{row['name']}.npz": (row[group_column], row["person"]) for row in rows}


def read_recording(path: Path, group: str = OWN_GROUP, person: str = "unknown") -> Recording:
    """Reference rows that are not finite count as lost, and are left out."""
    arrays = _read_arrays(path)
    reference = [name for name in arrays if name.startswith("ref_")]
    known = np.isfinite(np.column_stack([arrays[name] for name in reference])).all(axis=1)
    if "ref_orientation" in arrays:
        known &= arrays["ref_orientation"].any(axis=1)
    rows = np.flatnonzero(known)[np.unique(arrays["ref_t"][known], return_index=True)[1]]
    if len(rows) < 2 or len(arrays["t"]) < 2:
        raise ImuVelocityError(f"{path} has under two IMU samples or reference poses. Leave it out.")
    arrays |= {name: arrays[name][rows] for name in reference}
    orientation = arrays.pop("ref_orientation", None)
    return Recording(path.stem, group, person, **arrays, ref_orientation=orientation)


def _read_arrays(path: Path) -> dict[str, Array]:
    require_file(path)
    try:
        with np.load(path, allow_pickle=False) as data:
            arrays = {name: data[name].astype(float) for name in _ARRAYS if name in data}
    except (BadZipFile, EOFError, OSError, TypeError, ValueError, zlib.error) as error:
        raise ImuVelocityError(f"{path} is not a readable .npz file of numbers. {_SEE_LAYOUT}") from error
    if missing := [name for name in _ARRAYS if name not in arrays and name != "ref_orientation"]:
        raise ImuVelocityError(f"{path} lacks {', '.join(missing)}. {_SEE_LAYOUT}")
    for name, values in arrays.items():
        clock, row = _ARRAYS[name]
        if values.shape != (wanted := (arrays[clock].size, *row)):
            raise ImuVelocityError(f"`{name}` in {path} has the shape {values.shape}, not {wanted}. {_SEE_LAYOUT}")
    return arrays
