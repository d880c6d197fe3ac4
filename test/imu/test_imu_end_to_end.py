"""Each fault of a driver, put into a real recording, may cost the tracker 30 % and 0.1 m after a 10 s outage."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.imu_faults import EPOCH, FAULTS, block_of, with_gap

from imu_velocity_ros.imu.blocks import take
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.tracker import Tracker

OUTAGES = [(20, 30), (40, 50), (60, 70)]
SECONDS = 71


class Trial:
    def __init__(self, recording):
        self.recording, self.block = recording, block_of(recording, SECONDS)
        poses = [pose for pose in simulate_tracker(recording, OUTAGES) if pose.t < SECONDS]
        self.poses = [Pose(pose.t + EPOCH, pose.position, pose.orientation, arrival_t=pose.t + EPOCH) for pose in poses]

    def error(self, *stretches):
        """Each stretch is IMU samples, poses, and how far the clock of both is ahead. The last pass counts."""
        tracker, t, positions = Tracker(), [], []
        for block, poses, ahead in stretches:
            for pose in poses:
                tracker.add_pose(replace(pose, t=pose.t + ahead, arrival_t=pose.arrival_t + ahead))
            states = tracker.add_imu_block(replace(block, t=block.t + ahead))
            t, positions = [*t, states.t - ahead - EPOCH], [*positions, states.position()]
        t, positions, ends = np.concatenate(t), np.vstack(positions), np.array(OUTAGES)[:, 1] - 0.15
        rows = [np.flatnonzero(np.abs(t - end) < 0.05)[-1] for end in ends]
        return np.linalg.norm(positions[rows] - self.recording.position_at(t[rows]), axis=1).mean()

    def spoiled(self, spoil):
        return self.error((spoil(self.block), self.poses, 0))

    def leaping(self, at, seconds):
        early = self.block.t < EPOCH + at
        before, after = [p for p in self.poses if p.t < EPOCH + at], [p for p in self.poses if p.t >= EPOCH + at]
        return self.error((take(self.block, early), before, 0), (take(self.block, ~early), after, seconds))

    def looping(self):
        first_pass = take(self.block, self.block.t < EPOCH + 15), [p for p in self.poses if p.t < EPOCH + 15], 0
        return self.error(first_pass, (self.block, self.poses, 0))

    def upside_down(self):
        turn = Rotation.from_quat([1, 0, 0, 0])
        poses = [replace(p, orientation=(Rotation.from_quat(p.orientation) * turn).as_quat()) for p in self.poses]
        block = replace(self.block, accel=turn.apply(self.block.accel), gyro=turn.apply(self.block.gyro))
        return self.error((block, poses, 0))


CASES = {name: lambda trial, spoil=spoil: trial.spoiled(spoil) for name, (spoil, _) in FAULTS.items()} | {
    "clipping": lambda trial: trial.spoiled(lambda b: replace(b, accel=b.accel.clip(-15, 15))),
    "gap in an outage": lambda trial: trial.spoiled(lambda b: with_gap(b, 43, 0.2)),
    "long gap": lambda trial: trial.spoiled(lambda b: with_gap(b, 32, 2)),
    "leap": lambda trial: trial.leaping(35, 3600),
    "leap back in an outage": lambda trial: trial.leaping(43, -100),
    "loop": Trial.looping,
    "upside down": Trial.upside_down,
}


@pytest.fixture(scope="module")
def trial_and_clean_error(recordings_folder):
    trial = Trial(read_recording(recordings_folder / "train" / "tyrex2_iphone5_backpocket_nodist.npz"))
    return trial, trial.spoiled(lambda block: block)


@pytest.mark.parametrize("case", CASES)
def test_a_fault_costs_little(trial_and_clean_error, case):
    trial, clean = trial_and_clean_error
    assert CASES[case](trial) <= 1.3 * clean + 0.1
