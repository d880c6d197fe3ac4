"""Repairs a replay with what came later: each dropout meets the tracker at both ends, and its maps become one."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.fusion.smoothing import Checkpoint, smooth
from imu_velocity_ros.samples import Array
from imu_velocity_ros.smoother.joining import Joiner
from imu_velocity_ros.smoother.path import Knots, along_knots, flatten, knots_of
from imu_velocity_ros.state import ROW_WIDTH, STAMP, States
from imu_velocity_ros.tracker import Tracker

# In checkpoints, of which there are ten a second. Tracking for longer than that hides all that comes after it.
_TRACKED_LAG, _BATCH, _LONGEST_LAG = 60, 150, 1200


class Smoother:
    """Takes a tracker's states, and gives each back smoothed once enough has come after it. Only `map` is changed.

    Make it before the tracker has had a sample, and add all that the tracker returns.
    """

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._position = tracker, tracker._position
        self._position.keep_checkpoints()
        self._rows = np.empty((0, ROW_WIDTH))
        self._new_rows: list[Array] = []
        self._checkpoints: list[Checkpoint] = []
        self._joiner, self._tracked = Joiner(), 0
        self._last_knot: Knots | None = None

    def add(self, states: States) -> States:
        """Returns the earlier states that are now final, which most often are none."""
        self._new_rows.append(np.atleast_2d(states.rows))
        return States.joined(self._take(is_end=False))

    def finish(self) -> States:
        """The rest."""
        parts = self._take(is_end=True)
        if self._checkpoints:
            parts.append(self._release(len(self._checkpoints)))
        return States.joined(parts)

    def over(self, blocks: Iterable[States]) -> Iterator[States]:
        """Adds each, and finishes. What it yields is never empty."""
        yield from filter(len, map(self.add, blocks))
        yield from filter(len, [self.finish()])

    def _take(self, is_end: bool) -> list[States]:
        """Decides at each checkpoint, so that the result does not depend on the size of the blocks."""
        if self._tracker._position is not self._position:
            raise ImuVelocityError(
                "The tracker has been reset. Finish its `Smoother` before, and make a new one after."
            )
        parts = []
        for checkpoint in self._position.take_checkpoints(is_end):
            self._checkpoints.append(checkpoint)
            self._tracked = self._tracked + 1 if checkpoint.is_sound and checkpoint.is_tracked else 0
            lag = _TRACKED_LAG if self._tracked >= _TRACKED_LAG else _LONGEST_LAG
            if len(self._checkpoints) >= lag + (_BATCH if lag == _TRACKED_LAG else lag // 2):
                parts.append(self._release(len(self._checkpoints) - lag))
        return parts

    def _release(self, count: int) -> States:
        """The rows up to the first checkpoint that stays, or all."""
        rows, self._new_rows = np.concatenate([self._rows, *self._new_rows]), []
        checkpoints, used = self._checkpoints, self._checkpoints[: count + 1]
        places = _places(rows[:, STAMP], used)
        knots = self._joiner.joined(knots_of(checkpoints, smooth(checkpoints), rows[places]), used)
        flatten(knots, used, States(rows[places]))
        if self._last_knot is not None:
            knots = knots.starting_at(self._last_knot)
        end = places[-1] if count < len(checkpoints) else len(rows)
        self._rows, self._checkpoints, self._last_knot = rows[end:].copy(), checkpoints[count:], knots.last()
        return States(along_knots(rows[:end], places, knots))


def _places(stamps: Array, checkpoints: list[Checkpoint]) -> NDArray[np.intp]:
    """Each checkpoint's row. A clock that leaps back repeats its stamps."""
    listed, places = stamps.tolist(), [0]
    try:
        for checkpoint in checkpoints:
            places.append(listed.index(checkpoint.stamp, places[-1]))
    except ValueError:
        raise ImuVelocityError(
            "The `Smoother` has missed states. Add all that the tracker returns, unchanged."
        ) from None
    return np.array(places[1:])
