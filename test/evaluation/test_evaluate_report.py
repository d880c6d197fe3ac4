"""What `evaluate` says beyond the errors: advice, a config to save, and limits for a team's CI."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import RELEASED_FORMATS
from support.evaluation import LEVER, MOUNTING, imu_velocity, write_run, write_tum

from imu_velocity_ros import Config, ImuVelocityError, load_config
from imu_velocity_ros.evaluation.core.rigid import of_body
from imu_velocity_ros.evaluation.report.batch import FORMAT_VERSION, evaluate_one
from imu_velocity_ros.evaluation.report.experiment import Request
from imu_velocity_ros.evaluation.report.limits import Limits, broken_limits, comparison, read_earlier
from imu_velocity_ros.rotations import angle_of, rotation_of
from imu_velocity_ros.simulation.vehicles import simulate_handheld

RELEASED = RELEASED_FORMATS / "evaluation_1.json"
RECORDING = simulate_handheld(1, 33)


def entry_of(folder, path):
    write_tum(folder / "slam.tum", path)
    return evaluate_one(Request(folder, {"default": Config()}, "slam.tum")).entry


def test_the_command_saves_what_it_found_and_fails_on_a_limit(tmp_path):
    folder = tmp_path / "secret" / "run"
    folder.parent.mkdir()
    tracker = write_run(folder, replace(RECORDING, gyro=np.degrees(RECORDING.gyro)))
    write_tum(folder / "slam.tum", of_body(tracker, MOUNTING, LEVER).delayed(0.1))
    limits = "--max-error", 0.001, "--max-astray", 5, "--compare", RELEASED
    arguments = folder, "--visual", "slam.tum", "--outage", 7, "--save-config", "found.yaml", *limits
    done = imu_velocity("evaluate", *arguments, cwd=tmp_path)
    assert done.returncode == 3 and "error: --max-error" in done.stderr and "--max-astray" not in done.stderr

    found = load_config(tmp_path / "found.yaml")
    assert found.gyro_unit == "deg/s" and found.clock_offset == pytest.approx(0.1, abs=0.01)
    assert angle_of(rotation_of(np.array(found.imu_from_body)).T @ MOUNTING) < 0.05
    assert done.stdout.rstrip().endswith((tmp_path / "found.yaml").read_text().rstrip())

    report, released = (json.loads(file.read_text()) for file in (tmp_path / "evaluation.json", RELEASED))
    assert report.keys() >= released.keys() and report["inputs"][0].keys() >= released["inputs"][0].keys()
    errors, ends = (
        report["errors"]["default"],
        [each["errors"]["default"]["7s"] for each in report["inputs"][0]["dropouts"]],
    )
    assert (errors["median"], errors["max"]) == pytest.approx((np.median(ends), max(ends)), abs=1e-5)
    assert errors["rotation_deg"] < 3 < report["errors"]["holding the pose"]["rotation_deg"]
    assert report["smoothed"]["default"]["halfway"] < report["smoothed"]["default"]["live_halfway"]
    assert [row["after"] for row in report["comparison"]] == ["5s"]
    assert "secret" not in (tmp_path / "evaluation.html").read_text(encoding="utf-8")


def test_a_poor_result_gets_its_reason_and_a_convention_its_setting(tmp_path):
    tracker = write_run(tmp_path, RECORDING)
    entry = entry_of(tmp_path, replace(tracker, orientation=tracker.orientation[:, [3, 0, 1, 2]]))
    assert entry["config"] == {"visual_quaternion_order": "wxyz", "max_dropout": entry["blind_time_s"]}
    assert "have w first" in (text := " ".join(entry["health"]["warnings"])) and "not fused" not in text, text
    entry = evaluate_one(Request(tmp_path, {"default": Config(repair_conventions=False)}, "slam.tum")).entry
    assert "The likeliest reason: the poses were not fused" in entry["health"]["warnings"][-1]


def test_a_monocular_trackers_errors_are_in_metres(tmp_path):
    tracker = write_run(tmp_path, RECORDING)
    metric, scaled = (entry_of(tmp_path, replace(tracker, position=tracker.position * k)) for k in (1, 0.1))
    held = [entry["errors"]["holding the pose"]["10s"] for entry in (metric, scaled)]
    assert held[1] == pytest.approx(held[0], rel=0.1)


def test_what_comes_before_the_first_pose_is_not_scored(tmp_path):
    tracker = write_run(tmp_path, RECORDING)
    write_tum(tmp_path / "truth.tum", tracker)
    write_tum(tmp_path / "slam.tum", replace(tracker, position=tracker.position + 50).part(tracker.t > 8))
    entry = evaluate_one(Request(tmp_path, {"default": Config()}, "slam.tum", None, "truth.tum")).entry
    assert entry["trajectory"]["default"]["rte"] < 0.05 and entry["trajectory"]["default"]["ate_max"] < 0.1


def test_limits_break_on_growth_and_on_what_was_not_measured():
    report, earlier = json.loads(RELEASED.read_text()), read_earlier(RELEASED, FORMAT_VERSION)
    report["inputs"][0]["errors"]["default"]["10s"] *= 1.2
    report |= {"comparison": comparison(report, earlier), "astray": 0.02}
    assert broken_limits(report, Limits(100, 3, 25)) == []
    assert [line.split(":")[0] for line in broken_limits(report, Limits(100, 1, 15))] == [
        "--max-astray",
        "--max-growth",
    ]
    assert len(broken_limits(report | {"errors": {}, "astray": None, "comparison": []}, Limits(100, 3, 25))) == 3


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 1, "inputs": [3]}'])
def test_a_file_that_is_no_report_is_refused(tmp_path, text):
    (tmp_path / "old.json").write_text(text)
    with pytest.raises(ImuVelocityError, match=r"old\.json"):
        read_earlier(tmp_path / "old.json", FORMAT_VERSION)
