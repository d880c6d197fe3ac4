"""Between the core's float seconds and ROS's whole nanoseconds."""

from builtin_interfaces.msg import Time

from imu_velocity_ros.io.cdr import NANOSECONDS

_REMEMBERED = 4096


class ExactStamps:
    """A float holds today's date only to 0.2 µs, and message filters match stamps exactly: so remember them."""

    def __init__(self) -> None:
        self._recent: dict[float, int] = {}
        self._older: dict[float, int] = {}

    def remember(self, nanoseconds: int) -> float:
        if len(self._recent) >= _REMEMBERED:
            self._older, self._recent = self._recent, {}
        self._recent[t := nanoseconds / NANOSECONDS] = nanoseconds
        return t

    def nanoseconds(self, t: float) -> int:
        return self._recent.get(t) or self._older.get(t) or nanoseconds_of(t)

    def time(self, t: float) -> Time:
        return time_of(self.nanoseconds(t))


def seconds_of(nanoseconds: int) -> float:
    return nanoseconds / NANOSECONDS


def nanoseconds_of(t: float) -> int:
    """Zero for a time that no stamp can hold."""
    if not abs(t) < 2**31 - 1:
        return 0
    whole = int(t)
    return whole * NANOSECONDS + round((t - whole) * NANOSECONDS)


def time_of(nanoseconds: int) -> Time:
    sec, nanosec = divmod(nanoseconds, NANOSECONDS)
    return Time(sec=sec, nanosec=nanosec)
