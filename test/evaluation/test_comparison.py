"""`imu-velocity methods` and `imu-velocity compare`."""

import json
from dataclasses import replace

import numpy as np
import pytest

from imu_velocity_ros.cli.compare import compare
from imu_velocity_ros.cli.methods import methods
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import HeadingEstimate, VelocityEstimate
from imu_velocity_ros.evaluation.comparison import errors
from imu_velocity_ros.evaluation.comparison.catalogue import STAGES, all_methods
from imu_velocity_ros.evaluation.comparison.entrants import excerpt
from imu_velocity_ros.evaluation.comparison.figures import figures_of
from imu_velocity_ros.evaluation.core.dropouts import Dropouts
from imu_velocity_ros.evaluation.core.scenario import Scenario
from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION, Trajectory
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.state import ROW_WIDTH, States

T = np.arange(0, 40, 0.05)
AT_TWO_METRES_A_SECOND = Trajectory(T, np.outer(T, [2.0, 0, 0]), np.tile(NO_ROTATION, (len(T), 1)))


def states_at(position):
    states = States(np.zeros((len(T), ROW_WIDTH)))
    states.t[:], states.orientation("odom")[:], states.position()[:] = T, NO_ROTATION, position
    return states


def test_a_speed_that_is_a_tenth_too_high():
    said = [VelocityEstimate(t, t, np.array([0, 2.2, 0]), np.eye(3)) for t in T]
    figures = figures_of(errors.speed_errors(said, AT_TWO_METRES_A_SECOND, states_at(0), are_means=False))
    assert figures == pytest.approx({"speed_mae": 0.2, "speed_rmse": 0.2, "speed_p95": 0.2, "distance_error": 100})


def test_speeds_that_are_means_already_are_not_blurred_again():
    swaying = replace(AT_TWO_METRES_A_SECOND, position=np.outer(2 * T + np.sin(2 * T) / 2, [1.0, 0, 0]))
    said = [VelocityEstimate(t, t, v, np.eye(3)) for t, v in zip(T, swaying.velocity_at(T, 1.0), strict=True)]
    once, twice = (figures_of(errors.speed_errors(said, swaying, states_at(0), flag)) for flag in (True, False))
    assert once["speed_mae"] < 0.01 < twice["speed_mae"]


def test_silence_counts_as_standing():
    samples = errors.speed_errors([], AT_TWO_METRES_A_SECOND, states_at(0), are_means=False)
    assert figures_of(samples)["speed_mae"] == pytest.approx(2)


@pytest.mark.parametrize(("direction", "mse"), [((1, 0, 0), 0), ((0, 1, 0), 1), ((-1, 0, 0), 2)])
def test_the_heading_error_runs_from_0_to_2_as_in_the_paper(direction, mse):
    said = [HeadingEstimate(t, t, np.array(direction, float)) for t in T]
    samples = errors.heading_errors(said, AT_TWO_METRES_A_SECOND, states_at(0))
    assert figures_of(samples)["heading_mse"] == pytest.approx(mse)


def test_delays_and_false_alarms():
    true, said = np.zeros((2, 200), bool)
    true[50:100] = said[53:108] = said[150:152] = True
    expected = {"accuracy": 187 / 200, "f1": 94 / 107, "start_delay": 0.3, "stop_delay": 0.8}
    # The blip is a false start, and the stop that ends it is right.
    assert figures_of(errors.detection_errors(said, true)) == pytest.approx(expected | {"false_alarm_interval": 20})


def test_holding_the_pose_drifts_a_metre_per_metre():
    scenario = Scenario(AT_TWO_METRES_A_SECOND, AT_TWO_METRES_A_SECOND, Dropouts(np.array([20.0])))
    expected = {"drift": 1, "last_metre": 1, "outage": 20, "hold": 20}
    assert figures_of(errors.drift_errors(scenario, states_at([40, 0, 0]))) == pytest.approx(expected)


def test_a_trajectory_is_given_its_first_heading_but_not_its_speed():
    said = [VelocityEstimate(t, t, np.array([0, 2.2, 0]), np.eye(3)) for t in T[::2]]
    figures = figures_of(errors.trajectory_errors(said, AT_TWO_METRES_A_SECOND, states_at(0)))
    assert figures == pytest.approx({"trajectory": 0.2 * 35 / np.sqrt(3)}, rel=0.01)


def test_an_excerpt_spreads_over_each_group():
    walk = simulate_walk(0, 4)
    recordings = [replace(walk, name=str(index), group="many" if index < 9 else "one") for index in range(10)]
    chosen = excerpt(recordings, per_group=3, seconds=2)
    assert [each.name for each in chosen] == ["1", "4", "7", "9"]
    assert (chosen[0].t[-1], chosen[0].ref_t[-1]) == pytest.approx((2, 2), abs=0.05)


def test_methods_lists_every_method_with_its_size_and_delay(capsys):
    methods()
    lines = {tuple(line.split()[:2]): line for line in capsys.readouterr().out.splitlines()}
    assert all((stage, name) in lines for stage, names in STAGES.items() for name in names)
    assert all(method.summary for method in all_methods())
    assert " 139,778 " in lines["velocity", "ionet"]
    assert " 2.0 " in lines["heading", "kano-lstm"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, walk = tmp_path_factory.mktemp("recordings"), simulate_walk(3, 33)
    (folder / "test").mkdir()
    arrays = ("t", "accel", "gyro", "ref_t", "ref_position", "ref_orientation")
    np.savez(folder / "test" / "walk.npz", **{name: getattr(walk, name) for name in arrays})
    (folder / "index.csv").write_text("name,split,group,person\nwalk,test,simulated,nobody\n")
    return folder


def test_compare_redoes_some_methods_and_keeps_the_rest(folder, tmp_path, capsys):
    kept = tmp_path / "comparison.json"
    compare(folder, methods="pdr,rmpca", json_file=kept, jobs=1)
    capsys.readouterr()
    compare(folder, methods="pluto", json_file=kept, jobs=1)
    figures = {label: each["groups"]["simulated"] for label, each in json.loads(kept.read_text())["results"].items()}
    assert set(figures) == {"pdr", "rmpca", "pluto", "pluto filter", "pluto filter, no pseudo-updates"}
    assert 0 < figures["pdr"]["speed_mae"] < 0.6
    assert figures["pluto"]["accuracy"] > 0.7
    assert figures["pluto filter"]["drift"] > 0
    assert "| rmpca " in capsys.readouterr().out
    with pytest.raises(ImuVelocityError, match="not a comparison of the same"):
        compare(folder, methods="pdr", seconds=20, json_file=kept, jobs=1)


def test_compare_groups_by_any_column(folder, capsys):
    compare(folder, methods="otsu", by="person", groups="nobody", jobs=1)
    assert " nobody " in capsys.readouterr().out
    with pytest.raises(ImuVelocityError, match=r"`simulated` is not a group.*nobody"):
        compare(folder, by="person", groups="simulated")


def test_compare_names_an_unknown_method(folder):
    with pytest.raises(ImuVelocityError, match=r"`fiegl` is not a method.*feigl"):
        compare(folder, methods="fiegl")
