"""A body that has stayed in a room is held to it in a dropout, and one that leaves is not."""

import numpy as np
import pytest
from support.tracking import error_at, first_seconds, track

from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.methods.position import default
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk


@pytest.fixture
def errors_with_and_without(monkeypatch):
    """At those times of a dropout from 40 s on. Without is with a prior that reaches only an arm's length."""

    def errors(recording, times):
        poses, switches = simulate_tracker(recording, [(40, 999)]), default._switches
        found = error_at(track(recording, poses)[0], recording, times).mean()
        monkeypatch.setattr(default, "_switches", lambda config: switches(config) | {"range_crossings": 1e9})
        return found, error_at(track(recording, poses)[0], recording, times).mean()

    return errors


@pytest.mark.parametrize("name", ["tumvi_room1", "tyrex2_nexus5_runningpocket_nodist"])
def test_a_room_bounds_the_drift_of_a_long_dropout(recordings_folder, errors_with_and_without, name):
    recording = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 101)
    held, free = errors_with_and_without(recording, np.arange(70.0, 100))
    assert held < 0.8 * free


@pytest.mark.parametrize(("seed", "speed", "turn"), [(0, 1.0, 180), (3, 0.6, 270), (5, 0.9, 240), (1, 1.2, 0)])
def test_a_walk_down_a_corridor_is_not_held_back(errors_with_and_without, seed, speed, turn):
    """From a room, or with no turn from the same corridor."""
    schedule = [Segment("forward", 4, speed=speed, turn_deg=turn)] * 11 + [Segment("forward", 40, speed=speed)]
    held, free = errors_with_and_without(simulate_walk(seed, 75, schedule=schedule), [50.0, 70.0])
    assert held < 1.1 * free
