"""A table's quantities against time, in seconds and in SI units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.cells import has_ambiguous_day, parse_date
from imu_velocity_ros.io.tables.columns import Columns
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array

_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "µs": 1e6, "ns": 1e9}
_RECENT_EPOCH_SECONDS = (9e8, 4e9)
_SECONDS_PER_DAY = 86_400


@dataclass
class Rows:
    t: Array
    values: dict[str, Array]
    fraction: float


class Series:
    """`longest_step` is the most seconds that rows usually lie apart: it settles a time unit that is not stated."""

    def __init__(self, table: Table, columns: dict[str, Columns], longest_step: float, notices: Notices) -> None:
        self.table, self._notices = table, notices
        self.columns = {name: found for name, found in columns.items() if name not in ("time", "nanoseconds")}
        time, header = columns["time"], table.layout.header
        self._time_indices = time.indices + (columns["nanoseconds"].indices if "nanoseconds" in columns else [])
        self._has_nanoseconds = "nanoseconds" in columns
        # `rostopic echo -p` starts with the receive time, which stands in for a header stamp of zero.
        self._has_receive_time = time.rank == 0 and header[:1] == ["time"] and not self._has_nanoseconds
        self._time_indices += [0] * self._has_receive_time
        first_stamp = table.layout.first_cells[time.indices[0]]
        self._is_date = parse_date(first_stamp) is not None
        if time.rivals:
            self._inform("column", f"Took `{header[time.indices[0]]}` as the time")
        if has_ambiguous_day(first_stamp):
            notices.inform(f"table_day_{table.path}", f"Read {first_stamp} as day, month, year. Write year-month-day.")
        if self._is_date or self._has_nanoseconds:
            self._ticks_per_second = 1.0
        else:
            self._ticks_per_second = self._find_ticks_per_second(time, longest_step)

    def __iter__(self) -> Iterator[Rows]:
        indices = [*self._time_indices, *(index for found in self.columns.values() for index in found.indices)]
        latest = np.nan
        for rows, fraction in self.table.blocks(indices, self._notices):
            t = self._ticks(rows) / self._ticks_per_second
            if self._is_date and t[0] < _SECONDS_PER_DAY:  # Times of day, which may run through midnight.
                t = np.unwrap(np.r_[t[0] if np.isnan(latest) else latest, t], period=_SECONDS_PER_DAY)[1:]
                latest = t[-1]
            values, start = {}, len(self._time_indices)
            for name, found in self.columns.items():
                end = start + len(found.indices)
                with np.errstate(over="ignore"):
                    values[name] = rows[:, start:end] * (found.to_si or 1.0)
                start = end
            yield Rows(t, values, fraction)

    def _ticks(self, rows: Array) -> Array:
        if self._has_nanoseconds:
            return rows[:, 0] + rows[:, 1] / 1e9
        return np.where(rows[:, 0] == 0, rows[:, 1], rows[:, 0]) if self._has_receive_time else rows[:, 0]

    def _find_ticks_per_second(self, time: Columns, longest_step: float) -> float:
        rows, _ = next(self.table.blocks(self._time_indices, Notices()), (np.zeros((0, 2)), 1.0))
        ticks = self._ticks(rows)
        ticks = np.sort(ticks[np.abs(ticks) < 1e30])
        span = min(50, len(ticks) // 4) or 1  # Over many rows, since stamps may come in bursts.
        step = float(np.median(ticks[span:] - ticks[:-span])) / span if len(ticks) > 1 else 0.0
        if len(ticks) > 100 and ticks[0] == ticks[-1]:
            raise ImuVelocityError(
                f"The first {len(ticks)} rows of {self.table.path} all have the stamp {ticks[0]:g}. "
                "Save the stamps with all their digits, or name another time column with --columns."
            )
        if time.to_si and not 0 < step * time.to_si[0] < 1e-6:
            return float(round(1 / time.to_si[0]))
        if time.to_si:
            raise ImuVelocityError(
                f"In the unit that {self.table.path} states, its rows are {step * time.to_si[0]:.2g} s apart. "
                "Correct the header, or give the unit with --columns, as in `time[s]=1`."
            )
        unit = _likely_unit(float(np.median(ticks)) if len(ticks) else 0.0, step, longest_step)
        if unit != "s":
            self._inform("unit", f"Read the stamps as {unit}")
        return _TICKS_PER_SECOND[unit]

    def _inform(self, key: str, guess: str) -> None:
        self._notices.inform(
            f"table_time_{key}_{self.table.path}",
            f"{guess} in {self.table.path}. A header such as `time [ms]`, or for an IMU `columns`, sets it.",
        )


def _likely_unit(stamp: float, step: float, longest_step: float) -> str:
    earliest, latest = _RECENT_EPOCH_SECONDS
    for unit, ticks in _TICKS_PER_SECOND.items():
        if earliest < stamp / ticks < latest and step / ticks < 3 * longest_step:
            return unit
    return next((unit for unit, ticks in _TICKS_PER_SECOND.items() if step / ticks < longest_step), "ns")
