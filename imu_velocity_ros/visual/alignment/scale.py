"""Decides whether the visual tracker counts in metres, and if not, gives the filter a scale to start from.

A look gives bounds on the scale. With m the logarithm of the factor by which the scale in use lies outside them, and
w that of their ratio, the evidence against it is summed as CUSUM does:

    E ← max(0, E + min(z², cap) − 2),   z = m / (σ + k w)

A loose fit counts for less, because it is also biased: a head that sways against a tracked torso is out by 1.4.
"""

import math

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment.diagnosis import Search
from imu_velocity_ros.visual.alignment.map_fit import scale_by_travel
from imu_velocity_ros.visual.alignment.window import Window

_SIGMA, _LOOSENESS, _USUAL, _CAP, _CONVINCING = 0.1, 0.7, 2.0, 9.0, 20.0  # σ, k, z², z², E
_IMPOSSIBLE_ACCEL, _FELT_FACTOR, _IMPOSSIBLE_FOR = 30.0, 2.0, 15.0  # m/s², on the IMU's own, s


class ScaleCheck:
    def __init__(self, config: Config, notices: Notices, is_awaited: bool = False) -> None:
        """A scale `is_awaited` when a monocular tracker has begun a new map."""
        self._config, self._notices, self._is_awaited = config, notices, is_awaited
        self._evidence, self.has_agreed = 0.0, False
        self._impossible_at, self._is_impossible = -math.inf, False

    @property
    def is_worth_a_look(self) -> bool:
        return self._evidence > 0 or self.is_unknown

    @property
    def is_in_doubt(self) -> bool:
        return self._evidence >= _CAP - _USUAL or self._is_impossible

    @property
    def is_unknown(self) -> bool:
        return self._is_awaited or self._is_impossible or self._evidence > _CONVINCING

    def screen(self, now: float, seen_accel: float, felt_accel: float) -> bool:
        """Returns whether a unit as small as a millimetre has just shown. Fused, it would drive `odom` away."""
        was_impossible = self._is_impossible
        if seen_accel > _IMPOSSIBLE_ACCEL + _FELT_FACTOR * felt_accel:
            self._impossible_at = now
        self._is_impossible = now < self._impossible_at + _IMPOSSIBLE_FOR
        return self._is_impossible and not was_impossible

    def judge(self, search: Search, window: Window, offset: float, in_use: float) -> float | None:
        """Returns a new one. All are in metres per unit."""
        least, most = _bounds(search)
        scale = math.sqrt(least * most) if most < math.inf else None
        if self._is_awaited:
            scale = scale or scale_by_travel(window, offset)
            self._is_awaited = scale is None
            return scale
        if scale is None:
            return None
        self._evidence = max(0.0, self._evidence + min(_misfit(search, in_use), _CAP) - _USUAL)
        self.has_agreed |= self._evidence == 0 and _misfit(search, in_use) < 1
        self._is_impossible &= not self.has_agreed
        return self._adopted(scale) if self._evidence > _CONVINCING else None

    def _adopted(self, scale: float) -> float | None:
        total = scale * self._config.visual_scale
        text = f"The tracker has no metric scale: one of its units is about {total:.3g} m."
        if self._config.visual_scale != 1 or not self._config.estimate_visual_scale:
            remedy = f"Set `visual_scale` to {total:.3g}, or leave it at 1 with `estimate_visual_scale` on."
            self._notices.warn("visual_scale", f"{text} Its poses are passed on, but not fused. {remedy}")
            self._evidence = min(self._evidence, _CONVINCING + _CAP)
            return None
        self._notices.inform(
            "visual_monocular",
            f"{text} That is estimated anew for each map. `map` stays in its units, and `odom` is in metres. "
            "If its unit is fixed, set `visual_scale`.",
        )
        self._evidence, self._impossible_at, self._is_impossible = 0.0, -math.inf, False
        return scale


def _misfit(search: Search, metres_per_unit: float) -> float:
    """z²"""
    least, most = _bounds(search)
    if not 0 < least <= most < math.inf:
        return 0.0
    outside = math.log(max(least / metres_per_unit, metres_per_unit / most, 1.0))
    return (outside / (_SIGMA + _LOOSENESS * math.log(most / least))) ** 2


def _bounds(search: Search) -> tuple[float, float]:
    least, most = search.as_it_is.metres_per_unit.tolist() if search.as_it_is else (0.0, math.inf)
    return least, most
