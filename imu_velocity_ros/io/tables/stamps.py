"""A table's stamps as seconds, whichever unit or form they are written in."""

from dataclasses import replace

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.cells import has_ambiguous_day, parse_date
from imu_velocity_ros.io.tables.columns import Columns, refuse_unclear
from imu_velocity_ros.io.tables.names import words_and_unit
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array

_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "µs": 1e6, "ns": 1e9}
_RECENT_EPOCH_SECONDS = (9e8, 4e9)
_PLAUSIBLE_STEP_SECONDS = (1e-6, 1e3)
_SECONDS_PER_DAY = 86_400
_COUNTERS, _COUNTER_PERIOD, _LONGEST_MTI_STEP = ("packetcounter", "samplecounter", "counter"), 2**16, 2000


class Stamps:
    def __init__(self, table: Table, columns: dict[str, Columns], is_imu: bool, notices: Notices) -> None:
        self._table, self._notices, self._option = table, notices, "--columns" if is_imu else "--visual-columns"
        time, header = columns["time"], table.layout.header
        self._has_nanoseconds = "nanoseconds" in columns
        self.indices = time.indices + (columns["nanoseconds"].indices if self._has_nanoseconds else [])
        # `rostopic echo -p` and ulog2csv start with the receive time, which stands in for a stamp of zero.
        self._has_receive_time = time.rank == 0 and header[0] in ("time", "timestamp") and not self._has_nanoseconds
        self.indices += [0] * self._has_receive_time
        first = table.layout.first_cells[time.indices[0]]
        self._is_date = parse_date(first) is not None
        if time.rivals:
            self._inform("column", f"Took `{header[time.indices[0]]}` as the time")
        if has_ambiguous_day(first):
            notices.inform(f"table_day_{table.path}", f"Read {first} day first. Year-month-day would leave no doubt.")
        is_in_seconds = self._is_date or self._has_nanoseconds
        self._ticks_per_second = 1.0 if is_in_seconds else self._find_ticks_per_second(time, is_imu)

    def seconds(self, rows: Array, previous: float) -> Array:
        """Of rows that start with the columns `indices`. `previous` is the stamp before them, or NaN."""
        t = self._ticks(rows) / self._ticks_per_second
        if self._is_date and t[0] < _SECONDS_PER_DAY:  # Times of day, which may run through midnight.
            known = np.isfinite(t)
            start = previous if np.isfinite(previous) else t[0]
            t[known] = np.unwrap(np.r_[start, t[known]], period=_SECONDS_PER_DAY)[1:]
        return t

    def _ticks(self, rows: Array) -> Array:
        if self._has_nanoseconds:
            return rows[:, 0] + rows[:, 1] / 1e9
        return np.where(rows[:, 0] == 0, rows[:, 1], rows[:, 0]) if self._has_receive_time else rows[:, 0]

    def _find_ticks_per_second(self, time: Columns, is_imu: bool) -> float:
        refuse_unclear(self._table, {"time": replace(time, rivals=[])}, self._option)
        ticks = self._ticks(self._table.first_rows(self.indices))
        ticks = np.sort(ticks[np.abs(ticks) < 1e30])
        span = min(50, len(ticks) // 4) or 1  # Over many rows, since stamps may come in bursts.
        step = float(np.median(ticks[span:] - ticks[:-span])) / span if len(ticks) > 1 else 0.0
        if time.to_si:
            shortest, longest = _PLAUSIBLE_STEP_SECONDS
            if step and not shortest < step * time.to_si[0] < longest:
                raise ImuVelocityError(
                    f"In the unit that {self._table.path} states, its rows are {step * time.to_si[0]:.2g} s apart. "
                    f"Correct the header, or give the unit as in {self._option} 'time[s]={time.indices[0] + 1}'."
                )
            return float(f"{1 / time.to_si[0]:.15g}")  # Exactly 1e9, not the inverse of what 1e-9 is rounded to.
        if _words(self._table, time.indices[0]) == "sampletimefine":  # Xsens: an MTi's ticks, or a DOT's.
            return 1e4 if step < _LONGEST_MTI_STEP else 1e6
        unit = _likely_unit(ticks, step, is_imu)
        if unit != "s":
            self._inform("unit", f"Read the stamps as {unit}")
        return _TICKS_PER_SECOND[unit]

    def _inform(self, key: str, guess: str) -> None:
        self._notices.inform(
            f"table_time_{key}_{self._table.path}",
            f"{guess} in {self._table.path.name}. A header such as `time [ms]`, or {self._option}, overrides it.",
        )


class CountedStamps:
    """From the rate in a table's title. Where it has a packet counter, a lost sample moves no later one."""

    def __init__(self, table: Table, notices: Notices) -> None:
        self._rate = table.layout.stated_rate
        counters = [index for index in range(len(table.layout.header)) if _words(table, index) in _COUNTERS]
        self.indices = [index for index in counters if not table.empty_among([index])][:1]
        self._first = table.first_rows(self.indices)[0, 0] if self.indices else 0.0
        text = f"The samples of {table.path.name} are taken to come at {self._rate:g} Hz, as its title says."
        notices.inform(f"table_rate_{table.path}", text)

    def seconds(self, rows: Array, previous: float) -> Array:
        last = np.round(previous * self._rate) if np.isfinite(previous) else -1.0
        if not self.indices:
            return (last + 1 + np.arange(len(rows))) / self._rate
        counts, known = rows[:, 0] - self._first, np.isfinite(rows[:, 0])
        counts[known] = np.unwrap(np.r_[last, counts[known]], period=_COUNTER_PERIOD)[1:]
        return counts / self._rate


def _words(table: Table, index: int) -> str:
    return "".join(words_and_unit(table.layout.header[index])[0]) if table.layout.header else ""


def _likely_unit(ticks: Array, step: float, is_imu: bool) -> str:
    """A time since a start can look like one since 1970 in a larger unit, but its rows would then be far apart."""
    (earliest, latest), stamp = _RECENT_EPOCH_SECONDS, np.median(ticks) if len(ticks) else 0.0
    # Keyframes may be too. But whole stamps 15 or more apart are more likely a camera's frames in milliseconds.
    usual, longest = (0.15, 0.45) if is_imu else (2.0, 600.0 if (ticks % 1).any() else 15.0)
    for unit, per_second in _TICKS_PER_SECOND.items():
        if earliest < stamp / per_second < latest and step / per_second < longest:
            return unit
    return next((unit for unit, per_second in _TICKS_PER_SECOND.items() if step / per_second < usual), "ns")
