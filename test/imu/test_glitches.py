"""Spikes and held readings count as missing samples, and real impacts and constant simulators are kept."""

from dataclasses import replace

import numpy as np
import pytest
from support.tracking import error_at, track

from imu_velocity_ros import ImuBlock
from imu_velocity_ros.imu.glitches import HELD, SPIKE, HeldReadings, Spikes
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

T = np.arange(400) / 200


def noisy():
    return np.random.default_rng(0).normal([0, 0, 9.81, 0.1, 0, 0], 0.05, (len(T), 6))


def dropped(values, size):
    spikes, held = Spikes(Notices()), HeldReadings(Notices())
    blocks = (slice(start, start + size) for start in range(0, len(T), size))
    blocks = (ImuBlock(T[rows], values[rows, :3], values[rows, 3:]) for rows in blocks)
    kept = np.concatenate([spikes.update(held.update(block)).t for block in blocks])
    assert (np.diff(kept) > 0).all()
    return np.flatnonzero(~np.isin(T, kept)).tolist()


@pytest.mark.parametrize("size", [1, 7, 101, 400])
def test_the_same_samples_are_dropped_in_blocks_of_any_size(size):
    values = noisy()
    values[100, 0], values[150, 5], values[170], values[201:220] = 19.6, -4.4, 156.0, values[200]
    assert dropped(values, size) == [100, 150, 170, *range(203, 220)]


@pytest.mark.parametrize("impact", [[60, 30], [60, -25, 8], [20, 90, 15], [40] * 5], ids=str)
def test_an_impact_is_kept(impact):
    values = noisy()
    values[100 : 100 + len(impact), 2] += impact
    assert dropped(values, 1) == []


def test_a_simulated_imu_may_be_constant():
    circling = np.outer(np.minimum(T, 0.5), [0, 1, 0, 0, 0, 1]) + np.array([0, 0, 9.81, 0, 0, 0])
    parked, oversampled = noisy(), noisy()[:100].repeat(4, axis=0)
    parked[200:] = [0, 0, 9.81, 0, 0, 0]
    assert dropped(circling, 1) == dropped(parked, 1) == dropped(oversampled, 1) == []


def test_a_dropout_is_bridged_through_both_faults():
    walk = simulate_walk(1, 30, carried="head")
    poses, accel, gyro = simulate_tracker(walk, [(22, 31)]), walk.accel.copy(), walk.gyro.copy()
    spike, held, end = np.searchsorted(walk.t, [23, 25, 25.15])
    gyro[spike, 0], accel[held:end], gyro[held:end] = 34.9, accel[held], gyro[held]
    states, tracker = track(replace(walk, accel=accel, gyro=gyro), poses)
    assert error_at(states, walk, 29.0) < 1.3 * error_at(track(walk, poses)[0], walk, 29.0) + 0.1
    assert (tracker.notices.counts[SPIKE], tracker.notices.counts[HELD]) == (1, end - held - 3)
