"""The front end under each fault of a driver, on a simulated walk."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.imu_faults import (
    EPOCH,
    FAULTS,
    block_of,
    column,
    in_bursts,
    levelled,
    looped,
    run_front_end,
    stamps,
    with_gap,
    with_leap,
    with_rows,
    without_gravity,
)
from support.vehicles import simulate_wheeled

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import take
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.imu.level import Leveller
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import GRAVITY, ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.vehicles import simulate_drone, simulate_rest
from imu_velocity_ros.simulation.walk import simulate_walk


def walking(rate=100, seconds=20):
    schedule = [Segment("forward", seconds, speed=1.3, turn_deg=90)]
    return block_of(simulate_walk(1, seconds, schedule=schedule, carried="hand", rate=rate))


@pytest.fixture(scope="module")
def walk():
    return walking()


def restarts(parts):
    return [part.t[0] - parts[0].t[0] for part in parts if part.restarted]


def assert_unchanged(block):
    parts, notices = run_front_end(block)
    for name in ("t", "accel", "gyro"):
        np.testing.assert_array_equal(column(parts, name), getattr(block, name))
    plain = Leveller().update(block.t, block.accel, block.gyro)
    np.testing.assert_allclose(levelled(parts, "accel_in_level"), plain.accel_in_level, atol=1e-6)
    assert not notices.counts and not restarts(parts) and set(notices.given) <= {"imu_z_down"}


@pytest.mark.parametrize("rate", [20, 48.5, 200, 2000])
def test_clean_samples_come_through_unchanged_at_any_rate(rate):
    assert_unchanged(walking(rate, seconds=6))


@pytest.mark.parametrize("simulate", [simulate_rest, simulate_drone, simulate_wheeled])
def test_clean_vehicles_come_through_unchanged(simulate):
    assert_unchanged(block_of(simulate(2, 20)))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_reported_and_undone(walk, fault):
    spoil, report = FAULTS[fault]
    parts, notices = run_front_end(spoil(walk))
    assert report in notices.given or notices.counts[report]
    assert np.diff(column(parts, "t")).min() > 0
    late = stamps(parts) > EPOCH + 5
    assert late.sum() > 0.97 * (walk.t > EPOCH + 5).sum()
    for name, tolerance in (("accel", 0.1), ("gyro", 0.03)):
        truth = np.stack([np.interp(stamps(parts), walk.t, axis) for axis in getattr(walk, name).T], axis=1)
        assert np.abs(column(parts, name) - truth)[late].mean() < tolerance


JUMPS = {
    "leap": lambda b: with_leap(b, 8, 3600),
    "leap back": lambda b: with_leap(b, 8, -50),
    "long gap": lambda b: with_gap(b, 8, 3),
    "loop": looped,
}


@pytest.mark.parametrize("spoil", [spoil for spoil, _ in FAULTS.values()] + list(JUMPS.values()), ids=[*FAULTS, *JUMPS])
def test_the_result_does_not_depend_on_the_blocks(walk, spoil):
    block = spoil(take(walk, slice(1300)))
    assert_same(run_front_end(block), run_front_end(block, [1] * 40 + [2, 7, 1, 130]))


def assert_same(first, second):
    def described(parts):
        flags = [(p.stamp_offset, p.bridged, p.restarted and not i) for p in parts for i in range(len(p.t))]
        return np.column_stack([column(parts, "t"), column(parts, "accel"), column(parts, "gyro"), flags])

    assert (first[1].counts, first[1].given) == (second[1].counts, second[1].given)
    if first[0] or second[0]:
        np.testing.assert_allclose(described(first[0]), described(second[0]), rtol=0, atol=1e-9)
    if any(part.levelled for part in first[0] + second[0]):
        np.testing.assert_allclose(*(levelled(run[0], "accel_in_level") for run in (first, second)), atol=1e-5)


@pytest.mark.parametrize("start", [0, 500])
def test_degrees_are_found_within_a_third_of_a_second(walk, start):
    parts, _ = run_front_end(take(replace(walk, gyro=np.degrees(walk.gyro)), slice(start, None)))
    np.testing.assert_allclose(column(parts, "gyro")[33:], walk.gyro[start + 33 :])


def test_a_late_change_of_units_restarts_already_levelled(walk):
    up = walk.accel[600:700].mean(axis=0)
    silent = with_rows(with_rows(walk, "gyro", slice(600), 0), "accel", slice(600), GRAVITY * up / np.linalg.norm(up))
    parts, _ = run_front_end(replace(silent, gyro=np.degrees(silent.gyro)), [1])
    assert len(restarts(parts)) == 1 and 6 < restarts(parts)[0] < 6.5
    assert np.diff(levelled(parts, "t")).max() < 0.011


def test_settings_override_the_guesses(walk):
    raw = replace(walk, accel=walk.accel * 1000 / GRAVITY, gyro=np.degrees(walk.gyro))
    parts, notices = run_front_end(raw, measured_gravity=1000, gyro_unit="deg/s")
    np.testing.assert_allclose(column(parts, "accel"), walk.accel)
    np.testing.assert_allclose(column(parts, "gyro"), walk.gyro)
    assert set(notices.given) <= {"imu_z_down"}
    parts, _ = run_front_end(replace(walk, gyro=walk.gyro * 20), gyro_unit="rad/s")
    np.testing.assert_allclose(column(parts, "gyro"), walk.gyro * 20)


def test_removed_gravity_is_put_back_from_an_orientation_with_z_down(walk):
    raw = without_gravity(walk)
    x, y, z, w = raw.orientation.T
    parts, _ = run_front_end(replace(raw, orientation=np.stack([w, -z, y, -x], axis=1)), gravity="removed_ned")
    np.testing.assert_allclose(column(parts, "accel"), walk.accel, atol=1e-9)


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [
        (lambda b: replace(without_gravity(b), orientation=None), "`gravity`"),
        (lambda b: replace(without_gravity(b), orientation=np.tile([0, 0, 0, 1.0], (len(b.t), 1))), "`gravity`"),
        (lambda b: replace(b, accel=b.accel * 100), "`measured_gravity`"),
        (lambda b: replace(b, t=b.t * 0), "`imu_rate`"),
        (lambda b: replace(b, t=b.t * 1e9), "`imu_rate`"),
        (lambda b: replace(b, t=(b.t - EPOCH) * 1000), "20 to 2000 Hz"),
        (lambda b: replace(b, t=(b.t - EPOCH) / 1000), "20 to 2000 Hz"),
        (lambda b: take(b, slice(None, None, 20)), "5 Hz"),
        (lambda b: replace(b, gyro=b.gyro[:, :2]), "N×3"),
    ],
)
def test_what_cannot_be_repaired_is_refused_and_does_no_lasting_harm(walk, spoil, remedy):
    front_end = FrontEnd(Config(), Notices())
    with pytest.raises(ImuVelocityError, match=remedy):
        front_end.update(spoil(walk))
    np.testing.assert_array_equal(column(front_end.update(with_leap(walk, 0, 20)), "accel")[-1500:], walk.accel[-1500:])


@pytest.mark.parametrize("rate", [12, 4000])
def test_a_rate_just_beyond_the_limits_gets_a_warning(rate):
    parts, notices = run_front_end(walking(rate, seconds=4))
    assert f"{rate} Hz" in notices.given["imu_rate"].text and len(levelled(parts, "t")) > 300


def test_samples_without_stamps_are_spaced_at_the_given_rate(walk):
    parts, _ = run_front_end(replace(walk, t=walk.t * 0), imu_rate=100)
    np.testing.assert_allclose(column(parts, "t"), walk.t - EPOCH, atol=1e-6)


def test_a_stuck_clock_loses_no_samples(walk):
    parts, _ = run_front_end(with_rows(walk, "t", slice(500, 900), walk.t[499]), [1])
    np.testing.assert_allclose(stamps(parts), walk.t, rtol=0, atol=0.01)


@pytest.mark.parametrize("fast", [slice(None, 4000), slice(4000, None)])
def test_the_rate_may_change_twentyfold(fast):
    block = walking(1000, seconds=8)
    keep = np.arange(len(block.t)) % 20 == 0
    keep[fast] = True
    parts, _ = run_front_end(take(block, keep))
    np.testing.assert_allclose(stamps(parts), block.t[keep], rtol=0, atol=1e-3)


def test_a_pause_after_the_first_sample_does_not_spoil_the_rate():
    raw = with_gap(walking(1000, seconds=3), 0.0005, 0.5)
    parts = [part for part in run_front_end(raw)[0] if not part.bridged]
    np.testing.assert_allclose(stamps(parts)[20:], raw.t[20:], rtol=0, atol=1e-4)


@pytest.mark.parametrize("count", [40, 200])
def test_a_stall_and_its_burst_are_spread_out_again(walk, count):
    parts, notices = run_front_end(with_rows(walk, "t", slice(500, 500 + count), walk.t[499 + count]), [1])
    np.testing.assert_allclose(stamps(parts), walk.t, rtol=0, atol=1e-4)
    assert "imu_gap" not in notices.given


@pytest.mark.parametrize("size", [2, 5])
def test_a_burst_gets_its_true_stamps_and_leaves_as_soon_as_it_is_complete(walk, size):
    parts, _ = run_front_end(take(in_bursts(walk, size), slice(1000)), [1])
    np.testing.assert_allclose(stamps(parts)[100:], walk.t[100:1000], rtol=0, atol=1e-4)


@pytest.mark.parametrize("seconds", [-1e6, -3, 60, 1e8])
def test_a_leap_of_the_clock_goes_into_the_offset(walk, seconds):
    raw = with_leap(walk, 8, seconds)
    parts, notices = run_front_end(raw)
    np.testing.assert_allclose(column(parts, "t"), walk.t, rtol=0, atol=1e-4)
    np.testing.assert_allclose(stamps(parts), raw.t, rtol=0, atol=1e-6)
    assert notices.counts == {"IMU clock leaps": 1} and not restarts(parts)


@pytest.mark.parametrize(("spoil", "notice"), [(looped, "imu_looped"), (JUMPS["long gap"], "imu_stopped")])
def test_a_loop_or_a_long_silence_restarts(walk, spoil, notice):
    parts, notices = run_front_end(spoil(walk))
    np.testing.assert_allclose(stamps(parts), spoil(walk).t, rtol=0, atol=1e-6)
    assert np.diff(column(parts, "t")).min() > 0 and len(restarts(parts)) == 1 and notice in notices.given


def test_what_a_jump_means_can_be_set(walk):
    assert not restarts(run_front_end(with_gap(walk, 8, 3), imu_clock_jumps="leap")[0])
    assert restarts(run_front_end(with_leap(walk, 8, 3600), imu_clock_jumps="gap")[0])


def test_a_gap_in_a_walk_is_filled_better_than_by_a_line(walk):
    raw = with_gap(walk, 12, 0.4)
    [filling] = [part for part in run_front_end(raw)[0] if part.bridged]
    truth = walk.accel[~np.isin(walk.t, raw.t)]
    line = np.stack([np.interp(filling.t, raw.t, axis) for axis in raw.accel.T], axis=1)
    assert np.abs(filling.accel - truth).mean() < 0.5 * np.abs(line - truth).mean()


def test_clipping_is_named(walk):
    shaken = replace(walk, accel=walk.accel + 25 * np.sin(15 * walk.t)[:, None] * [1, 0, 0])
    assert "imu_accelerometer_clips" not in run_front_end(shaken)[1].given
    clipped = replace(shaken, accel=shaken.accel.clip(-15, 15))
    assert "15 m/s²" in run_front_end(clipped)[1].given["imu_accelerometer_clips"].text


def test_an_imu_upside_down_is_levelled_as_it_is():
    upright = block_of(simulate_wheeled(1, 5))
    parts, notices = run_front_end(replace(upright, accel=upright.accel * [1, -1, -1], gyro=upright.gyro * [1, -1, -1]))
    assert list(notices.given) == ["imu_z_down"]
    assert levelled(parts, "accel_in_level")[:, 2].mean() == pytest.approx(GRAVITY, abs=0.2)


def test_a_driver_that_sends_only_zeros_is_named(walk):
    parts, notices = run_front_end(replace(walk, accel=walk.accel * 0), [1])
    assert not parts and "imu_unusable" in notices.given


def test_further_imus_are_converted_and_levelled_on_the_same_rows(walk):
    raw = replace(walk, gyro=np.degrees(walk.gyro))
    others = np.repeat(np.hstack([raw.accel, raw.gyro])[:, None], 2, axis=1)
    others[:500, 1] = np.nan
    steps = [part.levelled for part in run_front_end(replace(raw, others=others), [33])[0] if part.levelled]
    np.testing.assert_allclose(column([step.others[0] for step in steps], "gyro_in_imu"), column(steps, "gyro_in_imu"))
    unheard = column([step.others[1] for step in steps], "accel_in_imu")
    assert not unheard[:400].any() and np.allclose(unheard[600:], column(steps, "accel_in_imu")[600:])


def test_the_caller_may_reuse_its_arrays(walk):
    front_end, buffer, parts = (
        FrontEnd(Config(), Notices()),
        ImuBlock(np.zeros(1), np.zeros((1, 3)), np.zeros((1, 3))),
        [],
    )
    for buffer.t[0], buffer.accel[0], buffer.gyro[0] in zip(walk.t[:50], walk.accel, walk.gyro, strict=False):
        parts += front_end.update(buffer)
    np.testing.assert_array_equal(column(parts, "accel"), walk.accel[:50])


DAMAGE = st.tuples(
    st.sampled_from(["t", "accel", "gyro", "shift"]),
    st.integers(0, 399),
    st.sampled_from([1, 2, 5, 50, 400]),
    st.floats() | st.floats(-2, 2) | st.sampled_from([0.0, EPOCH, 0.03, -0.03]),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(damages=st.lists(DAMAGE, max_size=6), sizes=st.lists(st.integers(1, 60), min_size=1, max_size=4))
def test_any_stream_gives_finite_samples_on_a_rising_clock(walk, damages, sizes):
    block = take(walk, slice(400))
    for name, start, count, value in damages:
        rows = slice(start, start + count)
        with np.errstate(all="ignore"):
            block = with_rows(block, *(("t", rows, block.t[rows] + value) if name == "shift" else (name, rows, value)))
    try:
        parts, notices = run_front_end(block, sizes)
    except ImuVelocityError:
        return
    assert_same((parts, notices), run_front_end(block))
    assert all(np.isfinite(np.column_stack([part.t, part.accel, part.gyro])).all() and len(part.t) for part in parts)
    assert all(np.isfinite(part.levelled.level_from_imu).all() for part in parts if part.levelled)
    assert not parts or (np.diff(column(parts, "t")) > 0).all()
