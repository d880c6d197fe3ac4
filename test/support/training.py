"""A simulated walk, written as a user's files, and a check that its label comes back."""

import numpy as np
import pytest

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.training.data.find import find_inputs
from imu_velocity_ros.training.data.read import ReadOptions, read_example
from imu_velocity_ros.training.examples import make_example

WALK = simulate_walk(
    2, 30, schedule=[Segment("forward", 5, turn_deg=turn) for turn in (0, 150, -60, 20, -170, 90)], carried="hand"
)
EXPECTED = make_example(WALK)


def only_example(path, config=None, **options):
    (item,) = find_inputs([path])
    return read_example(item, ReadOptions(config or Config(), **options), Notices())


def assert_same_label(example, least_share=0.9):
    assert example.is_labelled.mean() > least_share
    assert len(example) == pytest.approx(len(EXPECTED), abs=20)
    rows = np.flatnonzero(example.is_labelled[: len(EXPECTED) - 20])
    errors = np.linalg.norm(example.velocity_in_level[rows] - EXPECTED.velocity_in_level[rows], axis=1)
    assert errors.mean() < 0.03
    assert errors.max() < 0.2
    assert np.abs(example.accel_in_imu[rows] - EXPECTED.accel_in_imu[rows]).mean() < 0.05


def write_npz(path, **changes):
    names = ("t", "accel", "gyro", "ref_t", "ref_position", "ref_orientation")
    arrays = {name: getattr(WALK, name) for name in names} | changes
    path.parent.mkdir(exist_ok=True)
    np.savez(path, **{name: values for name, values in arrays.items() if values is not None})
    return path
