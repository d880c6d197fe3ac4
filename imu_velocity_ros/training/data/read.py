"""Reads one input of any kind as an example."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.io.datasets.euroc import read_euroc
from imu_velocity_ros.io.datasets.leg_table import read_leg_table
from imu_velocity_ros.io.datasets.oxiod import read_oxiod
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.training.data.find import Input, Kind
from imu_velocity_ros.training.data.own import read_own
from imu_velocity_ros.training.data.reference import with_label
from imu_velocity_ros.training.examples import Example, make_example

_LONGEST_SEQUENCE_S = 3600


@dataclass(frozen=True)
class ReadOptions:
    """How to read the user's own recordings. The other kinds bring their reference with them."""

    config: Config
    imu_topic: str | None = None
    visual: str | None = None
    truth: str | None = None


def read_example(item: Input, reading: ReadOptions, notices: Notices) -> Example:
    example = make_example(read_labelled(item, reading, notices))
    if example.is_labelled.sum() < LEVELLED_RATE_HZ:
        raise ImuVelocityError(
            f"The reference of {item.path} covers under a second of its IMU data. "
            "Give one on the same clock, in metres, at 10 Hz or more."
        )
    return example


def read_labelled(item: Input, reading: ReadOptions, notices: Notices) -> Recording:
    if item.kind is Kind.NPZ:
        return read_recording(item.path, *item.group_and_person)
    if item.kind is Kind.LEGS:
        return read_leg_table(item.path, notices)
    if item.kind is Kind.OWN or (item.kind is Kind.EUROC and (reading.visual or reading.truth)):
        return read_own(item.path, item.name, reading.config, reading.imu_topic, reading.visual, reading.truth, notices)
    recording = (read_oxiod if item.kind is Kind.OXIOD else read_euroc)(item.path, notices)
    rows = _near_the_rest(recording.t)
    imu = replace(recording, t=recording.t[rows], accel=recording.accel[rows], gyro=recording.gyro[rows])
    return with_label(imu, [_seen_poses(recording)], notices)


def _near_the_rest(t: Array) -> NDArray[np.bool_]:
    """One damaged stamp would stretch a recording over years."""
    return np.abs(t - np.median(t)) < _LONGEST_SEQUENCE_S if len(t) else np.zeros(0, bool)


def _seen_poses(recording: Recording) -> Trajectory:
    """Motion capture writes zeros while it cannot see its markers."""
    path = Trajectory.from_recording(recording)
    length = np.linalg.norm(path.orientation, axis=1)
    seen = (np.abs(length - 1) < 0.1) & path.position.any(axis=1) & _near_the_rest(path.t)
    if min(seen.sum(), len(recording.t)) < LEVELLED_RATE_HZ:
        raise ImuVelocityError(f"{recording.name} has too few valid rows. Give the files as they were published.")
    return Trajectory(path.t[seen], path.position[seen], path.orientation[seen] / length[seen, None])
