"""The default position stage's compiled loop: each measurement when it is ready, at the time that it describes.

It returns to Python for whatever is rare, saying what it needs, and goes on from there when it is called again.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from imu_velocity_ros.fusion import history, kernels, queries
from imu_velocity_ros.fusion import measurement_queue as queued
from imu_velocity_ros.fusion.history import advance, earliest, needs_mark, record
from imu_velocity_ros.fusion.kernels import apply
from imu_velocity_ros.fusion.measurement_queue import KIND, TIME, VALUES, remove_next
from imu_velocity_ros.fusion.queries import FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.compilation import compiled
from imu_velocity_ros.jit.structs import Struct, scalar
from imu_velocity_ros.methods.motion.movement import UNMEASURED, Movement, update_movement
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual import ordinary
from imu_velocity_ros.visual.alignment.window import NO_VELOCITY, add_recent_pose
from imu_velocity_ros.visual.judge import TRACKING
from imu_velocity_ros.visual.ordinary import VisualState
from imu_velocity_ros.visual.presence import hear
from imu_velocity_ros.visual.screening import OWN_STAMP, STAMP
from imu_velocity_ros.visual.timing import Clocks, stamp_of_pose

# What it needs of Python.
NOTHING, CALL, REPEAT_CALL = range(3)
START, NEW_GYRO_BIAS, WRONG_TILT, FILTER_DIVERGED = range(3, 7)
EARLY_POSE, POSE_OUT_OF_ORDER, UNUSUAL_POSE, PULLING_POSE, SILENCE = range(7, 12)
# What else may become of an entry.
_TAKE, _POSTPONED = -1, -2

_SAME_TILT_AT_FIRST, _SAME_TILT = math.cos(math.radians(6)), math.cos(math.radians(30))
_STEPS_OF_WRONG_TILT, _TRACKED_STEPS_OF_WRONG_TILT = 10, 50


class Progress(Struct):
    now: float = scalar("s", -math.inf)  # the time of the sample that it has reached
    done: float = scalar("1")  # that sample's place in the block. Those before it have their rows.
    entry: float = scalar("1")  # the queue's, in hand
    is_started: float = scalar("switch")
    takes_stillness: float = scalar("switch")
    has_new_gyro_bias: float = scalar("switch")
    wrong_tilts: float = scalar("1")  # steps in a row


def take_due(
    arrays: history.Arrays, heap: Array, entries: Array, records: Any, first: int, rows: Array, only_to: float
) -> int:
    """Fills a row for each of the history's samples from `first` on. An entry counts before its sample's row.

    Unless `only_to` is NaN, it does no more than bring the filter to that time.
    """
    if not math.isnan(only_to):
        return NOTHING if advance(arrays, only_to, rows) else REPEAT_CALL
    state, parameters, samples = arrays[0], arrays[1], arrays[6]
    s, out, events = state[0], arrays[2][0], arrays[3][0]
    p, v, clocks, movement = records[0][0], records[1][0], records[2][0], records[3][0]
    while True:
        done = index = int(p.done)
        while index < len(rows) and samples[first + index, 0] < queued.next_time(heap):
            index += 1
        if index > done and p.is_started:
            events.revealed = first + index
            queries.report_tracked_until(out, ordinary.followed_until(v))
            if not advance(arrays, samples[first + index - 1, 0], rows[done:index]):
                return REPEAT_CALL
        p.done, p.now = index, samples[first + min(index, len(rows) - 1), 0]
        if index == len(rows):
            return NOTHING

        events.revealed, p.entry = first + index + 1, queued.next_entry(heap)
        entry = entries[int(p.entry)]
        need = _receive(p, v, clocks, movement, s, earliest(events), heap, entry)
        if need == _POSTPONED:
            continue
        if need in (START, SILENCE):
            return need
        if need == _TAKE:
            if not advance(arrays, min(entry[TIME], p.now), rows[:0]):
                return REPEAT_CALL
            need = _check_step(p, v, s, entry) if entry[KIND] == queued.STEP else _TAKE
            if need != _TAKE:
                return need
        remove_next(heap)
        if need == _TAKE:
            need, kind, values = _measurement(p, v, s, entry)
            if kind != history.NOTHING and not apply(state, parameters, kind, values):
                return UNUSUAL_POSE
            if kind == kernels.POSE:
                need = _after_pose(p, v, s, out)
            if kind != history.NOTHING or (entry[KIND] == queued.LEVELLED_STEP and needs_mark(events, p.now)):
                record(arrays, kind, values, kind == kernels.POSE)
            if entry[KIND] == queued.LEVELLED_STEP:
                queries.find_level_from_world(s, values, v.level_from_world)
                need = FILTER_DIVERGED if queries.has_diverged(s) else NOTHING
        if need != NOTHING:
            return need


@jitable
def _receive(
    p: Progress, v: VisualState, clocks: Clocks, m: Movement, s: FilterState, start: float, heap: Array, entry: Array
) -> int:
    """What is done before the filter goes to the entry's time. What must not be done twice changes the entry."""
    kind, values = entry[KIND], entry[VALUES:]
    if kind == queued.CALL:
        return CALL
    if ordinary.has_fallen_silent(v, p.now):
        return SILENCE
    if kind == queued.ARRIVED_POSE:
        values[STAMP] = stamp_of_pose(clocks, values[OWN_STAMP], p.now)
        t = values[STAMP] - queries.clock_offset(s)
        if math.isnan(t):
            return CALL
        entry[KIND] = queued.DUE_POSE
        queued.postpone_next(heap, t)  # For the IMU to reach its moment, and for what is ready before it.
        return _POSTPONED
    if kind == queued.MOTION:
        is_measured = v.state == TRACKING or queries.has_twist(s)
        x, y, z = queries.velocity_in_imu(s, v.planarity.is_planar != 0)
        update_movement(m, values[0], values[1] != 0, (x, y, z) if is_measured else UNMEASURED)
        entry[KIND] = queued.STILLNESS
        if not (p.takes_stillness and (values[1] or not values[0] < 0.5)):
            return NOTHING
    if not p.is_started:
        return START if kind == queued.STEP else EARLY_POSE if kind == queued.DUE_POSE else NOTHING
    if kind == queued.DUE_POSE and math.isnan(entry[TIME]):
        entry[TIME] = ordinary.time_of_pose(v, values[STAMP], queries.clock_offset(s), p.now, start)
        if math.isnan(entry[TIME]):
            return POSE_OUT_OF_ORDER
        if ordinary.is_too_soon(v, values):
            return NOTHING
    if kind == queued.STEP:
        entry[TIME] = p.now
    return _TAKE if start <= entry[TIME] else NOTHING


@jitable
def _check_step(p: Progress, v: VisualState, s: FilterState, entry: Array) -> int:
    """A start in motion, or a blow, can leave a tilt too large for a linearised filter to come back from."""
    if p.has_new_gyro_bias:
        return NEW_GYRO_BIAS
    entry[KIND], is_starting = queued.LEVELLED_STEP, p.now < v.levelled_at
    agrees = queries.cosine_of_tilt(s, entry[VALUES:]) > (_SAME_TILT_AT_FIRST if is_starting else _SAME_TILT)
    p.wrong_tilts = 0.0 if agrees else p.wrong_tilts + 1
    patience = _TRACKED_STEPS_OF_WRONG_TILT if p.now < ordinary.followed_until(v) else _STEPS_OF_WRONG_TILT
    if p.wrong_tilts <= (0 if is_starting else patience):
        return _TAKE
    p.wrong_tilts = 0.0
    return WRONG_TILT


@jitable
def _measurement(p: Progress, v: VisualState, s: FilterState, entry: Array) -> tuple[int, int, Array]:
    """What is needed of Python, and the kind and the values of what the filter is to take."""
    values = entry[VALUES:]
    if entry[KIND] == queued.VELOCITY:
        return NOTHING, kernels.VELOCITY, values
    if entry[KIND] == queued.STILLNESS:
        return NOTHING, kernels.ZERO_VELOCITY, values
    if entry[KIND] == queued.LEVELLED_STEP:
        holds_yaw = p.now >= v.levelled_at and (values[9] != 0 or queries.is_untracked(s))
        return NOTHING, kernels.YAW if holds_yaw else history.NOTHING, values
    speed, rate = queries.sure_motion(s)
    ordinary.take_in_hand(v, values, entry[TIME], speed, rate)
    if not ordinary.is_ordinary(v, p.now, queries.pose_pull(s)):
        return UNUSUAL_POSE, history.NOTHING, values
    v.packed[kernels.POSE_GATE] = ordinary.STEP_GATE
    return NOTHING, kernels.POSE, v.packed[:]


@jitable
def _after_pose(p: Progress, v: VisualState, s: FilterState, out: Any) -> int:
    """The filter has taken an ordinary one."""
    v.packed[kernels.POSE_GATE] = math.inf  # After a rewind it counts too.
    if not queries.is_scattering(s):  # They would seem to be misaligned.
        add_recent_pose(v.recent, v.stamp, v.packed, NO_VELOCITY)
    ordinary.add_to_trail(v.trail, queries.time_of(s), v.packed)
    hear(v.presence, p.now)
    queries.report_pose(out, p.now, v.stated_variances)
    if queries.disagrees_with_poses(s):
        return PULLING_POSE
    is_due = ordinary.is_test_due(v, queries.time_of(s), queries.unusual_pull(s), queries.tracked_seconds(s))
    return PULLING_POSE if is_due else NOTHING


@cache
def load_kernel() -> Callable[..., int]:
    history.load_kernels()
    queued.load_kernels()
    matrix = np.empty((2, 2))
    records = tuple(np.empty(1, each.dtype) for each in (Progress, VisualState, Clocks, Movement))
    example = (history.example_arrays(), matrix, matrix, records, 0, matrix, 0.0)
    return compiled({take_due: example})[0]
