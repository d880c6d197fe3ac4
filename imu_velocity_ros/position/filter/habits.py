"""Habits of motion that the tracker has shown, as weak pseudo-measurements. Each gives way when it is broken."""

from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.pose_update import is_tracked
from imu_velocity_ros.samples import Array

_ENOUGH_EVIDENCE = 8.0
_LEAST_UNEXPLAINED = 0.06  # Below this share, the network knows better than a habit.
_CRUISE_MEMORY, _SLOWEST_CRUISE = 30.0, 0.04


@inner
def keep_habits(x: Array, p: Array, tuning: Any, dt: float) -> None:
    if is_tracked(x):
        x[at.HABIT_EVIDENCE] += dt + 1e-9
        _learn(x, tuning, dt)
    elif x[at.HABIT_EVIDENCE] > _ENOUGH_EVIDENCE:
        _keep_cruising(x, p, tuning)
        _keep_in_range(x, p, tuning)


@inner
def _learn(x: Array, tuning: Any, dt: float) -> None:
    velocity = a.unapply(a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.VELOCITY))
    change = a.add(velocity, a.vector(x, at.CRUISE), -1.0)
    a.store(x, at.CRUISE, a.add(a.vector(x, at.CRUISE), change, dt / min(tuning.cruise_time, x[at.HABIT_EVIDENCE])))
    spread, blend = a.matrix(x, at.CRUISE_SPREAD), dt / min(_CRUISE_MEMORY, 0.5 + x[at.HABIT_EVIDENCE] / 2)
    a.store_matrix(
        x, at.CRUISE_SPREAD, a.add_matrix(spread, a.add_matrix(a.outer(change), spread, -1.0), min(blend, 1.0))
    )
    blend = dt / min(tuning.range_memory, x[at.HABIT_EVIDENCE])
    away = a.add(a.vector(x, at.POSITION), a.vector(x, at.MEAN_POSITION), -1.0)
    a.store(x, at.MEAN_POSITION, a.add(a.vector(x, at.MEAN_POSITION), away, blend))
    for i, square in enumerate(((away[0] ** 2 + away[1] ** 2) / 2, away[2] ** 2)):
        x[at.POSITION_SPREAD + i] = (1 - blend) * (x[at.POSITION_SPREAD + i] + blend * square)


@inner
def _keep_cruising(x: Array, p: Array, tuning: Any) -> None:
    """A vehicle keeps its velocity in its own axes, as nearly as it has so far. Above all, wheels do not slide."""
    cruise, imu_from_world = a.vector(x, at.CRUISE), a.transposed(a.matrix(x, at.WORLD_FROM_IMU))
    speed_square = a.dot(cruise, cruise)
    if speed_square < _SLOWEST_CRUISE**2 or x[at.UNEXPLAINED] < _LEAST_UNEXPLAINED:
        return
    spread = a.add_matrix(a.matrix(x, at.CRUISE_SPREAD), a.outer(cruise), tuning.cruise_floor**2)
    spread = a.add_matrix(spread, a.IDENTITY, 0.01**2)
    residual = a.add(cruise, a.apply(imu_from_world, a.vector(x, at.VELOCITY)), -1.0)
    # Drift is slow, and is held back. A change of speed that gets this far all the same is real.
    slower = a.dot(residual, cruise) / speed_square
    if (slower * speed_square) ** 2 > 9 * a.dot(cruise, a.apply(spread, cruise)) and abs(
        slower
    ) > 0.2 / speed_square**0.5:
        a.store_matrix(x, at.CRUISE_SPREAD, a.add_matrix(a.matrix(x, at.CRUISE_SPREAD), a.outer(cruise), 4 * slower**2))
        a.store(x, at.CRUISE, a.times(cruise, max(1 - slower, 0.1)))
        return
    jacobian = kalman.zeroed(p, at.JACOBIAN, 3)
    kalman.place(jacobian, 0, at.VELOCITY, imu_from_world, 1.0)
    noise = a.add_matrix(a.diagonal(0.0, 0.0), spread, tuning.cruise_inflation)
    kalman.update(x, p, jacobian, residual, noise, 9 / tuning.cruise_inflation)


@inner
def _keep_in_range(x: Array, p: Array, tuning: Any) -> None:
    """What has long stayed within arm's reach probably still does."""
    away = a.add(a.vector(x, at.POSITION), a.vector(x, at.MEAN_POSITION), -1.0)
    spread = (x[at.POSITION_SPREAD] + 0.03**2, x[at.POSITION_SPREAD + 1] + 0.03**2)
    if away[0] ** 2 + away[1] ** 2 > 25 * spread[0]:
        x[at.POSITION_SPREAD] = 1e4
    if away[2] ** 2 > 16 * spread[1]:
        x[at.POSITION_SPREAD + 1] = 1e4
    jacobian = kalman.zeroed(p, at.JACOBIAN, 3)
    kalman.place(jacobian, 0, at.POSITION, a.IDENTITY, 1.0)
    # One who roams is held to neither a place nor a height: there may be stairs ahead.
    inflation = tuning.range_inflation * (1 + (spread[0] / tuning.reach**2) ** 2)
    noise = a.diagonal(inflation * spread[0], inflation * spread[1])
    kalman.update(x, p, jacobian, a.times(away, -1.0), noise, 9.0)
