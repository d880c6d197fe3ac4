"""The pace of a replay, by its stamps."""

import math
import time

_LONGEST_PAUSE = 5.0
_LONGEST_CATCH_UP = 0.1


class Pacer:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._due, self._elapsed, self._latest_t = time.monotonic(), 0.0, math.nan

    def wait_for(self, t: float) -> float:
        """Sleep until that stamp is due, and return the seconds played. A leap of the stamps takes no time."""
        step = t - self._latest_t
        if not -_LONGEST_PAUSE < step <= 0:
            self._latest_t = t
        if 0 < step < _LONGEST_PAUSE:
            self._elapsed += step
            # A stall of this process is not made up for in one burst, which would overflow the listeners' queues.
            self._due = max(self._due + step / self._rate, time.monotonic() - _LONGEST_CATCH_UP)
            time.sleep(max(self._due - time.monotonic(), 0))
        return self._elapsed
