"""The published and classical methods, behind the stages' interfaces."""

from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter
from support import RELEASED_FORMATS
from support.legs import simulate_legs

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import HeadingEstimate
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.methods import heading, motion, velocity
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.model import shipped_model_path
from imu_velocity_ros.methods.learned.windows import WindowCutter, WindowSpec
from imu_velocity_ros.methods.motion.otsu import otsu_split
from imu_velocity_ros.methods.motion.pluto import HighPass
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import matrix_from_quaternion, rotate
from imu_velocity_ros.samples import GRAVITY, STEP_ENDS, ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.walk import simulate_walk

DELAYS = {
    "velocity": {"feigl": 0.6, "ionet": 1, "l-ionet": 1, "deepgait": 1, "ronin": 1, "pdr": 1.2, "zupt": 1},
    "heading": {"kano-lstm": 2, "kano-transformer": 2, "rmpca": 1, "gyro": 0, "ionet": 1, "l-ionet": 1},
    "motion": {"pluto": 0, "otsu": 0},
}
EVERY_METHOD = [(stage, name) for stage, names in DELAYS.items() for name in names]
LEARNED = ["feigl", "ionet", "l-ionet", "deepgait", "ronin", "kano-lstm", "kano-transformer", "pluto"]
SCHEDULE = [Segment("still", 3), Segment("forward", 9, speed=1.3)]


@cache
def walk():
    return simulate_walk(1, 12, schedule=SCHEDULE, carried="torso")


@cache
def legs():
    return simulate_legs(1, 12, schedule=SCHEDULE)


def start_of(folder, name):
    whole = read_recording(folder / "train" / f"{name}.npz")
    return replace(whole, t=whole.t[:3000], accel=whole.accel[:3000], gyro=whole.gyro[:3000])


def levelled(recording, samples_per_block=4000):
    front_end, columns = FrontEnd(Config(), Notices()), (recording.t, recording.accel, recording.gyro)
    starts = range(0, len(recording.t), samples_per_block)
    blocks = [ImuBlock(*(column[start : start + samples_per_block] for column in columns)) for start in starts]
    return [imu.levelled for block in blocks for imu in front_end.update(block) if imu.levelled is not None]


def along_level_x(imu):
    return [HeadingEstimate(t, t, m[0]) for t, m in zip(imu.t[STEP_ENDS], imu.level_from_imu[STEP_ENDS], strict=True)]


def estimates_of(stage, name, blocks, **settings):
    context = Context(Config(**{stage: name}, **settings), Notices())
    if stage == "velocity":
        method = velocity.make_velocity(context)
        return [estimate for imu in blocks for estimate in method.update(imu, along_level_x(imu))]
    method = heading.make_heading(context) if stage == "heading" else motion.make_motion(context)
    return [estimate for imu in blocks for estimate in method.update(imu)]


def as_rows(estimates):
    return np.array(
        [np.concatenate([np.ravel(value) for value in astuple(each) if value is not None]) for each in estimates]
    )


def in_world(recording, estimates, field):
    t, truth = np.array([each.t for each in estimates]), Trajectory.from_recording(recording)
    return t, rotate(matrix_from_quaternion(truth.orientation_at(t)), np.array([getattr(e, field) for e in estimates]))


@pytest.mark.parametrize(("stage", "name"), EVERY_METHOD)
def test_estimates_are_stamped_late_and_do_not_depend_on_the_blocks(stage, name):
    recording = legs() if name in ("zupt", "deepgait") else walk()
    whole, stepwise = (estimates_of(stage, name, levelled(recording, size)) for size in (4000, 7))
    assert len(whole) >= 75
    np.testing.assert_allclose(as_rows(stepwise), as_rows(whole), atol=1e-3)
    np.testing.assert_allclose([each.ready_t - each.t for each in whole], DELAYS[stage][name], atol=0.02)
    if stage == "velocity":
        assert np.linalg.eigvalsh([each.covariance_in_imu for each in whole]).min() > 1e-4


def test_a_window_ends_at_its_step_and_describes_the_row_that_it_says():
    imu = max(levelled(walk()), key=lambda imu: len(imu.t))
    first = WindowCutter(WindowSpec(25, 10, lambda imu: imu.t[:, None])).update(imu)[0]
    np.testing.assert_array_equal(first.values[0, 0], imu.t[5:30])
    assert (first.t[0], first.ready_t[0]) == (imu.t[19], imu.t[29])
    np.testing.assert_array_equal(first.level_from_imu[0], imu.level_from_imu[19])


@cache
def speeds_of_the_walk(name):
    return {each.t: np.linalg.norm(each.velocity_in_imu) for each in estimates_of("velocity", name, levelled(walk()))}


@pytest.mark.parametrize("name", ["feigl", "pdr"])
def test_the_speed_of_a_simulated_walk_is_found(name):
    speeds = [speed for t, speed in speeds_of_the_walk(name).items() if t > 7]
    assert len(speeds) > 20
    assert speeds == pytest.approx([1.3] * len(speeds), abs=0.5)


@pytest.mark.parametrize("heading_name", ["default", *DELAYS["heading"]])
@pytest.mark.parametrize("speed_name", ["feigl", "pdr"])
def test_any_speed_combines_with_any_heading(speed_name, heading_name):
    context = Context(Config(velocity=speed_name, heading=heading_name), Notices())
    speed, direction = velocity.make_velocity(context), heading.make_heading(context)
    found, directions = [], {}
    for imu in levelled(walk()):
        headings = direction.update(imu)
        directions |= {each.t: each.direction_in_imu for each in headings}
        found += speed.update(imu, headings)
    speeds = speeds_of_the_walk(speed_name)
    for each in (each for each in found if each.t > 7):
        length = np.linalg.norm(each.velocity_in_imu)
        assert length == pytest.approx(speeds[each.t], abs=1e-4)
        np.testing.assert_allclose(each.velocity_in_imu / length, directions[each.t], atol=1e-6)
    assert found[-1].t > 9
    delay = max(DELAYS["velocity"][speed_name], DELAYS["heading"].get(heading_name, 0))
    assert found[-1].ready_t - found[-1].t == pytest.approx(delay, abs=0.02)


def test_a_speed_waits_for_headings_that_another_node_sends_late():
    blocks = levelled(walk(), 10)
    method = velocity.make_velocity(Context(Config(velocity="pdr"), Notices()))
    late = [[]] * 16 + [along_level_x(imu) for imu in blocks]
    found = [each for imu, headings in zip(blocks, late, strict=False) for each in method.update(imu, headings)]
    assert len(found) > 80
    np.testing.assert_allclose(as_rows(found), as_rows(estimates_of("velocity", "pdr", blocks))[: len(found)])


def test_a_worse_heading_method_widens_the_covariance():
    def spread(heading_name):
        return np.trace(estimates_of("velocity", "pdr", levelled(walk()), heading=heading_name)[-1].covariance_in_imu)

    assert spread("rmpca") > 2 * spread("default")


def test_zupt_follows_a_simulated_foot_through_its_swing():
    t, velocities = in_world(legs(), estimates_of("velocity", "zupt", levelled(legs())), "velocity_in_imu")
    true = Trajectory.from_recording(legs()).velocity_at(t, 0.02)
    assert np.nanmax(np.linalg.norm(true, axis=1)) > 2.5
    assert np.nanmean(np.linalg.norm(velocities - true, axis=1)) < 0.2


def test_step_counting_finds_no_speed_at_rest():
    assert not np.any([each.velocity_in_imu for each in estimates_of("velocity", "pdr", levelled(walk()))[:5]])


@pytest.mark.parametrize("name", DELAYS["motion"])
def test_stillness_is_told_from_walking(name):
    found = estimates_of("motion", name, levelled(walk()))
    assert not any(each.is_moving for each in found if 1.5 < each.t < 2.5)
    assert np.mean([each.is_moving for each in found if each.t > 5]) > 0.9


def test_otsu_splits_two_humps_in_the_valley():
    assert otsu_split(np.array([0, 5, 9, 5, 0, 0, 0, 0, 2, 4, 2.0])) == 5


@pytest.mark.parametrize(
    ("name", "recording_name", "largest_error"),
    [*((name, "rocip_w62", 0.25) for name in ("feigl", "ionet", "l-ionet", "ronin")), ("deepgait", "pyshoe_22", 0.3)],
)
def test_the_shipped_weights_know_a_held_out_real_walk(recordings_folder, name, recording_name, largest_error):
    recording = start_of(recordings_folder, recording_name)
    found = estimates_of("velocity", name, levelled(recording))[::5]
    true = Trajectory.from_recording(recording).velocity_at(np.array([each.t for each in found]), 1.0)
    errors = np.linalg.norm([each.velocity_in_imu for each in found], axis=1) - np.linalg.norm(true[:, :2], axis=1)
    assert np.nanmean(np.abs(errors)) < largest_error


@pytest.mark.parametrize(
    ("name", "recording_name"),
    [("kano-lstm", "rocip_w62"), ("kano-transformer", "rocip_w62"), ("rmpca", "oxiod_multiusers_user3_4")],
)
def test_a_heading_points_along_a_held_out_real_walk(recordings_folder, name, recording_name):
    recording = start_of(recordings_folder, recording_name)
    t, directions = in_world(recording, estimates_of("heading", name, levelled(recording)), "direction_in_imu")
    true = Trajectory.from_recording(recording).velocity_at(t, 1.0)
    speed = np.linalg.norm(true, axis=1)
    assert np.mean(np.sum(directions * true, axis=1)[speed > 0.5] / speed[speed > 0.5]) > 0.6


@pytest.mark.parametrize(
    ("name", "largest_error"),
    [
        ("rocip_w62", 0.3),
        ("tyrex2_iphone5_runningpocket_nodist", 0.6),
        ("oxiod_running_data1_6", 0.4),
        ("tyrex2_iphone5_backpocket_nodist", 0.4),
    ],
)
def test_rmpca_is_not_misled_by_a_heads_sway_by_running_or_by_a_harmonic(recordings_folder, name, largest_error):
    recording = start_of(recordings_folder, name)
    t, directions = in_world(recording, estimates_of("heading", "rmpca", levelled(recording)), "direction_in_imu")
    true = Trajectory.from_recording(recording).velocity_at(t, 1.0)
    speed = np.linalg.norm(true, axis=1)
    assert 1 - np.mean(np.sum(directions * true, axis=1)[speed > 0.5] / speed[speed > 0.5]) < largest_error


def test_the_gyros_heading_follows_a_turn():
    recording = simulate_walk(1, 20, schedule=[Segment("forward", 20, turn_deg=200)], carried="torso")
    t, directions = in_world(recording, estimates_of("heading", "gyro", levelled(recording)), "direction_in_imu")
    true = Trajectory.from_recording(recording).velocity_at(t, 1.0)
    assert np.nanmin((np.sum(directions * true, axis=1) / np.linalg.norm(true, axis=1))[t > 5]) > np.cos(0.35)


def test_a_released_pluto_model_still_runs_and_can_be_fine_tuned():
    path = str(RELEASED_FORMATS / "pluto_1.onnx")
    found = estimates_of("motion", path, levelled(walk()))
    assert found[0].t < 0.5 and not found[20].is_moving and found[-1].is_moving
    start = pytest.importorskip("imu_velocity_ros.training.start").choose_start(None, path, {})
    assert sum(weight.numel() for weight in start.network(0).parameters()) == 56_740


def test_a_released_feigl_model_which_states_no_delay_describes_the_end_of_its_window(tmp_path):
    onnx = pytest.importorskip("onnx")
    model = onnx.load(shipped_model_path("feigl"))
    added_since = ("delay_rows", "size")
    onnx.helper.set_model_props(model, {p.key: p.value for p in model.metadata_props if p.key not in added_since})
    onnx.save(model, tmp_path / "released.onnx")
    found = estimates_of("velocity", str(tmp_path / "released.onnx"), levelled(walk()))
    assert {each.ready_t - each.t for each in found} == {0}


def test_deepgait_says_when_it_cannot_use_the_further_imus():
    notices = Notices()
    velocity.make_velocity(Context(Config(velocity="deepgait", other_imu_topics=["shin"]), notices))
    assert "sensors=2" in notices.given["deepgait_sensors"].text


def test_a_model_of_another_stage_is_refused():
    with pytest.raises(ImuVelocityError, match="not a velocity method"):
        velocity.make_velocity(Context(Config(velocity=str(shipped_model_path("kano-lstm"))), Notices()))


@pytest.mark.parametrize("name", LEARNED)
def test_a_card_gives_the_delay_the_departures_and_the_data(name):
    card = read_yaml(shipped_model_path(name).with_suffix(".yaml"))
    assert card["method"] == name
    assert all(card[key] for key in ("delay", "departures", "limits", "training_data", "command", "validation"))


def test_the_models_fit_in_40_megabytes():
    assert sum(path.stat().st_size for path in shipped_model_path("default").parent.iterdir()) < 40e6


def test_plutos_high_pass_is_the_first_order_filter():
    imu = max(levelled(walk()), key=lambda imu: len(imu.t))
    slow = lfilter([0.001], [1, -0.999], imu.accel_in_level - [0, 0, GRAVITY], axis=0)
    np.testing.assert_allclose(HighPass(10.0).update(imu).accel_in_level, imu.accel_in_level - slow, atol=1e-9)
