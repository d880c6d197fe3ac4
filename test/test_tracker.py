"""The Tracker, as a Python user sees it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.tracking import error_at, largest_odom_step, position_at, track

import imu_velocity_ros
from imu_velocity_ros import Config, ImuBlock, ImuVelocityError, Pose, States, Tracker
from imu_velocity_ros.methods.learned.model import shipped_model_path
from imu_velocity_ros.methods.stages import DeferredStages
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_rest
from imu_velocity_ros.simulation.walk import simulate_walk

STROLL = [Segment("forward", 12, 1.2, 90), Segment("forward", 12, 1.2, -60), Segment("forward", 20, 1.2, 45)]
OUTAGE = [(20, 30.1)]


@pytest.fixture(scope="module")
def walk():
    return simulate_walk(1, 35, schedule=STROLL, carried="head")


def test_the_public_names_exist():
    assert all(callable(getattr(imu_velocity_ros, name)) for name in imu_velocity_ros.__all__)


def test_the_pose_is_kept_through_an_outage_and_taken_back(walk):
    states, _ = track(walk, simulate_tracker(walk, OUTAGE))
    assert error_at(states, walk, np.arange(2, 20, 0.1)).max() < 0.02
    assert error_at(states, walk, 30.0) < 1.0
    assert error_at(states, walk, 30.16) < 0.03
    assert largest_odom_step(states) < 0.005
    assert [states[int(np.searchsorted(states.t, t))].mode for t in (15, 25, 32)] == ["tracked", "inertial", "tracked"]


def test_sample_by_sample_agrees_with_one_block(walk):
    poses = simulate_tracker(walk, OUTAGE, latency=0.1)
    whole, tracker, waiting, rows = track(walk, poses)[0], Tracker(), poses[::-1], []
    for t, accel, gyro in zip(walk.t, walk.accel, walk.gyro, strict=True):
        while waiting and waiting[-1].arrival_t < t:
            tracker.add_pose(replace(waiting.pop(), arrival_t=None))
        if state := tracker.add_imu(t, accel, gyro):
            rows.append(state.rows)
    single = States(np.array(rows))
    assert single.t[0] < 0.5
    for frame in ("map", "odom"):
        assert np.abs(single.position(frame) - whole.position(frame)[-len(single) :]).max() < 1e-3


def test_poses_added_before_a_block_need_no_arrival_time(walk):
    poses = simulate_tracker(walk)
    states, _ = track(walk, [replace(pose, arrival_t=None) for pose in poses])
    assert set(states.modes[50:]) == {"tracked"}


@pytest.mark.parametrize("latency", [0.02, 0.3])
def test_late_poses_count_at_their_own_stamps(walk, latency):
    prompt, late = (track(walk, simulate_tracker(walk, OUTAGE, latency=seconds))[0] for seconds in (0, latency))
    assert error_at(late, walk, np.arange(5, 20, 0.1)).max() < 0.05
    assert np.linalg.norm(position_at(late, 30.0) - position_at(prompt, 30.0)) < 0.05
    assert set(late.modes[200:1900]) == {"tracked"}


@pytest.mark.parametrize("rate", [20, 50, 400, 2000])
def test_any_rate_any_mounting_and_a_start_in_motion_need_no_tracker(rate):
    recording = simulate_walk(51, 24, schedule=STROLL, carried="torso", rate=rate)
    moving = recording.t > 5
    states, _ = track(
        replace(recording, t=recording.t[moving], accel=recording.accel[moving], gyro=recording.gyro[moving])
    )
    found, true = np.diff(position_at(states, [8, 23]), axis=0), np.diff(recording.position_at(np.r_[8, 23]), axis=0)
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(true), rel=0.25)
    assert abs(found[0, 2]) < 1.0


@pytest.mark.parametrize("seed", range(2))
def test_a_device_lying_still_for_ten_minutes_stays_put(seed):
    states, _ = track(simulate_rest(seed, 600))
    assert np.linalg.norm(states.position() - states[0].position(), axis=1).max() < 0.05
    assert states[-1].mode == "still"


def test_set_pose_moves_map_and_not_odom(walk):
    tracker, half = Tracker(), len(walk.t) // 2
    before = tracker.add_imu_block(ImuBlock(walk.t[:half], walk.accel[:half], walk.gyro[:half]))[-1]
    turned = (Rotation.from_euler("z", 1.0) * Rotation.from_quat(before.orientation())).as_quat()
    tracker.set_pose([10, 20, 1], turned)
    after = tracker.add_imu(walk.t[half], walk.accel[half], walk.gyro[half])
    assert after.position() == pytest.approx([10, 20, 1], abs=0.03)
    assert abs(after.orientation() @ turned) > 0.9999
    assert after.position("odom") == pytest.approx(before.position("odom"), abs=0.03)
    with pytest.raises(ImuVelocityError, match="quaternion"):
        tracker.set_pose([0, 0, 0], [0, 0, 0, 0])


def test_the_base_frame_is_reported_where_one_is_set(walk):
    poses = simulate_tracker(walk)
    imu, base = track(walk, poses)[0][-1], track(walk, poses, imu_from_base=[0.5, 0, 0, 0, 0, 1, 0])[0][-1]
    attitude = Rotation.from_quat(imu.orientation())
    assert base.position() == pytest.approx(imu.position() + attitude.apply([0.5, 0, 0]), abs=0.03)
    assert (attitude.inv() * Rotation.from_quat(base.orientation())).magnitude() == pytest.approx(np.pi, abs=0.03)


def test_a_predicted_state_is_nearer_the_future_one(walk):
    states, _ = track(walk, simulate_tracker(walk))
    errors = [
        np.linalg.norm(s.position()[1000:-3] - states.position()[1003:], axis=1)
        for s in (states.predicted(0.03), states)
    ]
    assert errors[0].mean() < 0.2 * errors[1].mean()


def test_a_missing_model_and_an_unknown_method_are_named():
    with pytest.raises(ImuVelocityError, match=r"nowhere\.onnx does not exist"):
        Tracker(Config(velocity="nowhere.onnx"))
    with pytest.raises(ImuVelocityError, match="Choose one of default"):
        Tracker(Config(heading="compass"))


ANY = st.floats() | st.floats(-20, 20)
WILD = st.tuples(
    st.integers(0, 599), st.sampled_from(["t", "accel", "gyro", "pose", "stamp", "leap"]), st.tuples(*[ANY] * 7)
)


@settings(max_examples=30)
@given(st.lists(WILD, max_size=25))
def test_arbitrary_streams_give_finite_states_and_valid_covariances(walk, wild):
    t, accel, gyro = walk.t[:600].copy(), walk.accel[:600].copy(), walk.gyro[:600].copy()
    poses = {round(pose.t * 100): replace(pose, arrival_t=None) for pose in simulate_tracker(walk)[:180]}
    for i, kind, values in wild:
        if kind in ("pose", "stamp"):
            stamp = values[0] if kind == "stamp" else walk.t[i]
            poses[i] = Pose(stamp, np.array(values[:3]), np.array([0, 0, values[3] > 0, 1.0]), np.array(values[1:]))
        elif kind == "leap":
            with np.errstate(all="ignore"):
                t[i:] += values[0]
        else:
            {"t": t[:, None], "accel": accel, "gyro": gyro}[kind][i] = values[0] if kind == "t" else values[:3]
    tracker, parts = Tracker(), []
    for i in range(0, 600, 20):
        for k in sorted(set(range(i - 20, i)) & set(poses)):
            tracker.add_pose(poses[k])
        try:
            parts.append(tracker.add_imu_block(ImuBlock(t[i : i + 20], accel[i : i + 20], gyro[i : i + 20])))
        except ImuVelocityError:  # A stream may be refused, with a message.
            break
    states = States.joined(parts)
    assert np.isfinite(states.rows).all()
    assert np.linalg.norm(states.orientation(), axis=1) == pytest.approx(1)
    for covariances in (
        states.position_covariance(),
        states.orientation_covariance(),
        states.velocity_covariance_in_body,
    ):
        assert np.allclose(covariances, covariances.swapaxes(1, 2))
        assert (np.linalg.eigvalsh(covariances) > 0).all()


def test_the_first_state_is_already_in_the_trackers_map(walk):
    poses = [replace(pose, position=pose.position + 100) for pose in simulate_tracker(walk, latency=0.05)]
    states, tracker = track(walk, poses)
    assert np.linalg.norm(states[0].position() - poses[0].position) < 0.2
    assert not tracker.notices.counts


@pytest.mark.parametrize("rate", [100, 500])
def test_running_the_networks_after_answering_changes_next_to_nothing(rate):
    walk = simulate_walk(1, 10, schedule=STROLL, carried="head", rate=rate)
    stages = DeferredStages()
    plain, prompt = Tracker(), Tracker(stages=stages)
    for sample in zip(walk.t, walk.accel, walk.gyro, strict=True):
        states = plain.add_imu(*sample), prompt.add_imu(*sample)
        stages.work_ahead()
    assert np.linalg.norm(states[0].position()) > 5
    assert states[1].position() == pytest.approx(states[0].position(), abs=0.02)


def test_fitting_the_alignment_between_samples_changes_nothing():
    walk = simulate_walk(1, 12, schedule=STROLL, carried="head", rate=100)
    poses = [replace(pose, t=pose.t + 0.15) for pose in simulate_tracker(walk, latency=0.2)]
    settings = {"motion": "inertial", "velocity": "inertial"}
    plain, _ = track(walk, poses, **settings)
    stages, rows = DeferredStages(), []
    prompt = Tracker(Config(**settings), stages=stages)
    for pose in poses:
        prompt.add_pose(pose)
    for sample in zip(walk.t, walk.accel, walk.gyro, strict=True):
        if state := prompt.add_imu(*sample):
            rows.append(state.rows)
        stages.work_ahead()
    assert "0.15" in prompt.notices.given["visual_clock"].text
    assert np.array(rows) == pytest.approx(plain.rows, abs=1e-6)


def test_a_restart_forgets_the_motion_but_does_not_load_the_model_again(tmp_path):
    model = shutil.copy(shipped_model_path("default"), tmp_path)
    walk = simulate_walk(1, 5, schedule=STROLL, carried="head")
    walk.t += 100
    _, tracker = track(walk, **dict.fromkeys(("motion", "heading", "velocity"), model))
    first = [estimate.velocity_in_imu for estimate in tracker.estimates.velocities]
    Path(model).unlink()
    tracker.add_imu_block(ImuBlock(walk.t, walk.accel, walk.gyro))
    assert tracker.notices.counts["IMU restarts"] == 1
    assert np.array([each.velocity_in_imu for each in tracker.estimates.velocities]) == pytest.approx(
        np.array(first), abs=1e-4
    )


@pytest.mark.parametrize(
    "setting",
    [
        *({name: False} for name in ("adapt_velocity", "adapt_trust", "adapt_imu", "stillness_updates")),
        {"two_d_mode": "on"},
        {"max_dropout": 1.0},
    ],
    ids=str,
)
def test_a_switch_that_is_changed_while_running_acts_as_if_set_from_the_start(setting):
    walk = simulate_walk(3, 12, schedule=[Segment("forward", 8), Segment("stand", 4)], carried="head")

    def rows(config, change=None):
        tracker = Tracker(config)
        for pose in simulate_tracker(walk, [(6, 99)]):
            tracker.add_pose(pose)
        tracker.add_imu_block(ImuBlock(walk.t[:50], walk.accel[:50], walk.gyro[:50]))
        tracker.reconfigure(**change or {})
        return tracker.add_imu_block(ImuBlock(walk.t[50:], walk.accel[50:], walk.gyro[50:])).rows[-100:]

    on, off = rows(Config()), rows(Config(**setting))
    assert np.abs(rows(Config(), setting) - off).max() < 0.2 * np.abs(on - off).max()
    back = {name: getattr(Config(), name) for name in setting}
    assert np.abs(rows(Config(**setting), back) - on).max() < 0.2 * np.abs(on - off).max()


def test_a_change_is_checked_and_outlasts_a_reset():
    tracker = Tracker(Config(output_rate=10))
    tracker.reconfigure(detect_runaway=False)
    for change, cause in (({"velocity": "inertial"}, "while running"), ({"max_dropout": -1}, "cannot be -1")):
        with pytest.raises(ImuVelocityError, match=cause):
            tracker.reconfigure(**change)
    tracker.reset()
    assert tracker.config == Config(output_rate=10, detect_runaway=False)
