"""`use_mag`: the yaw is held, and a disturbed field is ignored."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support.imu_faults import EPOCH, block_of, levelled, run_front_end

from imu_velocity_ros.imu.blocks import join
from imu_velocity_ros.imu.compass import FASTEST_SLEW
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.walk import simulate_walk

EARTH = np.array([20e-6, 0, -44e-6])


@pytest.fixture(scope="module")
def walk():
    """With a gyro that drifts by half a degree a second about the vertical."""
    recording = simulate_walk(3, 120, schedule=[Segment("forward", 120, speed=1.2, turn_deg=720)], carried="head")
    attitude = Slerp(recording.ref_t, Rotation.from_quat(recording.ref_orientation))
    block = block_of(recording, recording.ref_t[-1])
    block.gyro += np.radians(0.5) * block.accel.mean(axis=0) / 9.81
    return block, attitude


def with_field(walk, disturbance=(0, 0, 0), start=0, end=0):
    block, attitude = walk
    t = block.t - EPOCH
    field = EARTH + np.outer((start <= t) & (t < end), disturbance)
    return replace(block, mag=attitude(t).inv().apply(field) + np.random.default_rng(0).normal(0, 5e-7, field.shape))


def yaw_of(matrices):
    return np.degrees(np.unwrap(np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0])))


def yaw_drift(walk, parts):
    yaw = yaw_of(levelled(parts, "level_from_imu") @ walk[1](levelled(parts, "t") - EPOCH).inv().as_matrix())
    return np.abs(yaw[300:] - yaw[200]).max()


def test_the_magnetometer_holds_the_yaw(walk):
    free, _ = run_front_end(with_field(walk))
    held, notices = run_front_end(with_field(walk), use_mag=True)
    assert yaw_drift(walk, free) > 30 and yaw_drift(walk, held) < 5
    assert all(part.yaw_is_magnetic for part in held) and not any(part.yaw_is_magnetic for part in free)
    assert "imu_mag_disturbed" not in notices.given


def test_a_slow_magnetometer_is_enough(walk):
    block = with_field(walk)
    assert (
        yaw_drift(
            walk, run_front_end(replace(block, mag=block.mag[np.arange(len(block.t)) // 30 * 30]), use_mag=True)[0]
        )
        < 6
    )


@pytest.mark.parametrize("disturbance", [(0, 30e-6, 0), (10e-6, 10e-6, 25e-6), (-6e-6, 14e-6, 0)])
def test_a_disturbed_field_is_ignored(walk, disturbance):
    parts, notices = run_front_end(with_field(walk, disturbance, 50, 62), use_mag=True)
    assert yaw_drift(walk, parts) < 6 and "imu_mag_disturbed" in notices.given


def test_a_new_field_is_taken_up_without_a_step(walk):
    block = with_field(walk, (0, 30e-6, 0), 40, 200)
    held, free = run_front_end(block, use_mag=True)[0], run_front_end(block)[0]
    added = yaw_of(levelled(held, "level_from_imu") @ levelled(free, "level_from_imu").transpose(0, 2, 1))
    assert np.abs(np.diff(added)).max() <= np.degrees(FASTEST_SLEW) * 0.01 + 1e-9
    assert yaw_drift(walk, held) < 10


def test_blocks_do_not_matter_and_a_late_magnetometer_is_taken_up(walk):
    block = with_field(walk)
    block.mag[:800] = 0
    (whole, notices), (cut, _) = run_front_end(block, use_mag=True), run_front_end(block, [1, 3, 250], use_mag=True)
    np.testing.assert_allclose(levelled(whole, "accel_in_level"), levelled(cut, "accel_in_level"), atol=1e-5)
    for parts in (whole, cut):
        assert sum(len(part.t) for part in parts if not part.yaw_is_magnetic) == 800
    assert "imu_no_mag" in notices.given


@pytest.mark.parametrize("name", ["phidgets_upside_down.bag", "sparkfun_razor.bag"])
def test_real_magnetometers_are_heard_and_leave_the_tilt_alone(samples_folder, name):
    block = join([chunk.imu for chunk in open_source(samples_folder / name, notices=Notices()).chunks()])
    held, free = (levelled(run_front_end(block, use_mag=use)[0], "accel_in_level") for use in (True, False))
    np.testing.assert_allclose(held[:, 2], free[:, 2])
    assert np.isfinite(held).all() and not np.allclose(held, free)
