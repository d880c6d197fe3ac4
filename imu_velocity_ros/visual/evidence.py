"""Tests the last poses for a ramp, against a shadow: the filter as it was at an onset, carried on by the IMU alone.

The slip s is their mean velocity and turn rate less the shadow's. It is taken in the body's axes, so that no map
matters, and without their steps. With the shadow's covariance P, the visual tracker's noise R, and the slip U that the
two usually show, twice the log-likelihood ratio of a ramp to noise is

    NIS = sᵀ (P + R + U)⁻¹ s

R includes a monocular tracker's change of scale, which is a slip along the path. The onset with the largest NIS is
the ramp's. The shadow leaves out the network and the priors, which on an escalator contradict a tracker that is right.

That shows a fault, but not whose: a tram moves the IMU too. The learned velocity and the body's usual speed are the
witnesses, and each gives (|v_poses − w|² − |v_shadow − w|²) / σ_w². While the poses are doubted, that is summed into
odds for the shadow, which also decay: the burden of proof is on us. It was the visual tracker that taught the
witnesses, so they count for less as time passes. A steady slip is therefore believed in the end, and not a growing one.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.pose_update import POSE_EXTRA_VARIANCES, POSE_SIZE
from imu_velocity_ros.jit.structs import Struct, array, rows_of, scalar
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternions_from_matrices, rotvec_from_quaternion
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.judge import Evidence

LEVER = 3.0  # m, at which a turn counts as a shift
_SPAN, _FEWEST_POSES, _STEP_SIZE = 0.4, 5, 4.0  # s, 1, medians
_ONSETS = np.array([0.0, 0.2, 0.5, 1.0, 1.8, 3.0, 4.5])  # s before the span
_SETTLING_TIME = 1.0  # s after a return, in which the filter is no shadow
_ONSET_COST, _ONSET_SHARE = 3.0, 0.9  # NIS/s; of the best onset's NIS, for an earlier one
_LEAST_SLIP, _PULL_TIME = np.array([[0.02], [0.03]]), 2.0  # σ: m/s, rad/s; s
_GATE, _GATE_AT_A_LOSS, _AGREEMENT = 40.0, 15.0, 10.0  # NIS
_FIRST_ODDS, _SUREST_WITNESS, _OVERWHELMING = 3.0, 6.0, 12.0  # in seconds of their decay
_WITNESS_WEIGHT = 3.0  # against the NIS, which they can only add to: alone, they would doubt every escalator
_SPEED_CHANGE, _RUNAWAY_SLIP = 0.3, 1.0  # σ, in m/s and as a share of the speed; m/s
_WITNESS_AGEING = 0.15  # m/s per second of doubt. It was the visual tracker that taught them.


class Trail(Struct):
    """A ring of the last poses that were not stray, each after its time."""

    rows: Array = array((128, 1 + POSE_SIZE), "s, as pose_update.py lays it out")
    first: float = scalar("1")
    end: float = scalar("1")
    next_test: float = scalar("s", math.inf)


@dataclass(frozen=True)
class Slip:
    velocity: Array = field(default_factory=lambda: np.zeros(3))
    rate: float = 0.0
    in_speed: float = 0.0
    """What is left of it if the path has only turned against the orientation, as a map's yaw correction does."""
    nis: float = 0.0
    turn_nis: float = 0.0
    sharp_nis: float = 0.0
    """Without U, which would blur the onset."""
    support: float = 0.0
    """For the shadow."""

    def weight(self, is_loss: bool) -> float:
        """Of all that speaks against the poses. A loss takes the witnesses' place."""
        return self.nis + self.turn_nis + _WITNESS_WEIGHT * (not is_loss) * min(max(self.support, 0.0), self.nis)

    @property
    def is_noise(self) -> bool:
        return self.nis + self.turn_nis <= _AGREEMENT


class _Shadow(NamedTuple):
    """Its poses at the ends of the span, and what it knows then."""

    first: Array
    last: Array
    velocity_covariance: Array
    usual_pull: Array
    usual_speed: Any
    learned_error: Any


class RampTest:
    def __init__(self, filter_: Filter, history: History, trail: Trail) -> None:
        self._filter, self._history, self._trail = filter_, history, trail
        self.restart()

    def restart(self) -> None:
        """No ramp begins before now."""
        self._earliest = self._tested_at = self.onset = self._trail.next_test = self._filter.time
        self._trail.first, self.slip, self._odds = max(self._trail.end - 1, 0), Slip(), _FIRST_ODDS
        self._turned_for, self.slipped = 0.0, np.zeros(3)
        """What the filter has missed, if the doubted poses were right."""

    def of_fused_poses(self, is_loss: bool, tests_turns: bool) -> Evidence:
        """A fault is likelier just before a loss, so less evidence will do there."""
        f, poses = self._filter, self._last_poses(_SPAN / (2 if is_loss else 1))
        earliest = max(self._earliest, self._history.earliest, f.last_gap_time)
        if poses is None or earliest > poses[0, 0]:
            return Evidence.NOISE
        onsets = np.maximum(poses[0, 0] - _ONSETS, earliest)
        onsets = np.array(sorted({earliest if t < self._earliest + _SETTLING_TIME else t for t in onsets.tolist()}))
        gate = _GATE_AT_A_LOSS if is_loss else _GATE
        # Every other onset is enough to see that all is well.
        some = onsets[len(onsets) % 2 :: 2] if len(onsets) > 2 else onsets
        if (weight := max(each.weight(is_loss) for each in self._slips(poses, some, tests_turns))) < gate / 2:
            self._trail.next_test += _SPAN * max(1 - 4 * weight / gate, 0.0)  # The further from the gate, the later.
            return Evidence.NOISE
        slips, costs = self._slips(poses, onsets, tests_turns), _ONSET_COST * (poses[0, 0] - onsets)
        scores = [each.sharp_nis for each in slips] - costs
        best = int(np.argmax(scores >= min(scores.max(), _ONSET_SHARE * scores.max())))
        self.slip, self.onset, self._tested_at = slips[best], onsets.item(best), poses.item(-1, 0)
        nis = max([each.weight(is_loss) for each in slips] - costs * is_loss)
        is_ramp = nis > gate and _FIRST_ODDS + self.slip.support > 0
        return Evidence.RAMP if is_ramp else Evidence.NOISE

    def of_doubted_poses(self, tests_turns: bool) -> Evidence:
        """The filter has gone without them, with all its other aids, and is the shadow."""
        f, before, age = self._filter, self.slip.velocity, self._filter.time - self.onset
        if f.time < self._trail.next_test or (poses := self._last_poses(_SPAN)) is None:
            return Evidence.RAMP
        (slip,) = self._slips(poses, np.maximum(poses[:1, 0], self._history.earliest), tests_turns, age)
        self.slip, dt, self._tested_at = slip, f.time - max(self._tested_at, poses[0, 0]), f.time
        self._odds, self.slipped = (
            min(self._odds + (slip.support - 1) * dt, _OVERWHELMING),
            self.slipped + slip.velocity * dt,
        )
        # A VIO that mends a drift jumps, and goes steadily on along a line that left ours well before the onset.
        apart, size = (
            (poses[-1, 1:4] - f.body_in_map) @ f.map_from_world * f.metres_per_unit,
            math.hypot(*slip.velocity),
        )
        is_steady = _STEP_SIZE * math.dist(before, slip.velocity) < size and slip.turn_nis < _AGREEMENT
        if is_steady and age < min(float(apart @ slip.velocity) / size**2 - _SPAN, _PULL_TIME):
            self._odds, self.slipped = -1.0, apart
        # A tracker that corrects its map's yaw keeps the speed. The witnesses would doubt it for ever.
        is_turned = size > max(_STEP_SIZE * slip.in_speed, _RUNAWAY_SLIP) and slip.turn_nis < _GATE
        self._turned_for = (self._turned_for + dt) * is_turned
        if slip.is_noise or self._odds < 0 or self._turned_for > _SETTLING_TIME:
            return Evidence.NOISE
        is_gross = slip.in_speed > _RUNAWAY_SLIP or slip.turn_nis > _GATE
        return Evidence.RUNAWAY if is_gross and self._odds == _OVERWHELMING else Evidence.RAMP

    def _last_poses(self, span: float) -> Array | None:
        rows, self._trail.next_test = rows_of(self._trail), self._filter.time + _SPAN / 4
        if len(rows) < _FEWEST_POSES or rows[-1, 0] - rows[0, 0] < span / 2:
            return None
        return rows[-max(int(np.sum(rows[-1, 0] - rows[:, 0] <= span)), _FEWEST_POSES) :]

    def _slips(self, poses: Array, onsets: Array, tests_turns: bool, age: float = 0.0) -> list[Slip]:
        """The shadows' paths differ by little more than a velocity, so only the last one goes from pose to pose."""
        f, times, learned = self._filter, poses[:, 0].tolist(), self._filter.learned_velocity_in_body
        span, shadows = times[-1] - times[0], list[_Shadow]()
        noise = 2 * f.tracker_rate_variances(span) + _LEAST_SLIP**2
        for onset in onsets[::-1].tolist():
            with self._history.shadow(onset, [times[0], times[-1]] if shadows else times) as path:
                if not shadows:
                    last_slip, scatter = _slip_but_for_steps(poses, path, f.metres_per_unit)
                pull, errors = f.usual_pull(since=onset - _SETTLING_TIME), (f.usual_speed, f.learned_velocity_error)
                shadows.insert(0, _Shadow(path[0], path[-1], f.velocity_covariance, pull, *errors))
        # From here on, each array has a row for each onset.
        shadow, noise = _Shadow(*map(np.array, zip(*shadows, strict=True))), np.maximum(noise, scatter)
        body_from_world = shadow.first[:, :, :3].swapaxes(1, 2)
        felt = _steps(shadow.first, shadow.last) / span
        seen = (felt[-1] + last_slip @ body_from_world[-1].T) @ body_from_world
        felt = felt @ body_from_world
        velocities, (slip, turn) = np.array([seen[:, 0], felt[:, 0]]), (seen - felt).swapaxes(0, 1)

        usual_slip, usual_turn = shadow.usual_pull.T / 2
        usual_slip = usual_slip * np.minimum(1.0, (times[-1] - onsets) / _PULL_TIME)
        of_scale = seen[:, 0, :, None] * seen[:, 0, None] * f.scale_variance
        sharp = shadow.velocity_covariance + np.diag(noise[0]) + of_scale
        covariances = np.array([sharp + np.eye(3) * usual_slip[:, None, None], sharp])
        nis, sharp_nis = (slip * np.linalg.solve(covariances, slip[None, ..., None])[..., 0]).sum(axis=2)
        turn_nis = (turn**2 / (noise[1] + usual_turn[:, None])).sum(axis=1) * tests_turns

        oddness = np.linalg.norm(velocities, axis=2) - shadow.usual_speed
        support = _witness(oddness, _SPEED_CHANGE * (1 + shadow.usual_speed), age)
        if learned is not None:
            apart = np.linalg.norm(velocities - shadow.last[:, :, :3] @ learned, axis=2)
            has_learned = shadow.learned_error > 0  # A shadow may be from before the first learned velocity.
            support += _witness(apart, np.where(has_learned, shadow.learned_error, 1.0), age) * has_learned
        support += _SUREST_WITNESS * ((turn_nis > _GATE) & (nis > _AGREEMENT))  # Two sensors seldom fail together.
        in_speed = np.hypot(np.subtract(*np.hypot(velocities[..., 0], velocities[..., 1])), slip[:, 2])
        figures = np.array([np.linalg.norm(turn, axis=1), in_speed, nis, turn_nis, sharp_nis, support]).T.tolist()
        return [Slip(velocity, *each) for velocity, each in zip(slip, figures, strict=True)]


def _witness(apart: Array, sigma: Array, age: float) -> Array:
    """From how far the poses and the shadow each are from it."""
    ratio = (apart[0] ** 2 - apart[1] ** 2) / (sigma**2 + (_WITNESS_AGEING * age) ** 2)
    return ratio.clip(-_SUREST_WITNESS, _SUREST_WITNESS)


def _steps(start: Array, end: Array) -> Array:
    """Between N pairs of 3×4 poses: a shift and a turn, in the axes of the first."""
    moved = start[:, :, :3].swapaxes(1, 2) @ np.concatenate([end[:, :, :3], end[:, :, 3:] - start[:, :, 3:]], axis=2)
    return np.stack([moved[:, :, 3], rotvec_from_quaternion(quaternions_from_matrices(moved[:, :, :3]))], axis=1)


def _slip_but_for_steps(poses: Array, path: Array, metres_per_unit: float) -> tuple[Array, Array]:
    """In the world's axes, with zero on those that are not measured. Then its variance, by the poses' own scatter."""
    theirs = np.concatenate([matrix_from_quaternion(poses[:, 4:8]), poses[:, 1:4, None] * metres_per_unit], axis=2)
    both = _steps(np.concatenate([theirs[:-1], path[:-1]]), np.concatenate([theirs[1:], path[1:]]))
    steps = np.subtract(*both.reshape(2, -1, 2, 3)) @ path[:-1, :, :3].swapaxes(1, 2)
    steps *= poses[-1, 1 + POSE_EXTRA_VARIANCES :].reshape(2, 3) == 0
    sizes = np.linalg.norm(steps - np.median(steps, axis=0), axis=2) @ [1, LEVER]
    is_kept = sizes <= _STEP_SIZE * np.median(sizes)
    steps, seconds = steps[is_kept], np.diff(poses[:, 0])[is_kept].sum()
    return steps.sum(axis=0) / seconds, np.mean(np.diff(steps, axis=0) ** 2, axis=(0, 2))[:, None] / (2 * seconds**2)
