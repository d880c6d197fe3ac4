"""Habits of motion that the tracker has shown, as weak pseudo-measurements. Each gives way when it is broken."""

from typing import Any

from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.compiled import inner
from imu_velocity_ros.position.filter.pose_update import is_tracked
from imu_velocity_ros.samples import Array

_ENOUGH_EVIDENCE = 8.0
_AXIS_MEMORY = 60.0


@inner
def keep_habits(x: Array, p: Array, tuning: Any, dt: float) -> None:
    if is_tracked(x):
        x[at.HABIT_EVIDENCE] += dt + 1e-9
        _learn(x, tuning, dt)
    elif x[at.HABIT_EVIDENCE] > _ENOUGH_EVIDENCE:
        _keep_to_axis(x, p, tuning)
        _keep_in_range(x, p, tuning)


@inner
def _learn(x: Array, tuning: Any, dt: float) -> None:
    velocity = a.unapply(a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.VELOCITY))
    moment, blend = a.matrix(x, at.VELOCITY_MOMENT), dt / min(_AXIS_MEMORY, x[at.HABIT_EVIDENCE])
    a.store_matrix(x, at.VELOCITY_MOMENT, a.add_matrix(moment, a.add_matrix(a.outer(velocity), moment, -1.0), blend))
    blend = dt / min(tuning.range_memory, x[at.HABIT_EVIDENCE])
    away = a.add(a.vector(x, at.POSITION), a.vector(x, at.MEAN_POSITION), -1.0)
    a.store(x, at.MEAN_POSITION, a.add(a.vector(x, at.MEAN_POSITION), away, blend))
    for i, square in enumerate(((away[0] ** 2 + away[1] ** 2) / 2, away[2] ** 2)):
        x[at.POSITION_SPREAD + i] = (1 - blend) * (x[at.POSITION_SPREAD + i] + blend * square)


@inner
def _keep_to_axis(x: Array, p: Array, tuning: Any) -> None:
    """Wheels do not slide sideways: the IMU axes along which there has been no velocity will have none."""
    world_from_imu, velocity = a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.VELOCITY)
    moment = a.add_matrix(a.sandwich(world_from_imu, a.matrix(x, at.VELOCITY_MOMENT)), a.IDENTITY, 0.003**2)
    if moment[0][0] + moment[1][1] + moment[2][2] < 0.05**2:
        return
    jacobian = kalman.new_rows(3)
    kalman.place(jacobian, 0, at.VELOCITY, a.IDENTITY, 1.0)
    noise = a.add_matrix(a.diagonal(0.0, 0.0), moment, tuning.axis_inflation)
    kalman.update(x, p, jacobian, a.times(velocity, -1.0), noise, 3 / tuning.axis_inflation)


@inner
def _keep_in_range(x: Array, p: Array, tuning: Any) -> None:
    """What has long stayed within arm's reach probably still does."""
    away = a.add(a.vector(x, at.POSITION), a.vector(x, at.MEAN_POSITION), -1.0)
    spread = (x[at.POSITION_SPREAD] + 0.03**2, x[at.POSITION_SPREAD + 1] + 0.03**2)
    if away[0] ** 2 + away[1] ** 2 > 25 * spread[0]:
        x[at.POSITION_SPREAD] = 1e4
    if away[2] ** 2 > 16 * spread[1]:
        x[at.POSITION_SPREAD + 1] = 1e4
    jacobian = kalman.new_rows(3)
    kalman.place(jacobian, 0, at.POSITION, a.IDENTITY, 1.0)
    # One who roams is held to neither a place nor a height: there may be stairs ahead.
    inflation = tuning.range_inflation * (1 + (spread[0] / tuning.reach**2) ** 2)
    noise = a.diagonal(inflation * spread[0], inflation * spread[1])
    kalman.update(x, p, jacobian, a.times(away, -1.0), noise, 9.0)
