"""Weighs the ways in which a twist may be meant, by how well each predicts the motion that is felt without it.

Horizontal vectors are complex numbers. Each reading h claims a velocity c in the world. Its error e is c − v while the
filter's v owes nothing to the twist. Otherwise it is the leaky sum of Δc − Δv, without the twist's own corrections.
Its log-likelihood grows at

    dL/dt = (log p(e | σ²) + log p(g | σ_g²)) / T − cost

where p is Student's density, and g is how far it has lately swung in the robot's own axes, which a velocity seldom
does. The two readings that claim nothing have a wider σ. Their faults come and go, so as in Page's cumulative sum they
never fall further behind than they start. A convention does not change, so the evidence against one is kept.
The best is not fused while a rival is catching up, because a filter that follows a reading comes to agree with it.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.samples import Array

AS_GIVEN, UNSIGNED, UNSIGNED_BACKWARDS, REVERSED, IN_WORLD, IN_WORLD_BACKWARDS, HELD, UNRELATED = range(8)
_OF_SIGN, _OF_WORLD = slice(UNSIGNED, REVERSED), slice(IN_WORLD, HELD)
_LIVE = (*range(HELD), UNRELATED)

_NO_SIGN = (
    "twist_unsigned",
    "The twist stays positive in reverse, so its sign is taken from the IMU. Have its publisher give the sign.",
)
_WORLD_AXES = (
    "twist_in_world",
    "The twist is in the world's axes, so it is turned into the robot's. Have its publisher use the robot's own.",
)
FAULTS = {
    UNSIGNED: _NO_SIGN,
    UNSIGNED_BACKWARDS: _NO_SIGN,
    REVERSED: (
        "twist_reversed",
        "The twist points against the motion, so it is reversed. Check its sign, and TF or `imu_from_twist`.",
    ),
    IN_WORLD: _WORLD_AXES,
    IN_WORLD_BACKWARDS: _WORLD_AXES,
    HELD: (
        "twist_held",
        "The twist repeats one value, so it is left out until that changes. Check its publisher's link to the motors.",
    ),
    UNRELATED: (
        "twist_disagreement",
        "The twist keeps disagreeing with the motion, so it is left out until it agrees. Check that it is in m/s, in "
        "the robot's own axes and on the IMU's clock, and check its frame in TF or `imu_from_twist`.",
    ),
}
"""The key and the text of each reading's warning."""

_CLEAR, _OF_A_CONVENTION, _RULED_OUT, _FORWARDS = 12.0, 8.0, 50.0, 0.5  # log odds
_FIRST_ODDS = -np.array([0.0, *[_OF_A_CONVENTION] * (HELD - 1), _CLEAR, _CLEAR])
_FIRST_ODDS[UNSIGNED_BACKWARDS] = -_RULED_OUT  # It can begin only at a speed of zero.
_LEAST_ODDS = -np.array([_CLEAR, *[_RULED_OUT] * (HELD - 1), _CLEAR, _CLEAR])
_COST, _COST_OF_NOTHING, _FASTEST_DOUBT = 1.0, 0.5, 2.0  # log odds a second
_LEAK_TIME, _CORRELATION_TIME, _JITTER_TIME, _HEADING_TIME, _LONGEST_STEP = 1.0, 0.5, 2.0, 5.0, 1.2  # s
_DEGREES_OF_FREEDOM = 4.0
_SETTLING_TIME, _STANDING_FACTOR = 15.0, 15.0  # s, 1. A start in motion leaves the tilt far out for long.
_IMU_IS_OFF = 0.02  # probability
_NOISY_REVERSALS, _REVERSAL_MEMORY = 0.25, 40  # of the steps, where white noise has two thirds; messages
_LEAST_ERROR, _FIRST_ERROR, _LEAST_SWING, _SLOWEST = 0.04, 0.05, 0.005, 0.05  # m/s
_ERROR_SHARE, _SWING_SHARE, _LEVER_ARM = 0.15, 0.02, 0.2  # 1, 1, m


@dataclass(frozen=True)
class Felt:
    """What the filter holds at a twist's stamp, before it has had that twist."""

    t: float
    world_from_imu: Array
    imu_from_twist: Array
    """With its scale."""
    velocity: Array
    velocity_variance: float
    noise_density: float
    accel_error: float
    """The accelerometer's noise, and the σ of its lasting error, which is large while the tilt settles."""
    is_tracked: bool
    is_guessed: bool
    """The IMU's samples are missing, so nothing is felt."""


class Readings:
    def __init__(self) -> None:
        self.best = self._live = AS_GIVEN
        self.is_in_doubt = False
        """Another reading is catching up. A filter that followed this one meanwhile would come to agree with it."""
        self._odds = _FIRST_ODDS.copy()
        self._errors, self._swings = np.zeros(len(self._odds), complex), np.zeros(len(self._odds))
        self._last: tuple[Felt, Array, complex] | None = None
        self._felt_change, self._turn, self._last_step, self._jitter = 0j, 0.0, 0j, _FIRST_ERROR**2
        self._drift = self._settled = 0.0
        self._repeats, self._heading = _Repeats(), _Heading()

    def read(self, velocity: Array, is_x_forwards: bool, felt: Felt) -> Array:
        """The velocity in the robot's own axes, by the best reading."""
        last = self._last if self._last and felt.t - self._last[0].t < _LONGEST_STEP else None
        dt, turned = (felt.t - last[0].t, felt.world_from_imu @ last[0].world_from_imu.T) if last else (0.0, np.eye(3))
        turn = math.atan2(turned[1, 0] - turned[0, 1], turned[0, 0] + turned[1, 1])
        given = complex(*velocity[:2])
        if self._live not in (IN_WORLD, IN_WORLD_BACKWARDS):
            self._heading.is_x_forwards = is_x_forwards
        steadied = self._heading.turned_back(given, turn, dt)
        readings = np.tile(velocity, (len(self._odds), 1))
        flat = np.array([given, given, -given, -given, steadied, -steadied, given, given])
        readings[:, 0], readings[:, 1] = flat.real, flat.imag
        odds, is_held = self._odds, self.best == HELD
        odds[HELD] += self._repeats.evidence(velocity, is_held)
        gains = np.zeros(len(odds))
        self._settled += dt * (_STANDING_FACTOR if felt.is_tracked or abs(given) < _SLOWEST else 1.0)
        if last and not felt.is_guessed:
            gains = self._log_likelihoods(readings, felt, last, turn) * dt
            if is_held:  # It says nothing of how the live twist is meant.
                odds[HELD] += gains[HELD] - gains[self._live]
            else:
                odds += gains
            self._allow_for_signs(given, abs(given - complex(*last[1][AS_GIVEN, :2])))
        if not self._heading.has_two_axes:
            odds[_OF_WORLD] = np.minimum(odds[_OF_WORLD], odds[AS_GIVEN] - _OF_A_CONVENTION)
        before, self._live = self._live, max(_LIVE, key=odds.item)
        if self._live == UNRELATED != before:  # It takes as much to be believed again.
            odds[UNRELATED] += _CLEAR
        self._odds = np.clip(odds - odds[self._live], _LEAST_ODDS, _CLEAR)
        self.best = HELD if self._odds[HELD] > 0 else self._live
        is_rival = (gains > gains[self.best]) & (self._odds > -_OF_A_CONVENTION)
        self.is_in_doubt = bool(is_rival[_OF_SIGN].any() or is_rival[HELD])
        if is_held and self.best != HELD:  # The step to a live value is no error.
            self._errors[:] = self._swings[:] = 0
        self._last = felt, readings, complex(*felt.velocity[:2])
        return readings[self.best]

    def note_corrected(self, velocity: Array) -> None:
        """The filter's, now that it has had the twist."""
        if self._last:
            self._last = *self._last[:2], complex(*velocity[:2])

    def _log_likelihoods(self, readings: Array, felt: Felt, last: tuple[Felt, Array, complex], turn: float) -> Array:
        """For each second."""
        before, readings_before, velocity_before = last
        dt, ours = felt.t - before.t, complex(*felt.velocity[:2])
        kept, best = math.exp(-dt / _LEAK_TIME), self.best
        claims, claims_before = (
            each @ (np.array([1, 1j, 0]) @ then.world_from_imu @ felt.imu_from_twist)
            for each, then in ((readings, felt), (readings_before, before))
        )
        self._felt_change = self._felt_change * kept + ours - velocity_before
        self._errors = self._errors * kept + claims - claims_before - (ours - velocity_before)
        self._turn, self._drift = self._turn * kept + turn, self._drift * kept + felt.accel_error * dt
        given, speed = complex(*readings[AS_GIVEN, :2]), abs(complex(*readings[AS_GIVEN, :2]))
        step = given - complex(*readings_before[AS_GIVEN, :2])
        self._jitter += dt / _JITTER_TIME * (abs(step - self._last_step) ** 2 / 6 - self._jitter)
        self._last_step, swing = step, (step * given.conjugate()).imag / (speed + _LEAST_SWING)
        self._swings = self._swings * kept + swing
        self._swings[_OF_WORLD] -= turn * speed

        errors, felt_power = self._errors, abs(self._felt_change) ** 2
        claimed_power = abs(errors[AS_GIVEN] + self._felt_change) ** 2
        variance = _LEAST_ERROR**2 + self._jitter + felt.noise_density * _LEAK_TIME / 2
        if felt.is_tracked:
            errors, felt_power, claimed_power = claims - ours, abs(ours) ** 2, abs(claims[AS_GIVEN]) ** 2
            variance += felt.velocity_variance
        else:
            variance += self._drift**2
        variance += _ERROR_SHARE**2 * math.sqrt(felt_power * claimed_power)
        # In a turn, the IMU moves sideways about a point that may not be known.
        of_turn, forwards = (_LEVER_ARM * self._turn / _LEAK_TIME) ** 2, cmath.exp(1j * cmath.phase(claims[AS_GIVEN]))
        errors, variances = errors / forwards, np.full(len(errors), variance)
        variances[HELD:] += felt_power, claimed_power
        squares = errors.real**2 + errors.imag**2 * (variance / (variance + of_turn))
        rates = _log_student(squares / variances) - np.log(variances)
        # Where no convention fits, none is the better for it.
        rates[:HELD] = np.logaddexp(rates[:HELD], rates[HELD:].max() + math.log(_IMU_IS_OFF))
        rates *= felt.is_tracked or self._settled > _SETTLING_TIME
        rates += _log_student(self._swings**2 / (_LEAST_SWING**2 + (_SWING_SHARE * speed) ** 2))
        rates = (rates - rates[best]) / _CORRELATION_TIME
        # Wheels slip for seconds, so no error is large enough to condemn a twist at once.
        rates[UNRELATED] = min(rates[UNRELATED], _FASTEST_DOUBT)
        costs = _COST * (self._odds > -_OF_A_CONVENTION)
        costs[[AS_GIVEN, best]] = 0.0
        costs[_OF_SIGN] *= best not in (UNSIGNED, UNSIGNED_BACKWARDS)
        costs[HELD:] = _COST_OF_NOTHING
        return rates - costs

    def _allow_for_signs(self, given: complex, step: float) -> None:
        """A speed without a sign is never negative, and the robot may turn back wherever it is near zero."""
        if given.real < -_SLOWEST:
            self._odds[_OF_SIGN] = -math.inf
        elif abs(given) < _SLOWEST / 2 + step:
            likelier = UNSIGNED + int(self._odds[_OF_SIGN].argmax())
            self._odds[_OF_SIGN] = self._odds[likelier] - np.array([0.0, _FORWARDS])
            self._errors[:] = self._felt_change = 0


def _log_student(squares: Array) -> Array:
    """Of errors in two dimensions, in units of their σ, but for a constant."""
    return -(_DEGREES_OF_FREEDOM / 2 + 1) * np.log1p(squares / _DEGREES_OF_FREEDOM)


class _Heading:
    """The robot's, in a twist that has the world's axes. The gyro turns it, and the robot drives along it."""

    def __init__(self) -> None:
        self.has_two_axes, self.is_x_forwards, self._moved = False, True, 0.0
        self._heading = self._first = 1 + 0j

    def turned_back(self, given: complex, turn: float, dt: float) -> complex:
        """Unless x is known to be forwards, the robot's axes are those that the world had at first."""
        self.has_two_axes |= given.imag != 0
        self._heading *= cmath.exp(1j * turn)
        moving = dt * abs(given) ** 4 / (abs(given) ** 4 + _SLOWEST**4)
        self._moved += moving
        along, is_first = given / self._heading, self._moved < _LEAK_TIME
        if moving:
            angle = cmath.phase(along) if is_first else cmath.phase(along * along) / 2
            self._heading *= cmath.exp(1j * angle * moving / min(self._moved, _HEADING_TIME))
        if is_first:
            self._first = self._heading
        return (given / self._heading).real * (1 if self.is_x_forwards else self._first)


class _Repeats:
    """A live twist may repeat a value if it is quantised or has no noise. Otherwise that is as rare as it has been."""

    def __init__(self) -> None:
        self._recent: deque[list[float]] = deque([[0.0] * 3], maxlen=8)
        self._step, self._reversals, self._is_quantised = np.zeros(3), 0.0, False
        self._messages, self._repeats = 2, 1

    def evidence(self, velocity: Array, is_held: bool) -> float:
        """The log odds that this message gives for being held."""
        values = velocity.tolist()
        if math.hypot(*values) < _SLOWEST:
            return -math.inf
        is_repeat, share = values == self._recent[-1], self._repeats / self._messages
        if not (is_repeat and is_held):
            self._messages, self._repeats = self._messages + 1, self._repeats + is_repeat
        if is_repeat:
            return -math.log(share) if self._reversals > _NOISY_REVERSALS and not self._is_quantised else 0.0
        step = velocity - self._recent[-1]
        if self._reversals <= _NOISY_REVERSALS:
            self._reversals += (float(step @ self._step < 0) - self._reversals) / _REVERSAL_MEMORY
        self._step, self._is_quantised = step, self._is_quantised or values in self._recent
        self._recent.append(values)
        return -math.inf
