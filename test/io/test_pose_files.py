import numpy as np
import pytest
from support.files import EPOCH, assert_same, read, samples, table_text, tum_text, written

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.source import read_poses

STAMPS = EPOCH + np.arange(300) / 10
EUROC = "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z [], v_RS_R_x"


def read_pair(folder, rows, poses, **settings):
    return read(written(folder / "imu.csv", table_text(rows)), written(folder / "slam.tum", poses), **settings)


@pytest.mark.parametrize(
    "text",
    [
        "1700000000.5 1 2 3 0 0.6 0 0.8",
        "# timestamp tx ty tz qx qy qz qw\n1.7000000005e+09 1 2 3 0 0.6 0 0.8\n",
        "# a trajectory\n1700000000500000000 1 2 3 0 0.6 0 0.8\n",
        "1700000000,5;1;2;3;0;0,6;0;0,8\r\n",
        f"{EUROC}\n1700000000500000000,1,2,3,0.8,0,0.6,0,9\n",
        "qw,qx,qy,qz,x (mm),y (mm),z (mm),time\n0.8,0,0.6,0,1000,2000,3000,1700000000.5\n",
    ],
)
def test_forms_of_a_trajectory(tmp_path, text):
    (pose,) = read_poses(written(tmp_path / "poses.txt", text))
    assert_same([pose.t, *pose.position, *pose.orientation], [EPOCH + 0.5, 1, 2, 3, 0, 0.6, 0, 0.8])


def test_an_imu_table_is_not_a_trajectory(tmp_path):
    with pytest.raises(ImuVelocityError, match="not a trajectory"):
        read_poses(written(tmp_path / "imu.csv", table_text(samples())))


@pytest.mark.parametrize("order", [np.arange(300), np.arange(300)[::-1], np.random.default_rng(0).permutation(300)])
def test_each_pose_comes_with_the_samples_of_its_time(tmp_path, order):
    result = read_pair(tmp_path, samples(3000), tum_text(STAMPS[order], order))
    assert [pose.position[0] for pose in result.poses] == list(range(300))
    for chunk in result.chunks:
        assert all(chunk.imu.t[0] - 0.01 < pose.t == pose.arrival_t <= chunk.imu.t[-1] for pose in chunk.poses)


@pytest.mark.parametrize("leap", [-5, -100, 1000])
def test_poses_follow_a_clock_that_leaps(tmp_path, leap):
    rows, stamps = samples(3000), STAMPS.copy()
    rows[1500:, 0] += leap
    stamps[150:] += leap
    result = read_pair(tmp_path, rows, tum_text(stamps))
    assert [pose.position[0] for pose in result.chunks[0].poses] == list(range(150))
    assert [pose.position[0] for pose in result.poses] == list(range(300))


@pytest.mark.parametrize("leap", [-100, 1000])
def test_poses_go_on_when_only_the_clock_of_the_imu_leaps(tmp_path, leap):
    rows = samples(3000)
    rows[1500:, 0] += leap
    poses = read_pair(tmp_path, rows, tum_text(STAMPS)).poses
    assert_same([pose.arrival_t for pose in poses], STAMPS + leap * (np.arange(300) >= 150), tolerance=0.011)


def test_poses_start_again_when_only_the_imu_loops(tmp_path):
    result = read_pair(tmp_path, np.tile(samples(3000), (2, 1)), tum_text(STAMPS))
    assert [pose.position[0] for pose in result.poses] == 2 * list(range(300))


@pytest.mark.parametrize("stray", [0, 4e9, np.nan])
def test_a_stray_imu_stamp_costs_no_pose(tmp_path, stray):
    rows = samples(3000)
    rows[[500, 1999, *range(700, 710)], 0] = stray
    assert [pose.position[0] for pose in read_pair(tmp_path, rows, tum_text(STAMPS)).poses] == list(range(300))


@pytest.mark.parametrize("offset", [-EPOCH, 5000])
def test_poses_on_another_clock_are_named(tmp_path, offset):
    result = read_pair(tmp_path, samples(), tum_text(STAMPS + offset))
    assert not result.poses
    assert f"`clock_offset`: it is {offset}.000" in result.warnings
    poses = read_pair(tmp_path, samples(), tum_text(STAMPS + offset), clock_offset=offset).poses
    assert_same([(pose.t - offset, pose.arrival_t) for pose in poses], np.column_stack([STAMPS, STAMPS])[:30])
