"""The one place that says whether the visual tracker is present: for the state, the status and the other decisions.

It goes by when poses arrive, and not by their stamps, so a tracker that is steadily late is present.
"""

import math

_TIMEOUT, _FIRST_INTERVAL, _SLOWEST_INTERVAL = 0.45, 0.1, 2.0  # s
_BLEND = 0.4


class Presence:
    def __init__(self) -> None:
        self.until = self.heard_at = -math.inf
        self._interval, self._last_interval = _FIRST_INTERVAL, 0.0

    @property
    def timeout(self) -> float:
        """The longest silence that is not a loss."""
        return _TIMEOUT + self._interval

    def hear(self, now: float) -> None:
        """A pose that `map` follows has arrived."""
        interval = now - self.heard_at
        if interval > 0:  # One long interval is a dropout. Two in a row are a slow tracker.
            self._interval += _BLEND * (min(interval, self._last_interval, _SLOWEST_INTERVAL) - self._interval)
            self.heard_at, self._last_interval = now, interval
        self.until = now + self.timeout

    def lose(self) -> None:
        self.until = -math.inf

    def silence_at(self, now: float) -> float:
        """How long the tracker has been away. 0 while it is present, and before it is first heard."""
        return 0.0 if self.holds_at(now) or self.heard_at == -math.inf else now - self.heard_at

    def holds_at(self, now: float) -> bool:
        return now < self.until
