"""DeepGait with several IMUs, on simulated legs saved in the paper's table layout."""

import numpy as np
import pytest
from scipy.io import savemat
from support.legs import simulate_legs

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.io.datasets.leg_table import is_leg_table, read_leg_table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.tracker import Tracker


def legs(seed):
    schedule = [Segment("still", 4), Segment("forward", 8, speed=0.7), Segment("forward", 8, speed=1.5)]
    return simulate_legs(seed, 20, schedule=schedule)


def true_speed(recording, t):
    return np.linalg.norm(Trajectory.from_recording(recording).velocity_at(t, 1.0)[:, :2], axis=1)


def paper_table(recording):
    thigh, shin, foot = recording.others[:, 1], recording.others[:, 0], np.hstack([recording.accel, recording.gyro])
    accel = np.hstack([thigh[:, :3], shin[:, :3], foot[:, :3]]) / 0.0024
    gyro = np.degrees(np.hstack([thigh[:, 3:], shin[:, 3:], foot[:, 3:]])) / 0.061
    return np.column_stack([accel, gyro, 3.6 * np.nan_to_num(true_speed(recording, recording.t)), recording.t])


@pytest.mark.parametrize("name", ["subject.mat", "transposed.mat", "subject.csv"])
def test_the_papers_table_is_read_in_si_units_with_the_foot_first(tmp_path, name):
    recording, path = legs(0), tmp_path / name
    table = paper_table(recording)
    if path.suffix == ".csv":
        np.savetxt(path, table, delimiter=",")
    else:
        savemat(path, {"data": table.T if name.startswith("transposed") else table})
    assert is_leg_table(path)
    found = read_leg_table(path, Notices())
    for column in ("t", "accel", "gyro", "others"):
        np.testing.assert_allclose(getattr(found, column), getattr(recording, column), atol=1e-9)
    assert np.linalg.norm(found.ref_position[-1]) == pytest.approx(table[:, 18].mean() / 3.6 * 20, rel=0.01)


def test_other_tables_are_not_taken_for_it(tmp_path):
    np.savetxt(tmp_path / "imu.csv", np.roll(paper_table(legs(0)), 1, axis=1), delimiter=",")
    assert not is_leg_table(tmp_path / "imu.csv")
    savemat(tmp_path / "narrow.mat", {"data": np.zeros((50, 7))})
    (tmp_path / "broken.mat").write_bytes(b"MATLAB")
    for name, message in (("narrow.mat", "0 arrays of 20 columns"), ("broken.mat", "Cannot read")):
        with pytest.raises(ImuVelocityError, match=message):
            read_leg_table(tmp_path / name, Notices())


@pytest.mark.parametrize("decoder", ["sine", "lstm-cnn"])
def test_three_sensors_are_trained_from_tables_and_used_by_the_tracker(tmp_path, decoder):
    pytest.importorskip("torch")
    from imu_velocity_ros.cli.train import train

    for seed in range(2):
        savemat(tmp_path / f"subject{seed}.mat", {"data": paper_table(legs(seed))})
    model, options = tmp_path / "legs.onnx", ["sensors=3", f"decoder={decoder}"]
    train([tmp_path], output=model, method="deepgait", steps=20, hold_out=["subject1"], option=options)

    def speeds(others):
        tracker = Tracker(Config(velocity=str(model), position="pluto", other_imu_topics=["shin", "thigh"]))
        tracker.add_imu_block(ImuBlock(recording.t, recording.accel, recording.gyro, others=others))
        found = tracker.estimates.velocities
        return np.array([each.t for each in found]), np.linalg.norm([each.velocity_in_imu for each in found], axis=1)

    recording = legs(1)
    t, found = speeds(recording.others)
    card = read_yaml(model.with_suffix(".yaml"))
    before, after = (part["validation"]["speed_mae_m_per_s"] for part in (card["before"], card))
    assert after < 0.7 * before
    assert np.nanmean(np.abs(found - true_speed(recording, t))) == pytest.approx(after, abs=0.1)
    assert np.abs(speeds(recording.others[:, ::-1])[1] - found).max() > 0.001
    with pytest.raises(ImuVelocityError, match="other_imu_topics"):
        Tracker(Config(velocity=str(model)))


@pytest.mark.parametrize(("sensors", "columns"), [("thigh", [2]), ("foot+thigh", [0, 2]), ("shin+thigh", [1, 2])])
def test_any_of_the_legs_sensors_can_be_chosen(sensors, columns):
    pytest.importorskip("torch")
    from imu_velocity_ros.training.examples import make_example
    from imu_velocity_ros.training.recipe import make_recipe

    example = make_example(legs(0))
    chosen, whole = (make_recipe("deepgait", {"sensors": each}).pool([example]).channels for each in (sensors, "3"))
    np.testing.assert_array_equal(chosen.reshape(len(chosen), -1, 6), whole.reshape(len(whole), 3, 6)[:, columns])
