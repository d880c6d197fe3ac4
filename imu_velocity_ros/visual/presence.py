"""The one place that says whether the visual tracker is present: for the state, the status and the other decisions.

It goes by when poses arrive, and not by their stamps, so a tracker that is steadily late is present.
"""

import math

from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, scalar

_TIMEOUT, _FIRST_INTERVAL, _SLOWEST_INTERVAL = 0.45, 0.1, 2.0  # s
_BLEND = 0.4


class Presence(Struct):
    until: float = scalar("s", -math.inf)
    heard_at: float = scalar("s", -math.inf)
    interval: float = scalar("s", _FIRST_INTERVAL)
    last_interval: float = scalar("s")

    @property
    def timeout(self) -> float:
        """The longest silence that is not a loss."""
        return _TIMEOUT + self.interval

    def silence_at(self, now: float) -> float:
        """How long the tracker has been away. 0 while it is present, and before it is first heard."""
        return 0.0 if is_present(self, now) or self.heard_at == -math.inf else now - self.heard_at


@jitable
def hear(p: Presence, now: float) -> None:
    """A pose that `map` follows has arrived."""
    interval = now - p.heard_at
    if interval > 0:  # One long interval is a dropout. Two in a row are a slow tracker.
        p.interval += _BLEND * (min(interval, p.last_interval, _SLOWEST_INTERVAL) - p.interval)
        p.heard_at, p.last_interval = now, interval
    p.until = now + (_TIMEOUT + p.interval)


@jitable
def is_present(p: Presence, now: float) -> bool:
    return now < p.until
