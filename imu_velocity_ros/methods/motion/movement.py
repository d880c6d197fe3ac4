"""Decides `is_moving`, from the motion stage and, where there is one, from a measured velocity.

An IMU cannot tell a robot that rolls smoothly from one that is parked, so the stage alone often hovers near even odds.
"""

import math

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, array, new_row, scalar
from imu_velocity_ros.samples import Array

_CERTAINLY_MOVING, _SURELY_MOVING, _SURELY_STILL = 0.01, 0.3, 0.8  # probabilities of being still
_PARKED, _SLOWEST_TRAVEL, _SLOWEST_START = 0.015, 0.03, 0.08  # m/s
_STEADY_RATIO, _STEADY_STEPS, _RESTING_STEPS, _BLEND = 2.0, 20, 30, 0.2
_UNDECIDED, _STILL, _MOVING = -1.0, 0.0, 1.0
UNMEASURED = (math.nan,) * 3


class Movement(Struct):
    verdict: float = scalar("1", _UNDECIDED)
    velocity: Array = array(3, "m/s")  # low-passed
    rows: Array = array((_STEADY_STEPS, 1), "m/s")  # a ring of its sizes
    first: float = scalar("1")
    end: float = scalar("1")
    travel_steps_left: float = scalar("1")
    steps_since_rest: float = scalar("1")

    @property
    def is_moving(self) -> bool | None:
        return None if (verdict := self.verdict) == _UNDECIDED else verdict == _MOVING


@jitable
def update_movement(m: Movement, still_probability: float, at_rest: bool, velocity: tuple[float, ...]) -> None:
    """Once a step. `velocity` is the filter's while a tracker or a twist holds it, and else `UNMEASURED`."""
    verdict = _UNDECIDED
    if math.isnan(velocity[0]):
        m.first = m.end
    else:
        verdict = _from_velocity(m, velocity)
    m.steps_since_rest = 0.0 if at_rest else m.steps_since_rest + 1
    # A parked robot that hums keeps falling out of rest.
    surely_moving = _CERTAINLY_MOVING if m.steps_since_rest < _RESTING_STEPS else _SURELY_MOVING
    if verdict != _UNDECIDED:
        m.verdict = verdict
    elif at_rest or still_probability > _SURELY_STILL:
        m.verdict = _STILL
    elif still_probability < surely_moving:
        m.verdict = _MOVING
    elif m.verdict == _UNDECIDED:
        m.verdict = _STILL


@jitable
def _from_velocity(m: Movement, velocity: tuple[float, ...]) -> float:
    """A head may sway faster than a robot drives, but it does not keep its speed for seconds."""
    square = 0.0
    for i in range(3):
        m.velocity[i] = m.velocity[i] + _BLEND * (velocity[i] - m.velocity[i]) if m.end > m.first else velocity[i]
        square += m.velocity[i] ** 2
    speed = slowest = fastest = math.sqrt(square)
    new_row(m)[0] = speed
    for i in range(_STEADY_STEPS):
        slowest, fastest = min(slowest, m.rows[i, 0]), max(fastest, m.rows[i, 0])
    if m.end - m.first == _STEADY_STEPS and slowest > max(_SLOWEST_TRAVEL, fastest / _STEADY_RATIO):
        m.travel_steps_left = _STEADY_STEPS
    m.travel_steps_left = 0.0 if speed < _PARKED else max(m.travel_steps_left - 1, 0.0)
    if speed > STILL_BELOW_SPEED or m.travel_steps_left:
        return _MOVING
    return _STILL if speed < (_PARKED if m.verdict == _MOVING else _SLOWEST_START) else _UNDECIDED
