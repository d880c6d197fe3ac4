"""Decides whether the visual tracker counts in metres, and if not, gives the filter a scale to start from."""

import math

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment.diagnosis import Search
from imu_velocity_ros.visual.alignment.map_fit import scale_by_travel
from imu_velocity_ros.visual.alignment.window import Window

# Factors. On metric input the fit can be out by 1.4 for seconds, as when a head sways against a tracked torso.
_SAME_SCALE, _PRECISE_SCALE = 1.6, 1.25
_WRONG_LOOKS = 3


class ScaleCheck:
    def __init__(self, config: Config, notices: Notices, is_awaited: bool = False) -> None:
        """A scale `is_awaited` when a monocular tracker has begun a new map."""
        self._config, self._notices, self.is_awaited = config, notices, is_awaited
        self._wrong_looks, self.has_agreed = 0, False

    @property
    def is_in_doubt(self) -> bool:
        return self._wrong_looks > 0

    @property
    def is_unknown(self) -> bool:
        return self.is_awaited or self._wrong_looks >= _WRONG_LOOKS

    def judge(self, search: Search, window: Window, offset: float, in_use: float) -> float | None:
        """Returns a new one. All are in metres per unit."""
        least, most = _bounds(search)
        scale = math.sqrt(least * most) if most < math.inf else None
        if self.is_awaited:
            scale = scale or scale_by_travel(window, offset)
            self.is_awaited = scale is None
            return scale
        if scale is None:
            return None
        self._wrong_looks = 0 if fits_scale(search, in_use) else self._wrong_looks + 1
        self.has_agreed |= self._wrong_looks == 0 and most < least * _PRECISE_SCALE
        return self._adopted(scale) if self.is_unknown else None

    def _adopted(self, scale: float) -> float | None:
        total = scale * self._config.visual_scale
        text = f"The tracker has no metric scale: one of its units is about {total:.3g} m."
        if self._config.visual_scale != 1 or not self._config.estimate_visual_scale:
            remedy = f"Set `visual_scale` to {total:.3g}, or leave it at 1 with `estimate_visual_scale` on."
            self._notices.warn("visual_scale", f"{text} Its poses are passed on, but not fused. {remedy}")
            return None
        self._notices.inform(
            "visual_monocular",
            f"{text} That is estimated anew for each map. `map` stays in its units, and `odom` is in metres. "
            "If its unit is fixed, set `visual_scale`.",
        )
        self._wrong_looks = 0
        return scale


def fits_scale(search: Search, metres_per_unit: float) -> bool:
    least, most = _bounds(search)
    return least / _SAME_SCALE < metres_per_unit < most * _SAME_SCALE


def _bounds(search: Search) -> tuple[float, float]:
    least, most = search.as_it_is.metres_per_unit.tolist() if search.as_it_is else (0.0, math.inf)
    return least, most
