"""`calibrate` against known errors in simulated data, and on real bags."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.files import read
from support.imu_faults import column, run_front_end

from imu_velocity_ros.calibration.correction import Correction
from imu_velocity_ros.calibration.file import calibration_text, read_calibration
from imu_velocity_ros.calibration.fit import calibrate_from
from imu_velocity_ros.calibration.mag import fit_mag
from imu_velocity_ros.calibration.survey import Survey
from imu_velocity_ros.cli.calibrate import calibrate
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import take
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import GRAVITY, ImuBlock

GYRO_BIAS, GYRO_SLOPE = np.array([0.02, -0.01, 0.005]), np.array([4e-4, -2e-4, 6e-4])
ACCEL_BIAS, ACCEL_SCALE = np.array([0.3, -0.2, 0.15]), np.array([1.03, 0.98, 1.05])
HARD_IRON = np.array([40e-6, -25e-6, 60e-6])
SOFT_IRON = np.array([[1.15, 0.08, -0.03], [0.08, 0.9, 0.05], [-0.03, 0.05, 1.0]])
EARTH = np.array([20e-6, 0, -44e-6])
X, Y, Z = np.eye(3) * 90
SIX_SIDES = [X, X, X, Z, 2 * Z, 4 * Z, Z / 2, 4 * Y, Y / 2, 4 * X]


def recording(turns_deg, warming_c=0.0, rate=100):
    """Rests for 5 s before and after each turn."""
    attitudes, rates = [Rotation.identity(5 * rate)], [np.zeros((5 * rate, 3))]
    for turn in np.radians(turns_deg):
        share = np.append((1 - np.cos(np.linspace(0, np.pi, 3 * rate))) / 2, np.ones(5 * rate))
        attitudes.append(attitudes[-1][-1] * Rotation.from_rotvec(np.outer(share, turn)))
        rates.append(np.outer(np.gradient(share) * rate, turn))
    imu_from_world, gyro = Rotation.concatenate(attitudes).inv(), np.vstack(rates)
    noise = np.random.default_rng(0).normal(size=(3, *gyro.shape))
    celsius = 30 + warming_c * np.linspace(-0.5, 0.5, len(gyro))
    return ImuBlock(
        np.arange(len(gyro)) / rate,
        imu_from_world.apply([0, 0, GRAVITY]) * ACCEL_SCALE + ACCEL_BIAS + 0.002 * rate**0.5 * noise[0],
        gyro + GYRO_BIAS + np.outer(celsius - 30, GYRO_SLOPE) + 0.0002 * rate**0.5 * noise[1],
        mag=imu_from_world.apply(EARTH) @ SOFT_IRON + HARD_IRON + 3e-7 * noise[2],
        temperature_c=celsius,
    )


def outcome_of(block):
    survey = Survey()
    for start in range(0, len(block.t), 777):
        survey.add(take(block, slice(start, start + 777)))
    return calibrate_from(survey)


def write_table(path, block):
    table = np.column_stack([block.t, block.gyro, block.accel])
    np.savetxt(path, table, delimiter=",", header="time,gx,gy,gz,ax,ay,az", comments="")
    return path


@pytest.mark.parametrize("rate", [20, 400])
def test_known_errors_are_found(rate):
    outcome = outcome_of(recording(SIX_SIDES, warming_c=20, rate=rate))
    found = outcome.calibration
    assert not outcome.skipped
    np.testing.assert_allclose(
        found.gyro.bias, GYRO_BIAS + GYRO_SLOPE * (found.temperature.reference_c - 30), atol=2e-4
    )
    np.testing.assert_allclose(found.temperature.gyro_slope, GYRO_SLOPE, atol=3e-5)
    np.testing.assert_allclose([found.gyro.noise_density, found.gyro.accel_noise_density], [0.0002, 0.002], rtol=0.1)
    np.testing.assert_allclose(found.accel.bias, ACCEL_BIAS, atol=0.005)
    np.testing.assert_allclose(found.accel.scale, ACCEL_SCALE, atol=0.001)
    np.testing.assert_allclose(found.mag.hard_iron, HARD_IRON, atol=5e-7)
    undone = np.array(found.mag.soft_iron) @ SOFT_IRON
    np.testing.assert_allclose(undone / undone[0, 0], np.eye(3), atol=0.015)


def test_too_few_poses_are_named_and_the_rest_is_kept():
    outcome = outcome_of(recording([X, X]))
    assert outcome.calibration.gyro and not outcome.calibration.accel and not outcome.calibration.temperature
    assert any("not cover enough poses: 3" in line and "+x, -x, -y." in line for line in outcome.skipped)


def test_many_poses_about_one_axis_are_not_enough():
    assert not outcome_of(recording([X / 2] * 7)).calibration.accel


def test_a_steady_turn_is_not_a_bias():
    block = recording([0 * Z] * 4)
    block.gyro[1200:, 2] += 0.1
    np.testing.assert_allclose(outcome_of(block).calibration.gyro.bias, GYRO_BIAS, atol=5e-4)


def test_a_robot_that_only_turns_level_gets_a_true_compass():
    block = recording([4 * Z])
    fit = fit_mag(block.mag[500:800])
    field = (block.mag - fit.calibration.hard_iron) @ np.transpose(fit.calibration.soft_iron)
    heading = np.unwrap(np.arctan2(field[:, 1], field[:, 0]))
    turned = np.cumsum(block.gyro[:, 2] - GYRO_BIAS[2]) / 100
    assert fit.is_planar and np.degrees(np.std(heading + turned)) < 2.5  # The noise alone gives 1.7.


@pytest.mark.parametrize("turns", [[0 * Z], [Z], [X / 3, Y / 3, Z / 3]])
def test_a_magnetometer_that_hardly_turned_is_not_calibrated(turns):
    assert not outcome_of(recording([*turns, 0 * Z])).calibration.mag


def test_stray_field_readings_do_not_spoil_the_fit():
    fields = recording(SIX_SIDES).mag[::4]
    fields[::97] += 30e-6
    fields[5] = 1.0
    np.testing.assert_allclose(fit_mag(fields).calibration.hard_iron, HARD_IRON, atol=1e-6)


def test_the_file_takes_the_errors_out_in_the_front_end(tmp_path):
    block, path = recording(SIX_SIDES, warming_c=20), tmp_path / "imu.yaml"
    path.write_text(calibration_text(outcome_of(block).calibration), encoding="utf-8")
    rarely = np.where(np.arange(len(block.t)) % 100, np.nan, block.temperature_c)
    parts, notices = run_front_end(replace(block, temperature_c=rarely), [1, 500], calibration=str(path))
    for rows in (slice(300), slice(-300, None)):
        assert np.abs(column(parts, "gyro")[rows].mean(axis=0)).max() < 5e-4
        assert np.linalg.norm(column(parts, "accel")[rows].mean(axis=0)) == pytest.approx(GRAVITY, abs=0.01)
    strength = np.linalg.norm(Correction(read_calibration(path), Notices()).apply(block).mag, axis=1)
    assert strength.std() < 0.01 * strength.mean() and not notices.given
    assert "imu_no_temperature" in run_front_end(replace(block, temperature_c=None), calibration=str(path))[1].given


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "does not exist"),
        ("use_mag: true", "no format_version"),
        ("format_version: 2", "format_version 2"),
        ("format_version: 1\ngyro: {bias: [0, 0]}", "gyro.bias"),
        ("format_version: 1\ngyro: {bias: [0, 0, .nan]}", "gyro.bias"),
        ("format_version: 1\naccel: {bias: [0, 0, 0], scale: [1, 0, 1]}", "accel.scale"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    if text:
        (tmp_path / "imu.yaml").write_text(text)
    with pytest.raises(ImuVelocityError, match=cause):
        read_calibration(tmp_path / "imu.yaml")


def test_the_command_reads_any_units(tmp_path):
    block = recording(SIX_SIDES)
    table = write_table(tmp_path / "imu.csv", replace(block, accel=block.accel / GRAVITY, gyro=np.degrees(block.gyro)))
    calibrate(table, tmp_path / "imu.yaml")
    found = read_calibration(tmp_path / "imu.yaml")
    np.testing.assert_allclose(found.gyro.bias, GYRO_BIAS, atol=2e-4)
    np.testing.assert_allclose(found.accel.scale, ACCEL_SCALE, atol=0.001)
    with pytest.raises(ImuVelocityError, match="also an input"):
        calibrate(table, table)


def test_a_recording_with_no_rest_fails_and_keeps_the_earlier_file(tmp_path):
    table = write_table(tmp_path / "imu.csv", take(recording([4 * X]), slice(400, 700)))
    (output := tmp_path / "imu.yaml").write_text("earlier")
    program = "from imu_velocity_ros.cli.main import main; main()"
    command = [sys.executable, "-c", program, "calibrate", table, "--output", output]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "never rests" in done.stderr and output.read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "cause"), [("sparkfun_razor.bag", "one strength"), ("phidgets_upside_down.bag", "enough directions")]
)
def test_real_bags_that_rest_for_seconds_only(samples_folder, tmp_path, name, cause):
    """The first one's driver scales the field, and the second stays level and makes half a turn."""
    with pytest.raises(ImuVelocityError, match=f"10 s or more.*enough poses.*{cause}"):
        calibrate(samples_folder / name, tmp_path / "imu.yaml")
    assert not (tmp_path / "imu.yaml").exists()


def test_a_real_flight_controller_at_rest(samples_folder, tmp_path):
    calibrate(samples_folder / "px4.ulg", tmp_path / "imu.yaml")
    found = read_calibration(tmp_path / "imu.yaml")
    np.testing.assert_allclose(
        found.gyro.bias, np.median(read(samples_folder / "px4.ulg").column("gyro"), 0), atol=3e-4
    )
    assert found.mag is None and found.accel is None


def test_less_rest_than_is_asked_for_is_refused():
    block = recording([X, 0 * X])
    with pytest.raises(ImuVelocityError, match="10 s or more"):
        outcome_of(take(block, block.t < 11))
    assert outcome_of(block).calibration.gyro is not None
    block = recording(SIX_SIDES)
    assert outcome_of(take(block, block.t % 8 > 2.5)).calibration.accel is None


def test_a_field_of_one_strength_gives_no_fit():
    field = recording(SIX_SIDES).mag
    with pytest.raises(ImuVelocityError, match="one strength"):
        fit_mag(field / np.linalg.norm(field, axis=1, keepdims=True))
