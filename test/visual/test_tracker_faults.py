"""Each fault of a visual tracker, put into a recording, costs little or gets a message."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_faults as faults
from support.tracking import first_seconds, largest_odom_step, position_at, track, warnings_of
from support.vehicles import simulate_wheeled

from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_handheld, simulate_rest
from imu_velocity_ros.simulation.walk import simulate_walk


def outage_error(states, unbroken):
    """Against the poses that the tracker would have given, had it not been lost."""
    last = [max((pose for pose in unbroken if pose.t < end - 0.1), key=lambda p: p.t) for _, end in faults.OUTAGES]
    return np.mean([np.linalg.norm(position_at(states, pose.t) - pose.position) for pose in last])


@pytest.fixture(scope="module", params=["simulated", "tyrex2_iphone5_texting_dist"])
def scene(request):
    """A recording, its poses without a gap, and the error that a faulty tracker is allowed."""
    if request.param == "simulated":
        schedule = [Segment("forward", 9, turn_deg=angle) for angle in (90, -60, 120, 0, -90, 45, 90, -30, 0)]
        recording = simulate_walk(3, 75, schedule=schedule, carried="head")
    else:
        path = request.getfixturevalue("recordings_folder") / "train" / f"{request.param}.npz"
        recording = first_seconds(read_recording(path), 75)
    poses = simulate_tracker(recording)
    return recording, poses, 1.3 * outage_error(track(recording, faults.silence(poses))[0], poses) + 0.1


@pytest.mark.parametrize("loss", faults.LOSSES)
def test_a_loss_costs_no_more_than_silence(scene, loss):
    recording, poses, allowed = scene
    states, tracker = track(recording, faults.LOSSES[loss](poses))
    assert outage_error(states, poses) < allowed
    assert np.linalg.norm(position_at(states, poses[-20].t) - poses[-20].position) < 0.03
    assert largest_odom_step(states) < 0.005
    assert warnings_of(tracker) == (["visual_runaway"] if loss.startswith("runs away") else [])


@pytest.mark.parametrize("frames", faults.FRAMES)
def test_frames_need_no_calibration(scene, frames):
    recording, poses, allowed = scene
    poses = faults.FRAMES[frames](poses)
    states, tracker = track(recording, faults.silence(poses), join_maps=not frames.startswith("new"))
    assert outage_error(states, poses) < allowed
    assert largest_odom_step(states) < 0.005
    assert warnings_of(tracker) == []
    pose = poses[-20]
    state = states[int(np.searchsorted(states.t, pose.t))]
    assert np.linalg.norm(state.position() - pose.position) < 0.04
    assert (Rotation.from_quat(state.orientation()).inv() * Rotation.from_quat(pose.orientation)).magnitude() < 0.05


@pytest.mark.parametrize("offset", [-0.3, -0.08, 0.04, 0.3])
def test_a_clock_offset_is_estimated(scene, offset):
    recording, poses, allowed = scene
    states, tracker = track(recording, faults.stamped_later(faults.silence(poses), offset))
    assert outage_error(states, poses) < allowed
    assert tracker.status()["clock_offset_s"] == pytest.approx(offset, abs=0.015)
    assert warnings_of(tracker) == []


def test_a_small_change_of_the_clock_keeps_the_velocity_for_a_dropout():
    recording = simulate_handheld(1, 60)
    late = [replace(pose, t=pose.t + 0.07 * (pose.t > 15)) for pose in simulate_tracker(recording)]
    states, tracker = track(recording, late)
    assert "visual_clock" in tracker.notices.given
    assert np.sqrt(states.velocity_covariance_in_body[states.t > 10].max()) < 0.5


def test_a_clock_that_leaps_after_long_agreement_is_found_as_soon_as_ever():
    """The checks are 30 s apart by then. At 10 s apart, with half a window to fill, it takes up to 20 s."""
    recording = simulate_walk(3, 330, schedule=[Segment("forward", 9, turn_deg=angle) for angle in (90, -60, 120) * 13])
    poses = simulate_tracker(recording)
    for leap in (290, 300, 310):
        late = [replace(pose, t=pose.t - 0.25 * (pose.t > leap)) for pose in poses]
        tracker = track(first_seconds(recording, leap + 20), late)[1]
        assert tracker.status()["clock_offset_s"] == pytest.approx(-0.25, abs=0.02)


@pytest.mark.parametrize("offset", [0.8, -2.0, 100.0, -1e6])
def test_a_larger_clock_offset_is_named(scene, offset):
    recording, poses, allowed = scene
    late = [replace(pose, t=pose.t + offset) for pose in faults.silence(poses)]
    (warning,) = [notice for notice in track(recording, late)[1].notices.given.values() if notice.is_warning]
    assert float(warning.text.split("`clock_offset` to ")[1].split()[0].rstrip(".,")) == pytest.approx(offset, abs=0.05)
    assert outage_error(track(recording, late, clock_offset=offset)[0], poses) < allowed


@pytest.mark.parametrize("scale", [0.1, 0.4, 3.0])
def test_a_tracker_without_metric_scale_is_named(scene, scale):
    recording, poses, allowed = scene
    scaled = [replace(pose, position=pose.position * scale) for pose in faults.silence(poses)]
    assert warnings_of(track(recording, scaled, estimate_visual_scale=False)[1]) == ["visual_scale"]
    assert outage_error(track(recording, scaled, visual_scale=1 / scale)[0], poses) < allowed


def test_the_mounting_is_estimated_or_given(scene):
    recording, poses, allowed = scene
    poses = faults.on_camera(poses)
    tracker = track(recording, poses)[1]
    found = np.array(tracker.status()["imu_from_body"].split(), float)
    assert (Rotation.from_quat(found[3:]).inv() * faults.OPTICAL).magnitude() < 0.06
    assert "imu_from_body" in tracker.notices.given["visual_mounting"].text

    states, tracker = track(recording, faults.silence(poses), imu_from_body=[0.1, -0.05, 0.08, -0.5, 0.5, -0.5, 0.5])
    assert outage_error(states, poses) < allowed
    assert "visual_mounting" not in tracker.notices.given
    assert "visual_mounting_wrong" in warnings_of(track(recording, poses, imu_from_body=[0, 0, 0, 0, 0, 0, 1])[1])


@pytest.mark.parametrize(
    ("move", "how"),
    [
        (list, "in the same map"),
        (faults.loop_closed, "after a loop closure"),
        (faults.at_new_origin, "at a new origin"),
    ],
)
def test_ways_of_coming_back_are_told_apart(scene, move, how):
    recording, poses, _ = scene
    before, after = [pose for pose in poses if pose.t < 40], move([pose for pose in poses if pose.t > 41])
    states, tracker = track(recording, before + after, join_maps=move is not faults.at_new_origin)
    assert tracker.status()["tracker_last_return"] == how
    assert np.linalg.norm(position_at(states, after[1].t) - after[1].position) < 0.05
    assert largest_odom_step(states) < 0.005


def test_a_loop_closure_while_tracking_is_followed(scene):
    recording, poses, _ = scene
    after = faults.loop_closed([pose for pose in poses if pose.t >= 40])
    states, tracker = track(recording, [pose for pose in poses if pose.t < 40] + after)
    assert np.linalg.norm(position_at(states, after[8].t) - after[8].position) < 0.03
    moved = (
        np.diff(position_at(states, [39, 43], "odom"), axis=0),
        np.diff(recording.position_at(np.r_[39, 43]), axis=0),
    )
    assert np.linalg.norm(moved[0]) == pytest.approx(np.linalg.norm(moved[1]), abs=0.08)
    assert warnings_of(tracker) == []


def test_a_device_at_rest_is_not_a_frozen_tracker():
    recording = simulate_rest(0, 20)
    states, tracker = track(recording, simulate_tracker(recording, noise_m=0, noise_deg=0))
    assert set(states.modes[200:]) == {"tracked"}
    assert tracker.status()["tracker"] == "healthy"


def test_axes_that_wheels_do_not_measure_are_no_loss():
    recording = simulate_wheeled(1, 30)
    huge = np.finfo(float).max
    poses = faults.with_variances(simulate_tracker(recording), [1e-5, 1e-5, huge, huge, huge, 1e-3])
    states, _ = track(recording, poses)
    assert set(states.modes[50:]) == {"tracked"}
    assert np.linalg.norm(states[-1].position() - poses[-1].position) < 0.05


def test_the_twist_is_fused_only_on_request():
    recording = simulate_wheeled(1, 20)
    poses = [replace(pose, velocity_in_body=np.array([0, 0.2, 0])) for pose in simulate_tracker(recording, rate=2)]
    sideways = [
        track(recording, poses, use_visual_twist=use)[0].velocity_in_body[500:, 1].mean() for use in (False, True)
    ]
    assert sideways[1] > sideways[0] + 0.05


def test_poses_are_doubted_back_to_before_a_slow_methods_first_velocity(scene):
    recording, poses, _ = scene
    slid = [
        replace(pose, position=np.add(pose.position, [0, 2 * max(pose.t - 5, 0), 0])) for pose in poses if pose.t < 6
    ]
    states, _ = track(first_seconds(recording, 8), slid, velocity="l-ionet", heading="kano-lstm")
    assert np.isfinite(states.rows).all() and states.modes[-1] != "tracked"


def test_a_restart_at_zero_with_the_same_yaw_is_a_new_origin(scene):
    recording, poses, _ = scene
    after = [pose for pose in poses if pose.t > 30]
    after = faults.in_frames(after, shift=-after[0].position)
    before = faults.in_frames(
        [pose for pose in poses if pose.t < 20], shift=[1.5, 0, 0] - recording.position_at(np.array(30.0))
    )
    assert track(recording, before + after)[1].status()["tracker_last_return"] == "at a new origin"


def test_a_stray_just_before_a_dropout_does_not_hide_the_return(scene):
    recording, poses, _ = scene
    before = [pose for pose in poses if pose.t < 20]
    before[-1] = replace(before[-1], position=before[-1].position + 2)
    tracker = track(recording, before + [pose for pose in poses if pose.t > 30])[1]
    assert tracker.status()["tracker_last_return"] == "in the same map"


def test_a_variance_that_grew_during_a_dropout_is_no_step(scene):
    recording, poses, _ = scene
    growing = [replace(p, variances=np.full(6, 1e-4 * p.t**3)) for p in poses if not 5 < p.t < 15]
    assert track(recording, growing)[0][-30].mode == "tracked"


@pytest.mark.parametrize("rate", [1, 5, 200])
def test_slow_and_fast_trackers_are_followed_to_a_new_origin(scene, rate):
    recording = first_seconds(scene[0], 45)
    poses = simulate_tracker(recording, rate=rate)
    after = faults.at_new_origin([pose for pose in poses if pose.t >= 30])
    states, _ = track(recording, [pose for pose in poses if pose.t < 30] + after, join_maps=False)
    assert np.linalg.norm(position_at(states, after[-2].t + 0.02) - after[-2].position) < 0.15
    states, _ = track(recording, [pose for pose in poses if pose.t < 30] + after)
    assert np.linalg.norm(position_at(states, poses[-2].t + 0.02) - poses[-2].position) < 0.15 + 0.2 / rate
