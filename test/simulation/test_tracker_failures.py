"""Each simulated failure changes the poses in the way that it says, and in no other."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_failures as failures

from imu_velocity_ros.samples import Pose

T = np.arange(100) / 10
POSITIONS = np.c_[3 + T, np.sin(T), 1 + 0.1 * T]
TURNS = Rotation.from_euler("xyz", np.c_[0.3 + 0 * T, 0.2 * np.cos(T), 0.4 * T])
POSES = [Pose(*row, arrival_t=row[0]) for row in zip(T, POSITIONS, TURNS.as_quat(), strict=True)]


def positions(poses):
    return np.array([pose.position for pose in poses])


def turns(poses):
    return Rotation.from_quat([pose.orientation for pose in poses])


def steps_in_body(poses):
    return turns(poses[:-1]).inv().apply(np.diff(positions(poses), axis=0))


@pytest.mark.parametrize(
    ("poses", "position", "turn"),
    [
        (failures.restarted(POSES, 6), np.zeros(3), Rotation.identity()),
        (failures.restarted(POSES, 6, yaw=1.0), np.zeros(3), Rotation.from_euler("z", 1.0) * TURNS[60]),
        (failures.resumed(POSES, 4, 6), POSITIONS[39], TURNS[39]),
    ],
    ids=["in the first frame", "level", "resumed"],
)
def test_a_new_map_begins_at_its_place_and_keeps_the_motion(poses, position, turn):
    assert poses[:60] == POSES[:60] and poses[60].position == pytest.approx(position, abs=1e-9)
    assert (turns(poses)[60] * turn.inv()).magnitude() < 1e-9
    assert steps_in_body(poses[60:]) == pytest.approx(steps_in_body(POSES[60:]))


@pytest.mark.parametrize(
    ("poses", "halfway", "afterwards"),
    [
        (failures.sliding(POSES, 4, 6, (0, 0.5, 0)), (0, 0.5, 0), (0, 1, 0)),
        (failures.diverging(POSES, 4, 6, (1, 0, 0)), (0.5, 0, 0), (2, 0, 0)),
        (failures.halted(POSES, 4, 6), POSITIONS[40] - POSITIONS[50], POSITIONS[40] - POSITIONS[60]),
        (failures.following_object(POSES, 4, 6, (1, 0, 0)), (-1, 0, 0), (-2, 0, 0)),
        (failures.hopping(POSES, 3.95, 6, (0, 0, 2), stay=0.5), (0, 0, 2), (0, 0, 0)),
    ],
    ids=["slides", "diverges", "halts", "follows an object", "hops"],
)
def test_a_wrong_position_has_its_error(poses, halfway, afterwards):
    errors = positions(poses) - POSITIONS
    assert not errors[:40].any() and errors[50] == pytest.approx(halfway)
    assert errors[60:] == pytest.approx(np.tile(afterwards, (40, 1)))
    assert (turns(poses) * TURNS.inv()).magnitude().max() < 1e-9


def test_an_object_that_turns_leaves_the_map_turned():
    poses = failures.following_object(POSES, 4, 6, (0, 0, 0), yaw_rate=0.25)
    assert (turns(poses) * TURNS.inv()).as_rotvec()[-1] == pytest.approx([0, 0, -0.5])
    assert steps_in_body(poses[60:]) == pytest.approx(steps_in_body(POSES[60:]))


def test_failures_chain():
    poses = failures.merged(failures.restarted(failures.silent(POSES, 4, 6), 5), POSES, 8)
    assert poses[:40] == POSES[:40] and poses[60:] == POSES[80:]
    assert poses[40].t == 6 and poses[40].position == pytest.approx(np.zeros(3), abs=1e-9)
    assert failures.sharing_topic(POSES[::2], POSES[1::2]) == POSES
