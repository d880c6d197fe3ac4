"""Labels from a user's own bag."""

from dataclasses import replace

import numpy as np
import pytest
from support.evaluation import elsewhere, write_run, write_tum
from support.files import EPOCH, header, imu_entries, make, write_bag
from support.training import WALK, assert_same_label, only_example

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import simulate_tracker

IMU = imu_entries(np.c_[EPOCH + WALK.t, WALK.gyro, WALK.accel])
TRUTH = Trajectory.from_recording(WALK)


def pose_entries(path, topic):
    def message(t, position, orientation):
        pose = make("Pose", make("Point", *position), make("Quaternion", *orientation))
        return make("PoseStamped", header(t, "world"), pose)

    rows = zip(EPOCH + path.t, path.position, path.orientation, strict=True)
    return [(row[0], topic, message(*row)) for row in rows]


def test_a_tracker_labels_all_but_its_loss_although_it_returns_in_a_new_world(tmp_path):
    tracker = elsewhere(Trajectory.from_poses(simulate_tracker(WALK, [(14, 17)], noise_m=0.0005)), 0.0)
    after = tracker.t > 15
    turn, flip = np.array([1, -1, -1]), np.array([1, -1, 1, -1])
    tracker.position[after] = tracker.position[after] * turn + 3
    tracker.orientation[after] = tracker.orientation[after][:, ::-1] * flip
    example = only_example(write_bag(tmp_path / "run", IMU + pose_entries(tracker, "/slam")))
    assert not example.is_labelled[1400:1700].any()
    assert example.is_labelled[2500]
    assert_same_label(example, least_share=0.5)


def test_motion_capture_may_have_its_own_clock_body_and_world(tmp_path):
    write_run(tmp_path, WALK)
    write_tum(tmp_path / "mocap.tum", elsewhere(TRUTH, 12.5 - EPOCH))
    assert_same_label(only_example(tmp_path / "imu.csv", truth=str(tmp_path / "mocap.tum")))


def test_a_truth_topic_is_preferred_to_the_tracker_and_further_imus_are_kept(tmp_path):
    wrong = replace(TRUTH, position=TRUTH.position * 1.2)
    shin = imu_entries(np.c_[EPOCH + WALK.t, -WALK.gyro, WALK.accel], "/shin")
    bag = write_bag(tmp_path / "run", IMU + shin + pose_entries(wrong, "/slam") + pose_entries(TRUTH, "/mocap"))
    example = only_example(bag, Config(other_imu_topics=["/shin"]), imu_topic="/imu", truth="/mocap")
    assert_same_label(example)
    assert np.abs(example.others[:, 0, 3:] + example.gyro_in_imu).mean() < 0.03


def test_a_recording_without_poses_says_what_to_give(tmp_path):
    write_run(tmp_path, WALK)
    with pytest.raises(ImuVelocityError, match="--visual, or --truth"):
        only_example(tmp_path / "imu.csv")


def test_a_real_vio_and_motion_capture_give_the_same_label(samples_folder):
    folder = samples_folder / "euroc_v201"
    by_vio, by_truth = only_example(folder, visual="vio.txt"), only_example(folder, truth="truth.txt")
    both = by_vio.is_labelled & by_truth.is_labelled
    assert both.mean() > 0.7
    assert np.linalg.norm(by_vio.velocity_in_level - by_truth.velocity_in_level, axis=1)[both].mean() < 0.08
