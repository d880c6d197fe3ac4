"""A part of the recordings, chosen by rule, for a comparison that takes minutes rather than an hour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.recording import Recording


def of_groups(recordings: list[Recording], groups: str) -> list[Recording]:
    """`groups` are separated by commas. None stands for all."""
    known, chosen = sorted({each.group for each in recordings}), groups.replace(",", " ").split()
    if unknown := [name for name in chosen if name not in known]:
        raise ImuVelocityError(f"`{unknown[0]}` is not a group of this split. Choose from {', '.join(known)}.")
    return [each for each in recordings if each.group in (chosen or known)]


def excerpt(recordings: Sequence[Recording], per_group: int, seconds: float) -> list[Recording]:
    """The starts of recordings that are evenly spaced in each group's list. A limit of 0 is none."""
    chosen = []
    for group in dict.fromkeys(each.group for each in recordings):
        members = [each for each in recordings if each.group == group]
        count = min(per_group or len(members), len(members))
        chosen += [members[(2 * index + 1) * len(members) // (2 * count)] for index in range(count)]
    return [_first_seconds(each, seconds) if seconds else each for each in chosen]


def _first_seconds(recording: Recording, seconds: float) -> Recording:
    end = recording.t[0] + seconds
    rows, poses = (slice(max(int(np.searchsorted(t, end)), 2)) for t in (recording.t, recording.ref_t))
    imu = {name: getattr(recording, name) for name in ("t", "accel", "gyro", "others")}
    reference = {name: getattr(recording, name) for name in ("ref_t", "ref_position", "ref_orientation")}
    parts = ((imu, rows), (reference, poses))
    return replace(recording, **{k: v[cut] for part, cut in parts for k, v in part.items() if v is not None})
