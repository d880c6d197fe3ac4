"""What one run got wrong, as samples that can be pooled over recordings.

Every stage is scored at its own stamps, and takes only a large gyro bias from the simulated visual tracker. Headings
and dropouts need a reference with an attitude.
"""

from collections.abc import Sequence
from itertools import compress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.estimates import STILL_BELOW_SPEED, HeadingEstimate, MotionEstimate, VelocityEstimate
from imu_velocity_ros.evaluation.core.errors import CHI_SQUARED_95, outage_errors
from imu_velocity_ros.evaluation.core.scenario import Scenario
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.recording import interpolate
from imu_velocity_ros.rotations import matrix_from_quaternion, rotate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

Samples = dict[str, Array]
Estimate = TypeVar("Estimate", MotionEstimate, HeadingEstimate, VelocityEstimate)

# Every method is scored on the same stretch: that for which the longest window has something to say.
_LEFT_OUT_AT_START, _LEFT_OUT_AT_END = 5.0, 2.5
_INSTANT, _STEP = 0.1, 0.1
_STEPS_THAT_COUNT = 5
_TRAJECTORY_SECONDS, _FIRST_TRAVEL = 60.0, 3.0  # s, m
_DRIFT_SECONDS = np.arange(2.0, 9.0)


def speed_errors(velocities: Sequence[VelocityEstimate], truth: Trajectory, states: States, are_means: bool) -> Samples:
    """Of each second's horizontal speed, and of their sum. A second with no estimate counts as standing."""
    middles = np.arange(states.t[0] + _LEFT_OUT_AT_START + 0.5, states.t[-1] - _LEFT_OUT_AT_END - 0.5)
    t, values = _in_odom(velocities, states)
    # To take the mean of means would blur them twice, so the one at the middle stands for its second.
    reach = 0.75 * _STEP if are_means else 0.5
    spans = np.searchsorted(t, np.add.outer(middles, [-reach, reach]))
    found = np.array([abs(values[first:end].sum()) / max(end - first, 1) for first, end in spans])
    true = np.abs(_horizontal(truth.velocity_at(middles, span=1.0)))
    error, metres = (found - true)[np.isfinite(true)], true[np.isfinite(true)]
    return {"speed_error": error, "distance_error": np.array([abs(error.sum())]), "distance": metres}


def trajectory_errors(velocities: Sequence[VelocityEstimate], truth: Trajectory, states: States) -> Samples:
    """Of the velocities summed with no filter, as in Chen et al. Each minute is given its start and first heading."""
    t, values = _in_odom(velocities, states)
    kept = (t >= states.t[0] + _LEFT_OUT_AT_START) & truth.covers(t)
    t, values, errors = t[kept], values[kept], []
    for minute in np.unique((t - t[:1]) // _TRAJECTORY_SECONDS):
        times, velocity = (each[(t - t[0]) // _TRAJECTORY_SECONDS == minute] for each in (t, values))
        if len(times) * _STEP < _TRAJECTORY_SECONDS / 2:
            continue
        found, true = velocity[1:] * np.diff(times), np.diff(_horizontal(truth.position_at(times)))
        first = np.abs(true).cumsum() < _FIRST_TRAVEL
        found *= np.exp(1j * np.angle(np.vdot(found[first], true[first])))
        errors.append(np.sqrt(np.mean(np.abs((found - true).cumsum()) ** 2)))
    return {"trajectory_error": np.array(errors)}


def velocity_coverage(velocities: Sequence[VelocityEstimate], truth: Trajectory, states: States) -> Samples:
    """Whether the reference's velocity lies in the estimate's own 95 % ellipsoid."""
    velocities, true, imu_from_map = _with_truth(velocities, truth, states, _INSTANT)
    if not velocities:
        return {}
    error = np.array([each.velocity_in_imu for each in velocities]) - rotate(imu_from_map, true)
    information = np.linalg.inv([each.covariance_in_imu for each in velocities]).astype(float)
    return {"inside_95": np.sum(error * rotate(information, error), axis=1) <= CHI_SQUARED_95}


def heading_errors(headings: Sequence[HeadingEstimate], truth: Trajectory, states: States) -> Samples:
    """Half the summed squares of the cosine's and the sine's error, which is 1 - cos of the angle between."""
    headings, true, imu_from_map = _with_truth(headings, truth, states, 0.4)
    directions = np.array([each.direction_in_imu for each in headings]).reshape(-1, 3)
    angle = np.angle(_horizontal(rotate(imu_from_map.swapaxes(1, 2), directions)) * _horizontal(true).conj())
    return {"heading_square": 1 - np.cos(angle[np.abs(_horizontal(true)) >= STILL_BELOW_SPEED])}


def stillness_errors(motions: Sequence[MotionEstimate], truth: Trajectory, states: States) -> Samples:
    motions, velocity, _ = _with_truth(motions, truth, states, _INSTANT)
    said = np.array([each.is_moving for each in motions], bool)
    return detection_errors(said, np.linalg.norm(velocity, axis=1) >= STILL_BELOW_SPEED) if motions else {}


def detection_errors(said: NDArray[np.bool_], true: NDArray[np.bool_]) -> Samples:
    """Both say "moving", for each step.

    A delay counts where the reference keeps each state for 0.5 s. A false alarm is a change to a state that the
    reference does not have within 0.5 s.
    """
    delays: dict[bool, list[float]] = {True: [], False: []}
    changes = [0, *_changes(true), len(true)]
    for before, first, end in zip(changes, changes[1:], changes[2:], strict=False):
        if min(first - before, end - first) >= _STEPS_THAT_COUNT:
            # A change that is never noticed counts with its whole length.
            delays[bool(true[first])].append(_STEP * float(np.argmax(np.r_[said[first:end] == true[first], True])))
    reach = _STEPS_THAT_COUNT
    is_false = [said[step] not in true[max(step - reach, 0) : step + reach + 1] for step in _changes(said)]
    return {
        "said_moving": said.astype(float),
        "is_moving": true.astype(float),
        "start_delay": np.array(delays[True]),
        "stop_delay": np.array(delays[False]),
        "false_alarms": np.array([sum(is_false)], float),
        "seconds": np.array([_STEP * len(true)]),
    }


def drift_errors(scenario: Scenario, states: States) -> Samples:
    """The filter is causal, so the first seconds of a long outage are a short outage."""
    t = scenario.dropouts.after([*_DRIFT_SECONDS, scenario.dropouts.seconds])
    error = outage_errors(states, t, scenario.truth.position_at(t)).error
    halves = scenario.truth.position_at(scenario.dropouts.after(np.arange(0, _DRIFT_SECONDS[-1] + 0.1, 0.5)))
    path = np.linalg.norm(np.diff(halves, axis=1), axis=2).cumsum(axis=1)[:, (2 * _DRIFT_SECONDS).astype(int) - 1]
    known = scenario.truth.covers(t[:, :-1])
    held = scenario.truth.position_at(t[:, -1]) - scenario.truth.position_at(scenario.dropouts.starts)
    return {
        "drift": error[:, :-1][known],
        "drift_path": path[known],
        "last_metre": _last_metre_errors(scenario.truth, states, t[:, :-1][known]),
        "outage_error": error[:, -1],
        "hold_error": np.linalg.norm(held, axis=1),
    }


def _last_metre_errors(truth: Trajectory, states: States, t: Array) -> Array:
    """Pluto's relative drift: the error that was gathered over the metre of path before each time."""
    ticks = np.arange(truth.t[0], truth.t[-1], _STEP)
    path = np.r_[0, np.linalg.norm(np.diff(truth.position_at(ticks), axis=0), axis=1).cumsum()]
    metres = np.interp(t, ticks, path) - 1
    ends = np.array([np.interp(metres, path, ticks), t])[:, metres > 0]
    before, after = interpolate(ends, states.t, states.position()) - truth.position_at(ends)
    return np.linalg.norm(after - before, axis=1)


def _in_odom(velocities: Sequence[VelocityEstimate], states: States) -> tuple[Array, NDArray[np.complex128]]:
    """Their times, and their horizontal parts."""
    t = np.array([each.t for each in velocities])
    odom_from_imu = matrix_from_quaternion(states.orientation("odom")[np.searchsorted(states.t[:-1], t)])
    return t, _horizontal(rotate(odom_from_imu, np.array([each.velocity_in_imu for each in velocities]).reshape(-1, 3)))


def _with_truth(
    estimates: Sequence[Estimate], truth: Trajectory, states: States, span: float
) -> tuple[list[Estimate], Array, Array]:
    """Those that can be scored, with the reference's velocity and `imu_from_map` at each."""
    t = np.array([each.t for each in estimates])
    velocity = truth.velocity_at(t, span)
    kept = np.isfinite(velocity[:, 0]) & (states.t[0] + _LEFT_OUT_AT_START <= t) & (t < states.t[-1] - _LEFT_OUT_AT_END)
    imu_from_map = matrix_from_quaternion(truth.orientation_at(t[kept])).swapaxes(1, 2)
    return list(compress(estimates, kept)), velocity[kept], imu_from_map


def _horizontal(vectors: Array) -> NDArray[np.complex128]:
    return vectors[:, 0] + 1j * vectors[:, 1]


def _changes(flags: NDArray[np.bool_]) -> list[int]:
    return (np.flatnonzero(flags[1:] != flags[:-1]) + 1).tolist()
