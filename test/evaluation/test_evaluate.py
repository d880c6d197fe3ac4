"""`imu-velocity evaluate` on simulated walks, whose faults and errors are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import tracker_failures as failures
from support.evaluation import EPOCH, LEVER, elsewhere, imu_velocity, write_run, write_tum

from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION, Trajectory
from imu_velocity_ros.evaluation.core.variants import INERTIAL
from imu_velocity_ros.evaluation.report.batch import evaluate_one
from imu_velocity_ros.evaluation.report.cut import COAST, HOLD
from imu_velocity_ros.evaluation.report.experiment import Request
from imu_velocity_ros.evaluation.report.planning import plan_dropouts
from imu_velocity_ros.evaluation.report.summary import compared
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.walk import simulate_walk

LEGS = [Segment("forward", 8, speed=speed, turn_deg=turn) for speed, turn in [(1.0, 70), (1.3, -130), (0.8, 40)]]


def walk(seconds):
    return simulate_walk(2, seconds, schedule=LEGS * 6)


def entry_of(folder, visual="slam.tum", truth=None):
    entry = evaluate_one(Request(folder, {"default": Config()}, visual, None, truth, most_replays=1)).entry
    assert "error" not in entry, entry["error"]
    return entry


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, recording = tmp_path_factory.mktemp("run"), walk(55)
    write_run(folder, recording)
    write_tum(folder / "truth.tum", elsewhere(Trajectory.from_recording(recording), 321.5 - EPOCH))
    return folder, recording, entry_of(folder)


def test_the_hidden_poses_are_the_reference(run):
    _, recording, entry = run
    starts = np.array([dropout["start"] for dropout in entry["dropouts"]])
    assert starts == pytest.approx([20, 40], abs=0.05)
    moved = np.linalg.norm(recording.position_at(starts + 10) - recording.position_at(starts), axis=1)
    errors = entry["errors"]
    assert list(errors) == ["default", INERTIAL, HOLD, COAST]
    assert errors[HOLD]["10s"] == pytest.approx(moved.mean(), abs=0.06)
    # Far above the tracker's noise, so the poses really were hidden.
    assert 0.02 < errors["default"]["10s"] < errors[HOLD]["10s"] / 2
    assert entry["trajectory"]["default"]["ate"] < 0.02 < entry["trajectory"]["default"]["ate_with_dropouts"]
    assert entry["motion"]["default"]["speed_mae"] < 0.3 and entry["motion"]["default"]["heading_mae_deg"] < 20
    assert entry["losses"] == [] and entry["health"]["warnings"] == []
    assert entry["health"]["measured"]["imu_rate_hz"] == pytest.approx(100, abs=1)


def test_a_truth_on_its_own_clock_body_and_origin_gives_the_same_errors(run):
    folder, _, plain = run
    entry = entry_of(folder, truth="truth.tum")
    measured = entry["health"]["measured"]
    assert measured["truth_clock_offset_s"] == pytest.approx(321.5 - EPOCH, abs=0.02)
    assert measured["truth_lever_arm_m"] == pytest.approx(np.linalg.norm(LEVER), abs=0.03)
    assert entry["errors"]["default"]["10s"] == pytest.approx(plain["errors"]["default"]["10s"], abs=0.05)


def test_with_no_tracker_the_truth_plays_one(run):
    folder, _, plain = run
    entry = entry_of(folder, visual=None, truth="truth.tum")
    assert entry["errors"][HOLD]["10s"] == pytest.approx(plain["errors"][HOLD]["10s"], abs=0.15)
    assert entry["errors"]["default"]["10s"] < 1.3 * plain["errors"]["default"]["10s"] + 0.2
    assert entry["trajectory"]["default"]["ate"] > 0.05 and not entry["has_tracker"]


def test_real_losses_are_listed_and_no_dropout_overlaps_one(tmp_path):
    tracker = write_run(tmp_path, walk(100), outages=[(33, 36), (97, 101)])
    t, position, orientation = tracker.t, tracker.position, tracker.orientation
    position[t > 35] += [3.0, 0, 0]
    orientation[(t > 40) & (t < 43)] = 0
    frozen = np.flatnonzero((t > 48) & (t < 53))
    position[frozen], orientation[frozen] = position[frozen[0]], orientation[frozen[0]]
    position[t > 60] += [0, 0.5, 0]
    position[np.searchsorted(t, 75)] += 2
    write_tum(tmp_path / "slam.tum", tracker)
    entry = entry_of(tmp_path)
    losses = entry["losses"]
    assert [loss["cause"] for loss in losses] == [
        "silent",
        "flagged as lost",
        "frozen or running away",
        "jump",
        "silent",
    ]
    assert [loss["start"] for loss in losses] == pytest.approx([33, 40, 48, 60, 97], abs=1)
    assert losses[0]["correction"] == pytest.approx(3.0, abs=0.6)
    assert losses[3]["correction"] == pytest.approx(0.5, abs=0.1)
    assert losses[4]["correction"] is None
    assert [dropout["start"] for dropout in entry["dropouts"]] == pytest.approx([20, 69], abs=1)
    assert entry["errors"]["default"]["5s"] < 1


@pytest.mark.parametrize("truth", [None, "truth.tum"])
def test_a_tracker_that_restarts_is_measured_as_one_that_keeps_its_map(tmp_path, truth):
    recording = walk(50)
    poses = write_run(tmp_path, recording, outages=[(22, 25)]).poses()
    write_tum(tmp_path / "restarts.tum", Trajectory.from_poses(failures.restarted(poses, 25)))
    write_tum(tmp_path / "truth.tum", Trajectory.from_recording(recording))
    plain, entry = (entry_of(tmp_path, visual, truth) for visual in ("slam.tum", "restarts.tum"))
    assert [each["losses"][0]["changes_map"] for each in (plain, entry)] == [False, True]
    assert entry["losses"][0]["correction"] < 0.05 and entry["astray"] == 0
    assert [dropout["start"] for dropout in entry["dropouts"]] == pytest.approx([34], abs=0.1)
    for part, key in (("errors", "10s"), ("smoothed", "halfway"), ("trajectory", "ate_with_dropouts")):
        assert entry[part]["default"][key] == pytest.approx(plain[part]["default"][key], abs=0.15)
    assert entry["motion"]["default"]["heading_mae_deg"] < plain["motion"]["default"]["heading_mae_deg"] + 2
    assert entry["trajectory"]["default"]["ate"] < (0.3 if truth else 0.02)
    assert truth is None or entry["trajectory"]["the tracker itself"]["ate"] > 3


def test_a_late_tracker_clock_is_named_and_is_not_counted_as_our_error(run, tmp_path):
    _, recording, plain = run
    write_tum(tmp_path / "slam.tum", write_run(tmp_path, recording).delayed(0.2))
    entry = entry_of(tmp_path)
    assert entry["health"]["measured"]["tracker_clock_offset_s"] == pytest.approx(0.2, abs=0.02)
    assert any("ahead of" in note for note in entry["health"]["notes"])
    assert entry["errors"]["default"]["10s"] < 1.3 * plain["errors"]["default"]["10s"] + 0.1


def test_of_a_looped_recording_the_longest_part_is_used(tmp_path):
    write_run(tmp_path, walk(16))
    lines = (tmp_path / "imu.csv").read_text().splitlines()
    (tmp_path / "imu.csv").write_text("\n".join(lines + lines[1:500]))
    entry = entry_of(tmp_path)
    assert entry["seconds"] == pytest.approx(16, abs=0.1) and len(entry["dropouts"]) == 1
    assert any("2 parts" in text for text in entry["health"]["warnings"])


@pytest.mark.parametrize(
    ("stretches", "starts", "seconds"),
    [([(0, 75)], [20, 40, 60], 10), ([(0, 5), (30, 55)], [39], 10), ([(0, 25)], [14.9], 10), ([(0, 9)], [3.9], 5)],
)
def test_short_stretches_get_the_longest_dropout_that_fits(stretches, starts, seconds):
    t = np.arange(0, 100, 0.1)
    reference = Trajectory(t, np.zeros((len(t), 3)), np.tile(NO_ROTATION, (len(t), 1)))
    plan = plan_dropouts(0.0, stretches, reference, most_replays=1)
    assert (plan.starts.tolist(), plan.seconds) == (pytest.approx(starts), seconds)
    assert plan_dropouts(0.0, stretches, replace(reference, t=t + 200)) is None


@pytest.mark.parametrize(("seconds", "count"), [(10, 18), (60, 3)])
def test_two_minutes_give_overlapping_dropouts(seconds, count):
    t = np.arange(0, 120, 0.1)
    plan = plan_dropouts(
        0.0, [(0, 120)], Trajectory(t, np.zeros((len(t), 3)), np.tile(NO_ROTATION, (len(t), 1))), seconds
    )
    assert len(plan.starts) == count and np.diff(plan.starts).max() < seconds
    assert all((np.diff(plan.of_replay(replay).starts) >= seconds + 10).all() for replay in plan.replays)


def test_a_recording_too_short_for_a_dropout_still_gets_its_health(tmp_path):
    write_run(tmp_path, walk(3))
    entry = entry_of(tmp_path)
    assert entry["dropouts"] == [] and any("No dropout fits" in text for text in entry["health"]["warnings"])


@pytest.mark.parametrize(
    ("ours", "words"), [(0.5, "4.0 times better"), (2.1, "about the same"), (6.0, "3.0 times worse")]
)
def test_the_verdict_compares_with_the_best_baseline(ours, words):
    text = compared({"default": ours, HOLD: 9.0, COAST: 2.0}, ["default"])
    assert words in text and "coasting, 2.00 m" in text


def test_many_recordings_and_methods_with_one_bad_recording(run, tmp_path):
    folder, _, plain = run
    write_run(tmp_path / "short", walk(14))
    (tmp_path / "broken.bag").write_bytes(b"#ROSBAG V2.0\n" + bytes(100))
    inputs = ["broken.bag", folder, "short", "--visual", "slam.tum", "--jobs", 2, "--replays", 1]
    done = imu_velocity("evaluate", *inputs, "--velocity", "default", "--velocity", "inertial", cwd=tmp_path)
    assert done.returncode == 1 and "error: broken.bag" in done.stderr and "Traceback" not in done.stderr
    report = json.loads((tmp_path / "evaluation.json").read_text())
    assert report["format_version"] == 1 and report["methods"] == ["default", "velocity inertial"]
    assert [entry["input"] for entry in report["inputs"] + report["failed"]] == [str(folder), "short", "broken.bag"]
    assert report["inputs"][0]["errors"]["default"] == plain["errors"]["default"]
    assert done.stdout.startswith(report["verdict"]) and f"{report['errors'][HOLD]['10s']:.3f}" in done.stdout
    assert "Left out: broken.bag" in (tmp_path / "evaluation.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--json", "old.json"], "--visual, or --truth"),
        (["--visual", "slam.tum", "--json", "old.json", "--velocity", "nope"], "Choose one of"),
        (["--visual", "slam.tum", "--json", "old.json", "--report", "slam.tum"], "also an input"),
        (["--visual", "slam.tum", "--json", "old.json", "--report", "imu.csv"], "also an input"),
    ],
)
def test_a_mistake_exits_with_2_and_changes_no_file(tmp_path, arguments, remedy):
    write_run(tmp_path, walk(3))
    (tmp_path / "old.json").write_text("earlier")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    done = imu_velocity("evaluate", ".", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and remedy in done.stderr
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_convention_that_is_repaired_is_named_and_gives_the_right_files_errors(run, tmp_path):
    folder, _, plain = run
    (tmp_path / "imu.csv").write_bytes((folder / "imu.csv").read_bytes())
    poses = np.loadtxt(folder / "slam.tum")
    np.savetxt(tmp_path / "slam.tum", poses[:, [0, 2, 1, 3, 4, 5, 6, 7]], fmt="%.6f")
    entry = entry_of(tmp_path)
    assert entry["errors"]["default"]["10s"] == pytest.approx(plain["errors"]["default"]["10s"], abs=0.01)
    assert "`visual_position_axes` to y,x,z" in json.dumps(entry["health"]["warnings"])
