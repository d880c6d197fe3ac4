"""What a team asks of `evaluate`: how long it may be blind, what happened at its losses, and what wheels give."""

import json
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from support import tracker_failures as failures
from support.evaluation import EPOCH, evaluated, imu_velocity, write_run, write_tum
from support.vehicles import simulate_wheeled

from imu_velocity_ros import load_config
from imu_velocity_ros.evaluation.core.fixes import FIX
from imu_velocity_ros.evaluation.core.recorded import read_truth
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.report.blind_time import blind_time, seconds_inside
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

WALK = simulate_walk(2, 60, schedule=[Segment("forward", 8, speed=1.2, turn_deg=turn) for turn in (70, -130, 40)] * 3)


def test_an_error_that_has_once_left_the_tolerance_stays_out():
    errors = np.array([[0, 0.2, 0.6, 0.1], [0, 0.1, 0.2, 0.5], [0.7, 0, 0, 0]])
    assert seconds_inside(np.arange(4.0), errors, 0.5).tolist() == [1, 3, 0]


@pytest.mark.parametrize(("count", "seconds"), [(1, 1), (19, 1), (20, 2), (40, 3)])
def test_one_dropout_in_twenty_may_be_worse_than_the_blind_time(count, seconds):
    assert blind_time([{"inside_tolerance_s": {"a": t}} for t in range(count, 0, -1)], "a") == seconds


def test_the_blind_time_leads_and_becomes_max_dropout(tmp_path):
    write_run(tmp_path, WALK)
    options = "--visual", "slam.tum", "--tolerance", 0.03, "--replays", 1, "--save-config", "found.yaml"
    done = imu_velocity("evaluate", ".", *options, cwd=tmp_path)
    report = json.loads((tmp_path / "evaluation.json").read_text())
    seconds, dropouts = report["blind_time_s"], report["inputs"][0]["dropouts"]
    assert 0 < seconds < 10 and load_config(tmp_path / "found.yaml").max_dropout == seconds
    assert f"within 0.03 m without the tracker for {seconds:g} s. That rests on only 2" in done.stdout.splitlines()[0]
    assert all(each["errors"]["default"][f"{t}s"] <= 0.03 for each in dropouts for t in (2, 5) if t <= seconds)


def test_a_headsets_dropouts_may_be_a_fifth_of_a_second(tmp_path):
    write_run(tmp_path, WALK)
    entry = evaluated(tmp_path, tmp_path, "--visual", "slam.tum", "--outage", 0.2, "--tolerance", 0.1)
    assert len(entry["dropouts"]) > 15 and entry["blind_time_s"] == 0.2
    assert entry["errors"]["holding the pose"]["0.2s"] == pytest.approx(0.25, abs=0.06)
    assert entry["errors"]["default"]["0.2s"] < 0.02


def test_each_real_loss_is_told_with_its_errors(tmp_path):
    poses = write_run(tmp_path, WALK, outages=[(12, 15), (25, 28)]).poses()
    poses = failures.restarted(failures.sliding(poses, 24, 25, [0, 1.0, 0]), 28)
    write_tum(tmp_path / "slam.tum", Trajectory.from_poses(poses))
    write_tum(tmp_path / "truth.tum", Trajectory.from_recording(WALK))
    entry = evaluated(tmp_path, tmp_path, "--visual", "slam.tum", "--truth", "truth.tum")
    clean, restart = entry["losses"]
    assert (clean["returned"], clean["judge"]) == ("in the same map", ["bridged"])
    assert restart["returned"] == "at a new origin" and 23 < restart["onset"] < 24.3
    assert restart["judge"][0].startswith("undid") and restart["judge"][-1] == "joined the maps"
    assert clean["error_during"]["map"] < 0.5 and clean["error_during"]["tracker"] == pytest.approx(3.4, abs=0.5)
    assert (
        clean["error_after"]["tracker"] < 0.1
        and restart["error_after"]["map"] < 0.7 < restart["error_after"]["tracker"]
    )
    assert (
        entry["longest_loss_s"] == 3
        and "After 3 s, as long as" in json.loads((tmp_path / "report.json").read_text())["verdict"]
    )

    by_return, unknown = evaluated(tmp_path, tmp_path, "--visual", "slam.tum")["losses"]
    assert by_return["error_during"] == pytest.approx(
        {k: clean["error_during"][k] for k in ("map", "tracker")}, abs=0.2
    )
    assert unknown["error_during"] is None and by_return["error_after"] is None


def test_wheels_are_cut_out_or_else_compared_with_a_truth(tmp_path):
    drive = simulate_wheeled(1, 60)
    write_run(tmp_path, drive)
    rows = [(each.t + EPOCH, each.linear[0]) for each in simulate_wheel_speed(drive, scale=1.2)]
    np.savetxt(tmp_path / "wheels.csv", rows, fmt="%.6f", delimiter=",", header="time,vx", comments="")
    truth = Trajectory.from_recording(drive)
    write_tum(tmp_path / "truth.tum", replace(truth, position=truth.position + 100))
    options = tmp_path, tmp_path, "--twist", "wheels.csv", "--set", "imu_from_twist=[0,0,0,0,0,0,1]"
    cut, kept = evaluated(*options), evaluated(*options, "--truth", "truth.tum")
    assert (cut["hidden_aid"], cut["reference"], kept["hidden_aid"]) == ("twist", "twist", None)
    assert 0.01 < cut["errors"]["default"]["10s"] < cut["errors"]["holding the pose"]["10s"]
    assert cut["config"]["max_dropout"] == cut["blind_time_s"] and "max_dropout" not in kept["config"]
    # The wheels read a fifth too much, which only the truth can show.
    assert kept["errors"]["default"]["10s"] == pytest.approx(0.2 * kept["errors"]["holding the pose"]["10s"], rel=0.4)


@pytest.mark.parametrize(("sigma", "climb"), [(0.02, 19), (2.0, 0)])
def test_fixes_become_metres_east_north_and_up(tmp_path, sigma, climb):
    store, notices = get_typestore(Stores.ROS2_HUMBLE), Notices()
    kinds = "std_msgs/msg/Header", "builtin_interfaces/msg/Time", "sensor_msgs/msg/NavSatStatus", FIX
    header, time, status, fix = (store.types[kind] for kind in kinds)
    with Writer(tmp_path / "bag", version=8) as writer:
        topic = writer.add_connection("/fix", FIX, typestore=store)
        for k in range(21):
            place = (45 + k * 1e-5, 7 + k * 2e-5, 300.0 + k) if k < 20 else (0.0, 0.0, 0.0)
            head = header(time(EPOCH + k, 0), "gps"), status(-(k == 20), 1)
            message = fix(*head, *place, np.eye(3).ravel() * sigma**2, 2)
            writer.write(topic, (EPOCH + k) * 10**9, store.serialize_cdr(message, FIX))
    truth = read_truth(tmp_path / "bag", "/fix", notices)
    # At 45°, a degree is 78,847 m east and 111,132 m north.
    assert truth.position[-1] == pytest.approx([38e-5 * 78847, 19e-5 * 111132, climb], abs=0.01)
    assert ("coarse_fixes" in notices.given) == (sigma > 1)


def test_a_real_husky_is_evaluated_against_its_gps(samples_folder, tmp_path):
    options = "--visual", "none", "--twist", "/husky_velocity_controller/odom", "--truth", "/fix"
    errors = evaluated(tmp_path, samples_folder / "husky.bag", *options)["errors"]
    assert errors["default"]["10s"] < 1.1 * errors["the twist's own odometry"]["10s"] < 2
