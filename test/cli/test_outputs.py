"""A command replaces its own earlier output, but no part of an input and no recording."""

import stat
import sys

import numpy as np
import pytest
from support.files import imu_entries, pose_entries, samples, table_text, tum_text, write_bag, written

from imu_velocity_ros.cli.main import main


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """In a folder of recordings. Gives the exit code and the messages."""
    monkeypatch.chdir(tmp_path)
    rows = samples()
    written(tmp_path / "imu.csv", table_text(rows))
    written(tmp_path / "other.csv", table_text(rows), "utf-16")
    written(tmp_path / "slam.tum", tum_text(rows[:, 0]))
    written(tmp_path / "config.yaml", "output_rate: 10\n")
    np.savez(tmp_path / "walk.npz", t=rows[:, 0])
    write_bag(tmp_path / "bag", imu_entries(rows) + pose_entries(rows[::10, 0]))
    write_bag(tmp_path / "odometry", pose_entries(rows[::10, 0], "/imu_velocity/odometry/map"))
    (phone := tmp_path / "phone").mkdir()
    written(phone / "TotalAcceleration.csv", table_text(rows[:, [0, 4, 5, 6]], "time,x,y,z"))
    written(phone / "Accelerometer.csv", table_text(rows[:, [0, 4, 5, 6]] * [1, 0, 0, 0], "time,x,y,z"))
    written(phone / "Gyroscope.csv", table_text(rows[:, :4], "time,x,y,z"))
    written(phone / "Metadata.csv", "device,platform\npixel,android\n")

    def call(arguments):
        monkeypatch.setattr(sys, "argv", ["imu-velocity", *arguments.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, capsys.readouterr().err

    return call


def test_without_publish_when_lost_a_run_writes_only_what_a_node_would_send(call, tmp_path):
    t = np.arange(0, 8, 0.01) + 100
    noise = np.random.default_rng(0).normal(0, 0.002, (len(t), 6))
    written(tmp_path / "rest.csv", table_text(np.c_[t, noise + np.array([0, 0, 0, 0, 0, 9.81])]))
    np.savetxt(tmp_path / "late.tum", np.c_[t, noise[:, :3], np.tile([0, 0, 0, 1], (len(t), 1))][200:400:5])
    options = "-o out.tum --set publish_when_lost=false --set max_dropout=2.5"
    for smooth in ("", "--smooth"):
        assert call(f"run rest.csv --visual late.tum {options} {smooth}")[0] == 0
        assert np.loadtxt(tmp_path / "out.tum")[[0, -1], 0] == pytest.approx([102, 106.45], abs=0.05)
    code, message = call(f"run rest.csv {options}")
    assert code == 2 and "nothing to write" in message


def test_a_run_of_a_bag_goes_on_with_its_poses_while_its_imu_is_silent(call, tmp_path):
    t = np.arange(0, 12, 0.01) + 100
    rows = np.c_[t, np.random.default_rng(0).normal(0, 0.002, (len(t), 6)) + np.array([0, 0, 0, 0, 0, 9.81])]
    write_bag(tmp_path / "stop", imu_entries(rows[(t < 103) | (t > 111)]) + pose_entries(t[::5]))
    code, message = call("run stop -o out.tum")
    assert code == 0 and "The IMU fell silent" in message and "dropped" not in message
    assert np.diff(np.loadtxt(tmp_path / "out.tum")[:, 0]).max() < 0.06


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run imu.csv -o bag/bag.mcap", "looks like a recording"),
        ("run imu.csv -o odometry/odometry.mcap", "looks like a recording"),
        ("run imu.csv -o other.csv", "looks like a recording"),
        ("run imu.csv -o slam.tum", "looks like a recording"),
        ("run phone -o phone/Accelerometer.csv", "input"),
        ("run phone -o phone/Metadata.csv", "as it is in `phone`"),
        ("evaluate bag --save-config bag/metadata.yaml", "as it is in `bag`"),
        ("evaluate bag/bag.mcap --save-config bag/metadata.yaml", "looks like a recording"),
        ("evaluate bag --report imu.csv", "looks like a recording"),
        ("evaluate bag --json walk.npz", "looks like a recording"),
        ("calibrate bag -o bag/metadata.yaml", "as it is in `bag`"),
        ("calibrate bag --config config.yaml -o config.yaml", "also an input"),
        ("score phone --json imu.csv", "looks like a recording"),
        ("benchmark --json imu.csv", "looks like a recording"),
        ("demo -o bag/bag.mcap", "looks like a recording"),
    ],
)
def test_a_recording_is_not_replaced(call, tmp_path, arguments, cause):
    if arguments.startswith("demo"):
        pytest.importorskip("rclpy")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    code, messages = call(arguments)
    assert code == 2 and cause in messages
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize("name", ["phone/out.tum", "out.csv", "out.mcap"])
def test_its_own_output_is_replaced_and_keeps_its_mode(call, tmp_path, name):
    path = tmp_path / name
    assert call(f"run phone -o {path}")[0] == 0
    path.chmod(0o640)
    first = path.read_bytes()
    assert call(f"run phone --set output_rate=10 -o {path}")[0] == 0
    assert path.read_bytes() != first and stat.S_IMODE(path.stat().st_mode) == 0o640
