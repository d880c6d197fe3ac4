"""The scores' arithmetic, on paths whose errors are known, and the command on a small folder of simulated walks."""

import json

import numpy as np
import pytest
from support.evaluation import imu_velocity

from imu_velocity_ros.benchmark.laps import write_laps
from imu_velocity_ros.evaluation.core import errors as outages
from imu_velocity_ros.evaluation.core.dropouts import Dropouts
from imu_velocity_ros.evaluation.core.scenario import make_scenario
from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION, Trajectory
from imu_velocity_ros.evaluation.core.variants import growing_parts
from imu_velocity_ros.evaluation.scores import groups as scores
from imu_velocity_ros.evaluation.scores.recordings import imu_only_errors
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import Drift
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.state import ROW_WIDTH, States

T = np.arange(0, 80, 0.02)


def path(x, y=0.0):
    return Trajectory(T, np.c_[x, y + 0 * T, 0 * T], np.tile(NO_ROTATION, (len(T), 1)))


def states_along_x(speed):
    states = States(np.zeros((len(T), ROW_WIDTH)))
    states.t[:], states.velocity_in_body[:, 0] = T, speed
    for frame in ("map", "odom"):
        states.position(frame)[:, 0], states.orientation(frame)[:] = speed * T, NO_ROTATION
    return states


def test_hold_and_coast_under_constant_acceleration():
    truth, starts = path(0.05 * T**2), np.array([20.0])
    t = np.add.outer(starts, [2.0, 10.0])
    seen = truth.part(~Dropouts(starts).hides(T))
    hold, coast = outages.hold_and_coast_errors(seen, starts, t, truth.position_at(t))
    assert hold[0] == pytest.approx([4.2, 25.0], abs=0.05)
    assert coast[0] == pytest.approx([0.05 * 2.15**2, 0.05 * 10.15**2], abs=0.02)


@pytest.mark.parametrize(("offset", "inside"), [((2.7, 0, 0), True), ((2.9, 0, 0), False), ((0, 0.3, 0), False)])
def test_the_ellipsoid_has_its_own_size_along_each_axis(offset, inside):
    states = states_along_x(0.0)
    states.position_covariance()[:] = np.diag([1.0, 0.01, 0.01])
    errors = outages.outage_errors(states, np.array([[30.0]]), np.array([[offset]], float))
    assert errors.inside_95[0, 0] == inside
    assert errors.error[0, 0] == pytest.approx(max(offset))
    assert errors.radius_95[0, 0] == pytest.approx(2.796, abs=0.001)


def test_only_what_the_velocity_does_not_explain_is_a_step():
    states = states_along_x(3.0)
    assert outages.largest_odom_step(states) < 1e-9
    states.position("odom")[100:, 1] += 0.007
    assert outages.largest_odom_step(states) == pytest.approx(0.007)


def test_imu_only_errors_ignore_the_yaw_but_not_the_scale():
    rows = imu_only_errors(path(T), T, path(0 * T, 1.1 * T).position)
    assert rows == [pytest.approx({"10s": 1.0, "speed_mae": 0.1})] * 7


def test_an_outage_whose_reference_is_missing_is_not_cut():
    walk = simulate_walk(1, 75)
    known = np.abs(walk.ref_t - 45) > 0.5
    walk.ref_t, walk.ref_position = walk.ref_t[known], walk.ref_position[known]
    walk.ref_orientation = walk.ref_orientation[known]
    scenario = make_scenario(walk)
    assert scenario.dropouts.starts.tolist() == [20, 60]
    assert scenario.seen.covers(np.array([19.9, 20.1, 30.0, 30.2, 42.0])).tolist() == [True, False, False, True, True]


def test_groups_count_alike_in_the_score_and_outages_alike_in_the_share():
    table = {"a": {"n": 1, "10s": 0.5, "hold_10s": 0.25, "inside_95": 0.0}}
    table["b"] = {"n": 3, "10s": 2.0, "hold_10s": 9.0, "inside_95": 1.0}
    summary = scores.overall(scores.with_baseline(table, {"a": {"10s": 4.0}, "b": {"10s": 4.0}}))
    assert summary == pytest.approx(
        {"n": 4, "10s": 1.0, "hold_10s": 1.5, "inside_95": 0.75, "inertial_10s": 4.0, "ratio": 2.0}
    )


def test_the_parts_add_up_to_the_default():
    parts = list(growing_parts(Config()).values())
    assert parts[0].velocity == "inertial" and parts[-1] == Config()
    assert len({part.model_dump_json() for part in parts}) == 6


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "test").mkdir()
    for seed, name in enumerate("ab"):
        arrays = {key: value for key, value in vars(simulate_walk(seed, 32)).items() if isinstance(value, np.ndarray)}
        np.savez(tmp_path / "test" / f"{name}.npz", **arrays)
    (tmp_path / "index.csv").write_text("name,split,group,person\na,test,head,1\nb,test,hand,2\n")
    return tmp_path


def test_the_command_scores_the_named_recordings(folder):
    (folder / "names.txt").write_text("a\n")
    done = imu_velocity("score", folder, "--names", folder / "names.txt", "--json", folder / "out.json")
    assert done.returncode == 0, done.stderr
    tables = json.loads((folder / "out.json").read_text())["tables"]
    assert list(tables["outages"]["groups"]) == list(tables["imu_only"]["groups"]) == ["head"]
    row = tables["outages"]["all"]
    assert row["n"] == 1 and 0 < row["10s"] < row["hold_10s"]
    assert f"{row['10s']:.3f}" in done.stdout


def test_the_drifting_tracker_is_smooth_but_leaves_the_truth():
    walk = simulate_walk(1, 75)
    white, drifting = make_scenario(walk), make_scenario(walk, Drift())
    error = drifting.truth.position - white.truth.position_at(drifting.truth.t)
    assert np.median(np.linalg.norm(np.diff(error, axis=0), axis=1)) < 0.004
    assert 0.1 < np.linalg.norm(error[-1]) < 2
    assert drifting.seen.t.tolist() == white.seen.t.tolist()


def test_being_astray_allows_for_the_speed():
    seen = path(5 * T, 0.7 * (T < 20) + 0.9 * (T > 60))
    assert outages.is_astray(states_along_x(5.0), seen)[1:].mean() == pytest.approx(0.25, abs=0.001)


def test_people_and_robots_are_summed_up_apart():
    table = {name: {"n": 1, "10s": error} for name, error in {"head": 1.0, "phone": 4.0, "car": 16.0}.items()}
    found = {name: row["10s"] for name, row in scores.summaries(table).items()}
    assert found == pytest.approx({"people": 2, "robots": 16, "all": 4})


def test_the_command_scores_a_folder_of_trackers_runs(folder):
    (run := folder / "runs" / "walk").mkdir(parents=True)
    for path, name in zip(write_laps(run, 100, 45), ("imu.csv", "visual.tum"), strict=True):
        path.rename(run / name)
    done = imu_velocity("score", folder, "--only", "trackers", "--trackers", run.parent, "--json", folder / "out.json")
    assert done.returncode == 0, done.stderr
    row = json.loads((folder / "out.json").read_text())["tables"]["trackers"]["groups"]["walk"]
    assert row["n"] > 0 and row["astray"] == 0 and 0 < row["10s"] < row["hold_10s"]
    assert "has no run" in imu_velocity("score", folder, "--trackers", run).stderr


def test_an_unknown_group_is_answered_with_the_known_ones(folder):
    done = imu_velocity("score", folder, "--group", "foot")
    assert done.returncode == 2 and "hand, head" in done.stderr
