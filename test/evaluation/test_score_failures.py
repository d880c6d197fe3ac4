"""`imu-velocity score --failures`, on a simulated walk and on real trackers' failures."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_failures as failures
from support.evaluation import LEVER, MOUNTING, imu_velocity

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.rigid import of_body
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.scores.failures import by_kind, find_failures, score_events
from imu_velocity_ros.evaluation.scores.groups import overall
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

WALK = simulate_walk(2, 45, schedule=[Segment("forward", 8, turn_deg=turn) for turn in (70, -130, 40, 90, -60, 0)])


@pytest.fixture
def run(tmp_path):
    """A camera's tracker that restarts after 4 s of darkness, and later slides by 1 m."""
    (tmp_path / "test").mkdir()
    np.savez(tmp_path / "test/walk.npz", **{k: v for k, v in vars(WALK).items() if isinstance(v, np.ndarray)})
    (tmp_path / "index.csv").write_text("name,split,group,person\nwalk,test,head,1\n")
    (run := tmp_path / "failures/run").mkdir(parents=True)
    poses = of_body(Trajectory.from_poses(simulate_tracker(WALK)), MOUNTING, LEVER).poses()
    poses = failures.restarted(failures.silent(failures.sliding(poses, 36, 37, (1, 0, 0)), 22, 26), 26)
    np.savetxt(run / "visual.tum", [[pose.t, *pose.position, *pose.orientation] for pose in poses], "%.6f")
    (run / "events.csv").write_text("start,end,kind\n0.2,0.5,before the reference\n22,26,dark\n36,37,blur\n")
    imu_from_body = [*LEVER, *Rotation.from_matrix(MOUNTING).as_quat()]
    about = {"recording": "walk", "tracker": "simulated", "seconds": [0, 44], "imu_from_body": imu_from_body}
    (run / "about.json").write_text(json.dumps(about))
    return run


def test_the_command_scores_each_kind_of_event(run, tmp_path):
    done = imu_velocity("score", tmp_path, "--failures", run.parent, "--only", "failures", "--json", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    report = json.loads((tmp_path / "out").read_text())
    table = report["tables"]["failures"]
    assert report["format_version"] == 1 and [event["kind"] for event in table["events"]] == ["dark", "blur"]
    dark, blur = table["groups"]["dark"], table["groups"]["blur"]
    assert blur["tracker"] == pytest.approx(1.0, abs=0.06) and blur["cut"] < 0.3
    assert max(dark["map"], dark["odom"]) < 0.6 and dark["tracker"] > 5
    assert table["all"]["map"] == pytest.approx(np.sqrt(dark["map"] * blur["map"]), abs=1e-4)
    assert table["all"]["worst_tracker"] == dark["tracker"] and f"{table['all']['map']:.3f}" in done.stdout


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("about.json", "[", "Cannot read"),
        ("about.json", '{"recording": "walk"}', "tracker"),
        ("events.csv", "start,end,kind\n1,2\n", "Cannot read"),
        ("../../index.csv", "name,split,group,person\nother,test,head,1\n", "not among the recordings"),
    ],
)
def test_a_run_that_cannot_be_read_is_named(run, tmp_path, file, text, words):
    (run / file).write_text(text)
    with pytest.raises(ImuVelocityError, match=words) as raised:
        find_failures(run.parent, tmp_path)
    assert str(run) in str(raised.value)


def test_real_failures_leave_one_world(failures_folder, recordings_folder):
    table = by_kind(score_events(find_failures(failures_folder, recordings_folder), Config()))
    summary = overall(table)
    assert summary["map"] <= 0.35 and summary["odom"] <= 0.30
    assert table["object"]["odom"] <= 0.7 and summary["worst_odom"] <= 2
