"""How single poses are judged: lost, doubted, frozen or planar, and whether the visual tracker is present."""

import numpy as np
import pytest

from imu_velocity_ros import Config, Pose
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.visual.presence import Presence, hear, is_present
from imu_velocity_ros.visual.screening import (
    Planarity,
    PoseScreen,
    changes_planarity,
    find_fault,
    is_flagged_lost,
    pose_rows,
)

STEPPED = "variance stepped up"


def pose(t=0.0, position=None, orientation=(0, 0, 0, 1), variance=None):
    variances = None if variance is None else np.ones(6) * variance
    position = np.array((t, 0, 0) if position is None else position, float)
    return Pose(t, position, np.array(orientation, float), variances=variances)


def faults_of(poses, speed=0.0, rate=0.0, **settings):
    screen = PoseScreen()
    screen.configure(Config(**settings))
    rates = np.array([0, 0, rate])
    return [screen.reported(find_fault(screen, row, speed, rates), Notices()) for row in pose_rows(poses)]


def with_variances(*variances, interval=0.1):
    return [pose(number * interval, variance=variance) for number, variance in enumerate(variances)]


@pytest.mark.parametrize(
    ("judged", "is_lost"),
    [
        (pose(), False),
        (pose(variance=0.0), False),
        (pose(variance=np.array([0.01, 0.01, 1e6, 1e6, 1e6, 0.01])), False),
        (pose(variance=np.array([1e6, 0.01, 0.01, 0.01, 0.01, 0.01])), False),
        (pose(variance=9999.0), True),
        (pose(variance=np.nan), True),
        (pose(position=(0, np.nan, 0)), True),
        (pose(position=(1e9, 0, 0)), True),
        (pose(orientation=(0, 0, 0, 0)), True),
        (pose(t=np.inf, position=(0, 0, 0)), True),
    ],
)
def test_a_pose_that_says_it_is_lost(judged, is_lost):
    assert is_flagged_lost(judged) == is_lost
    assert faults_of([judged]) == ["flagged lost" if is_lost else None]


def test_a_step_in_the_variance_is_a_loss_until_it_is_undone():
    poses = with_variances(0.01, 0.1, 0.1, 0.01)
    assert faults_of(poses) == [None, STEPPED, STEPPED, None]
    assert faults_of(poses, detect_variance_steps=False) == [None] * 4


@pytest.mark.parametrize("variances", [(0.02, 0.17), (1e-4, 0.05), (0.0, 0.5), 0.01 * 2.0 ** np.arange(12)])
def test_a_small_or_gradual_rise_is_no_loss(variances):
    assert not any(faults_of(with_variances(*variances)))


@pytest.mark.parametrize(("variance", "at_last"), [(0.1, None), (1.0, STEPPED)])
def test_a_tracker_that_stays_at_a_moderate_variance_is_taken_back(variance, at_last):
    found = faults_of(with_variances(0.01, *[variance] * 30, interval=0.5))
    assert (found[24], found[-1]) == (STEPPED, at_last)


@pytest.mark.parametrize(("speed", "rate", "fault"), [(0.0, 0.0, None), (0.5, 0.0, "frozen"), (0.0, 0.5, "frozen")])
def test_a_repeated_pose_is_frozen_only_in_motion(speed, rate, fault):
    poses = [pose(t, position=(1, 2, 3)) for t in (0.0, 0.1, 0.2)] + [pose(0.3)]
    assert faults_of(poses, speed, rate) == [None, fault, fault, None]


def test_a_tracker_is_planar_once_it_has_moved_and_until_it_climbs():
    planarity, heights = Planarity(), []
    for row in pose_rows([pose(position=place) for place in ((0, 0, 2), (1, 0, 2), (2, 0, 2.1), (3, 0, 2))]):
        changes_planarity(planarity, row)
        heights.append(planarity.height)
    assert heights == [None, 2.0, None, None]


@pytest.mark.parametrize(("interval", "allowed"), [(0.05, 0.5), (1.0, 1.45)])
def test_the_silence_that_is_a_loss_follows_the_rate_and_not_one_dropout(interval, allowed):
    presence = Presence()
    for t in [*np.arange(0, 30, interval), 60.0]:
        hear(presence, t)
    assert is_present(presence, 60 + allowed - 0.01)
    assert not is_present(presence, 60 + allowed + 0.01)
