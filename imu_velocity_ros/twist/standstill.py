"""The gyro's bias, as its mean while the twist says that the robot stands. That works while an engine shakes it."""

import math
from collections import deque

import numpy as np

from imu_velocity_ros.samples import LARGE_GYRO_BIAS, Array

_SPELL, _LONGEST_SPELL, _MEMORY = 0.4, 2.0, 20.0  # s
_SLOWEST = 0.005  # m/s and rad/s, by which a motion's mean exceeds its scatter
_MOST_NOISE = 0.04  # m/s


class Standstill:
    """A turn on the spot begins and ends slowly, so a spell counts only if the robot stood in those beside it too."""

    def __init__(self) -> None:
        self._start: tuple[float, Array] | None = None
        self._spells: deque[list[list[float]]] = deque([[], []], maxlen=3)
        self._last_rate, self._evidence = np.zeros(0), 0.0

    def new_bias(self, t: float, velocity: Array, turn_rate: float, gyro_integral: Array, bias: Array) -> Array | None:
        """`turn_rate` is the twist's own, or NaN."""
        self._start = self._start or (t, gyro_integral.copy())
        self._spells[-1].append([*velocity.tolist(), turn_rate])
        if (seconds := t - self._start[0]) < _SPELL:
            return None
        last_rate, self._last_rate = self._last_rate, (gyro_integral - self._start[1]) / seconds
        self._start = t, gyro_integral.copy()
        if seconds > _LONGEST_SPELL or math.dist(self._last_rate, bias) > LARGE_GYRO_BIAS:
            self._spells.clear()
        stood = len(self._spells) == 3 and _is_noise(np.array([row for spell in self._spells for row in spell]))
        self._spells.append([])
        if not stood:
            return None
        self._evidence = min(self._evidence + seconds, _MEMORY)
        return bias + (last_rate - bias) * (seconds / self._evidence)


def _is_noise(twists: Array) -> bool:
    return (
        not (np.abs(twists.mean(axis=0)) > _SLOWEST + twists.std(axis=0)).any()
        and twists[:, :3].std(axis=0).max() < _MOST_NOISE
    )
